"""Builds CAVLC streams of flat PCM and skipped macroblocks, whose pictures are known without any encoder."""

from dataclasses import replace

from mvcodec.core.syntax.bits import SyntaxWriter
from mvcodec.core.syntax.nal import MvcHeader, NalType, NalUnit
from mvcodec.core.syntax.pps import Pps, write_pps
from mvcodec.core.syntax.slice_header import SliceHeader, SliceType, walk_slice_header
from mvcodec.core.syntax.sps import STEREO_HIGH, Sps, View, write_sps
from mvcodec.decoder.stream import StreamDecoder

SPS = Sps(pic_width_in_mbs_minus1=1, pic_height_in_map_units_minus1=1, max_num_ref_frames=4)
SPS.log2_max_pic_order_cnt_lsb_minus4 = 4
PPS = Pps(entropy_coding_mode_flag=False, deblocking_filter_control_present_flag=True)
STEREO = replace(SPS, profile_idc=STEREO_HIGH, views=[View(0), View(4, ([0], []), ([0], []))])


def coded_slice(value=None, *, frame=0, count=None, sps=SPS, pps=PPS, view_id=None, anchor=False, **fields):
    """A slice of PCM macroblocks with all samples at `value`, or else of skipped ones. Frame 0 is IDR."""
    kind = NalType.SLICE if frame else NalType.IDR_SLICE
    defaults = {
        "nal_unit_type": kind if view_id is None else NalType.SLICE_EXTENSION,
        "mvc": None if view_id is None else MvcHeader(view_id, frame > 0, anchor or frame == 0),
        "nal_ref_idc": 1,
        "slice_type": SliceType.P if value is None else SliceType.I,
        "frame_num": frame % sps.max_frame_num,
        "pic_order_cnt_lsb": 2 * frame % sps.max_pic_order_cnt_lsb,
        "num_ref_idx_active": [1, 0],
        "disable_deblocking_filter_idc": 1,
    }
    header, writer = SliceHeader(sps, pps, **defaults | fields), SyntaxWriter()
    walk_slice_header(writer, header)
    count = count or header.address_count - header.first_mb_in_slice
    if value is None:
        writer.value("ue", "mb_skip_run", count, 0, count)
    for _ in range(0 if value is None else count):
        writer.value("ue", "mb_type", 25, 25, 25)
        for bit in [0] * (-writer.position % 8):
            writer.value("u1", "pcm_alignment_zero_bit", bit, 0, 0)
        samples = bytes([value]) * (384 if sps.chroma_format_idc else 256)
        writer.value(f"u{8 * len(samples)}", "the samples", int.from_bytes(samples), 0, 1 << 3072)
    return NalUnit(header.nal_unit_type, header.nal_ref_idc, writer.finish(), header.mvc)


def build(*units):
    """The byte stream of NAL units and parameter sets."""
    writers = {Sps: write_sps, Pps: write_pps}
    return b"".join(writers.get(type(unit), lambda nal: nal)(unit).to_bytes() for unit in units)


def decode_units(stream, **options):
    """The decoded units, and the faults as text."""
    with StreamDecoder(**{"threads": 1} | options) as decoder:
        return [*decoder.feed(stream), *decoder.finish()], [str(fault) for fault in decoder.faults]


def corners(units, view=0):
    """The first luma sample of each of a view's frames."""
    return [int(unit.frames[view].y[0, 0]) for unit in units]
