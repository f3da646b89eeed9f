"""`mvcodec info` and `mvcodec extract`, and their library calls."""

import csv
import hashlib

import numpy as np
import pytest
from PIL import Image

from mvcodec.core.syntax.nal import split_nal_units
from mvcodec.decoder.inspect.analysis import MACROBLOCK_TYPES
from mvcodec.encoding import encode
from mvcodec.extracting import extract
from mvcodec.inspection import info
from tests.support.footage import ffmpeg, i420, needs_ffmpeg
from tests.support.handmade import PPS, SPS, STEREO, build, coded_slice, corners, decode_units
from tests.support.shared_data import GOLDEN, SHARED, needs_shared

SLICES = [
    coded_slice(10),
    coded_slice(sps=STEREO, view_id=4, slice_qp_delta=4),
    coded_slice(frame=1, slice_qp_delta=-6),
    coded_slice(20, frame=1, sps=STEREO, view_id=4),
]


@pytest.fixture
def stereo(tmp_path):
    (tmp_path / "in.264").write_bytes(build(SPS, STEREO, PPS, *SLICES))
    return tmp_path / "in.264"


def test_info_describes_the_stream_its_views_and_its_pictures(command, stereo):
    found = command("info", stereo, "--json").json
    facts = [found[key] for key in ("profile", "level", "width", "height", "fps", "frames", "bytes", "entropy_coding")]
    assert facts == ["Stereo High", "4", 32, 32, 25, 2, stereo.stat().st_size, "CAVLC"]
    assert [(view["view_id"], view["anchor_references"]) for view in found["views"]] == [(0, []), (4, [0])]
    pictures = found["pictures"]
    assert [(each["frame"], each["view"], each["kind"], each["qp"]) for each in pictures] == [
        (0, 0, "I", 26), (0, 1, "P", 30), (1, 0, "P", 20), (1, 1, "I", 26),
    ]  # fmt: skip
    assert [each["bits"] for each in pictures] == [8 * len(nal.to_bytes(long_start_code=False)) for nal in SLICES]
    assert [each["inter_view_share"] for each in pictures] == [0, 1, 0, 0]
    assert pictures[1]["references"] == pictures[2]["references"] == [{"frame": 0, "view": 0}]
    assert "Stereo High profile, level 4" in (text := command("info", stereo).out) and "0v0" in text


def test_the_library_gives_arrays(stereo):
    found = info(stereo, blocks=[0])
    assert found.table["kind"].tolist() == ["I", "P", "P", "I"]
    assert found.picture(1, 0).blocks is None
    blocks = found.picture(0, 1).blocks
    assert {MACROBLOCK_TYPES[kind] for kind in blocks.types.flat} == {"skip"}
    assert blocks.vectors.shape == (2, 8, 8, 2) and blocks.inter_view.all() and (blocks.partition_sizes == 16).all()
    assert blocks.reference_views[:, 0, 0].tolist() == [0, -1]


def test_vectors_and_partitions_agree_with_ffmpeg():
    import av

    found, checked = info(GOLDEN / "avc_cavlc.264", blocks="all"), 0
    with av.open(GOLDEN / "avc_cavlc.264") as container:
        container.streams.video[0].codec_context.options = {"flags2": "+export_mvs"}
        for number, frame in enumerate(container.decode(video=0)):
            blocks = found.picture(number, 0).blocks
            for vector in frame.side_data.get("MOTION_VECTORS") or ():
                row, column = (vector.dst_y - vector.h // 2) // 4, (vector.dst_x - vector.w // 2) // 4
                assert blocks.vectors[int(vector.source > 0), row, column].tolist() == [
                    vector.motion_x,
                    vector.motion_y,
                ]
                if MACROBLOCK_TYPES[blocks.types[row // 4, column // 4]] == "inter":
                    assert np.maximum(blocks.partition_sizes[row, column], 8).tolist() == [vector.w, vector.h]
                    checked += 1
    assert checked > 50


def test_drawings(command, stereo, tmp_path):
    assert command("info", stereo, "--structure", tmp_path / "s.svg", "--picture", tmp_path / "p.png").status == 0
    assert "inter-view" in (tmp_path / "s.svg").read_text()
    image = np.asarray(Image.open(tmp_path / "p.png").convert("RGB")).astype(int)
    assert (image[..., 1] > image[..., 0] + 30).mean() > 0.5, "the inter-view blocks are tinted green"


def test_bad_requests_leave_no_file(command, stereo, tmp_path):
    command("info", stereo, "--picture", tmp_path / "p.png", "--frame", 2).refused("frame 2", "0 to 1")
    command("info", stereo, "--structure", tmp_path / "s.doc").refused(".png")
    command("extract", stereo, "--views", "2", "-o", tmp_path / "out.264").refused("in.264", "no view 2")
    command("extract", stereo, "-o", tmp_path / "out.avi").refused("name it .264")
    command("extract", stereo, "-o", stereo).refused("also an input")
    assert list(tmp_path.iterdir()) == [stereo]


def test_the_base_view_alone_is_plain_h264(command, stereo, tmp_path):
    assert command("extract", stereo, "-o", tmp_path / "base.264", "--json").json["views"] == [0]
    stream = (tmp_path / "base.264").read_bytes()
    assert [nal.nal_unit_type for nal in split_nal_units(stream)] == [7, 8, 5, 1]
    assert corners(decode_units(stream)[0]) == [10, 10]


def expected_md5(name):
    rows = csv.DictReader((SHARED / "streams" / "index.csv").read_text().splitlines())
    return next(row["md5_per_view"].split() for row in rows if row["file"] == name)


@needs_shared
@pytest.mark.parametrize(("chosen", "kept"), [([2], [0, 2]), ([3], [0, 2, 3, 4]), ([1, 6], [0, 1, 2, 4, 6])])
def test_extracted_views_keep_their_numbers_and_pictures(chosen, kept):
    name = "reference/jmvc_8view_ibp.264"
    units, faults = decode_units(extract(SHARED / "streams" / name, chosen))
    found = {view: hashlib.md5(i420(unit.frames[view] for unit in units)).hexdigest() for view in units[0].frames}
    assert (found, faults) == ({view: expected_md5(name)[view] for view in kept}, [])


@needs_shared
@needs_ffmpeg
@pytest.mark.parametrize(
    "name", ["mvc/MVCDS-4.264", "reference/jm_stereohigh_cavlc.264", "reference/jmvc_3view_ipp.264"]
)
def test_ffmpeg_plays_an_extracted_base_view_without_a_warning(name, tmp_path):
    (tmp_path / "base.264").write_bytes(extract(SHARED / "streams" / name))
    assert hashlib.md5(ffmpeg("-i", tmp_path / "base.264", "-f", "rawvideo", "-")).hexdigest() == expected_md5(name)[0]


def test_the_cameras_layout_travels_with_the_stream(command):
    golden = GOLDEN / "cameras_v1.264"
    assert command("info", golden, "--json").json["cameras"] == "2x3"
    views = np.zeros((4, 1, 16, 16), np.uint8)
    for cameras in ("line", "arc", "4x1"):
        assert info(encode(views, cameras=cameras)).cameras == cameras
