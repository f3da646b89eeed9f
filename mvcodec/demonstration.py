"""The work behind `mvcodec demo`. It is also a worked example of the streaming encoder."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage.data import stereo_motorcycle

from mvcodec.bench.rd.bdrate import bd_rate
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.decoding import DecodedVideo, decode
from mvcodec.encoder.stream import Packet
from mvcodec.encoding import Encoder
from mvcodec.sequences.colour import frame_to_rgb, rgb_format, rgb_to_frame
from mvcodec.sequences.images import EXTENSIONS, write_image
from mvcodec.sequences.outputs import Outputs
from mvcodec.sequences.packing import pack
from mvcodec.sequences.video import Progress
from mvcodec.sequences.writing import ViewWriter

FORMAT = rgb_format(384, 256)
FRAMES = 17
QPS = (24, 28, 32, 36)
_SHOWN_QP = 28
_CAPTION_HEIGHT = 28


@dataclass(frozen=True)
class DemoPoint:
    """One stream: its size, its mean luma PSNR, and whether it decodes to the encoder's reconstruction."""

    qp: int
    bytes: int
    psnr_y: float
    exact: bool


@dataclass(frozen=True)
class Demonstration:
    simulcast: list[DemoPoint]
    inter_view: list[DemoPoint]
    saving_percent: float
    verified: bool


def motorcycle_clip() -> list[list[Frame]]:
    """For each instant, both views of a window that moves and shrinks over the stereo pair."""
    pair = [Image.fromarray(picture) for picture in stereo_motorcycle()[:2]]
    size, clip = (FORMAT.width, FORMAT.height), []
    for time in np.linspace(0, 1, FRAMES):
        width, left, top = 680 - 60 * time, 5 + 85 * time, 10 + 40 * time
        window = (left, top, left + width, top + width * FORMAT.height / FORMAT.width)
        clip.append([rgb_to_frame(np.asarray(view.resize(size, Image.Resampling.LANCZOS, window))) for view in pair])
    return clip


def demonstrate(picture: str, clip_pattern: str | None, progress: Progress) -> Demonstration:
    """Code the clip both ways at each QP, and write the picture and, if there is a pattern, the clip."""
    with Outputs() as outputs:
        if Path(picture).suffix.lower() not in EXTENSIONS:
            raise InputError(f"the output {picture} is to be a picture; name it .png")
        file = outputs.open(picture)
        clip = motorcycle_clip()
        if clip_pattern:
            with ViewWriter(clip_pattern, outputs) as writer:
                for frames in clip:
                    writer.write(frames, FORMAT)
        points: dict[str, list[DemoPoint]] = {"none": [], "all": []}
        for done, (qp, inter_view) in enumerate(((qp, mode) for qp in QPS for mode in points), 1):
            point, video = _round_trip(clip, qp, inter_view)
            points[inter_view].append(point)
            if (qp, inter_view) == (_SHOWN_QP, "all"):
                write_image(file, _contact_sheet(video, point), Path(picture).suffix)
            progress(done, 2 * len(QPS))
    saving = -bd_rate(*([(point.bytes, point.psnr_y) for point in curve] for curve in points.values()))
    verified = all(point.exact for curve in points.values() for point in curve)
    return Demonstration(points["none"], points["all"], saving, verified)


def _round_trip(clip: list[list[Frame]], qp: int, inter_view: str) -> tuple[DemoPoint, DecodedVideo]:
    packets: list[Packet] = []
    with Encoder(FORMAT, qp=qp, inter_view=inter_view, on_packet=packets.append) as encoder:
        stream = b"".join(encoder.send(frames) for frames in clip) + encoder.finish()
    video = decode(stream)
    exact = not video.faults and [len(view) for view in video] == [FRAMES, FRAMES]
    exact = exact and all(
        all(map(np.array_equal, picture.recon, video[picture.view][packet.index]))
        for packet in packets
        for picture in packet.pictures
    )
    psnr = float(np.mean([view.psnr_y for view in encoder.summary.views]))
    return DemoPoint(qp, len(stream), psnr, exact), video


def _contact_sheet(video: DecodedVideo, point: DemoPoint) -> Plane:
    left, right = (view[len(view) // 2] for view in video)
    panels = {
        f"left view, decoded (QP {point.qp})": left,
        "right view, predicted from the left": right,
        "anaglyph": pack([left, right], "anaglyph", FORMAT),
    }
    sheet = Image.new("RGB", (len(panels) * FORMAT.width, FORMAT.height + _CAPTION_HEIGHT), "white")
    for column, (caption, frame) in enumerate(panels.items()):
        sheet.paste(Image.fromarray(frame_to_rgb(frame, FORMAT)), (column * FORMAT.width, _CAPTION_HEIGHT))
        ImageDraw.Draw(sheet).text((column * FORMAT.width + 6, 5), caption, "black", ImageFont.load_default(15))
    return np.asarray(sheet)
