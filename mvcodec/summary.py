"""What an encode or a decode did, in numbers."""

from dataclasses import dataclass, field
from fractions import Fraction

from mvcodec.bench.metrics import psnr_from_error
from mvcodec.encoder.stream import EncodedPicture, Packet


@dataclass
class ViewSummary:
    """One coded view. Each PSNR is the mean over its pictures, in dB, against what the encoder was given."""

    view: int
    role: str
    """`colour` or `depth`."""
    frames: int = 0
    bits: int = 0
    qp: float = 0.0
    psnr_y: float = 0.0
    psnr_cb: float = 0.0
    psnr_cr: float = 0.0
    search_points: int = 0
    by_type: dict[str, dict[str, int]] = field(default_factory=dict)
    """The `pictures` and `bits` of each picture type: I, P and B."""

    def add(self, picture: EncodedPicture) -> None:
        self.frames += 1
        self.bits += picture.bits
        self.search_points += picture.search_points
        counts = self.by_type.setdefault(picture.kind, {"pictures": 0, "bits": 0})
        counts["pictures"] += 1
        counts["bits"] += picture.bits
        y, cb, cr = map(psnr_from_error, picture.sse, (plane.size for plane in picture.recon))
        self.qp += (picture.qp - self.qp) / self.frames
        self.psnr_y += (y - self.psnr_y) / self.frames
        self.psnr_cb += (cb - self.psnr_cb) / self.frames
        self.psnr_cr += (cr - self.psnr_cr) / self.frames


@dataclass
class EncodeSummary:
    """The stream that has been written so far."""

    width: int
    height: int
    fps: Fraction
    views: list[ViewSummary]
    frames: int = 0
    bytes: int = 0
    notes: list[str] = field(default_factory=list)
    """What was converted on the way in, and what else the user should know about the stream."""
    level: str | None = None
    """The H.264 level of the finished stream, such as 4.1; None if it meets none."""
    chunks: int = 0
    """With a work folder: how many the stream is joined from, and how many of those an earlier run had left."""
    reused_chunks: int = 0

    def add(self, packet: Packet) -> None:
        """Count an access unit."""
        self.frames += 1
        self.bytes += len(packet.data)
        for picture in packet.pictures:
            self.views[picture.view].add(picture)

    def kbps(self, bits: int | None = None) -> float:
        """The rate of the whole stream, or of `bits` of it, in kbit/s."""
        return float((8 * self.bytes if bits is None else bits) * self.fps / max(self.frames, 1) / 1000)
