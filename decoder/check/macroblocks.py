"""The limits on vectors, bits and bins, which take decoding (A.3, E.2.1, 7.4.2.10)."""

import numpy as np
from numpy.typing import NDArray

from mvcodec.core.macroblock import DIRECT, SKIP
from mvcodec.core.syntax.sps import Sps
from mvcodec.core.syntax.vui import Vui
from mvcodec.decoder.check.points import PictureSize, level_of
from mvcodec.decoder.check.rules import Findings
from mvcodec.decoder.inspect.analysis import BlockMaps, PictureInfo


def raw_bits(sps: Sps) -> int:
    """RawMbBits."""
    chroma_samples = (0, 128, 256, 512)[sps.chroma_format_idc]
    return 256 * (8 + sps.bit_depth_luma_minus8) + chroma_samples * (8 + sps.bit_depth_chroma_minus8)


def check_macroblocks(findings: Findings, number: int, picture: PictureInfo, sizes: list[PictureSize]) -> None:
    """Check a frame, or the two fields of one, whose slices have these `sizes`."""
    sps, blocks = picture.header.sps, picture.blocks
    assert blocks is not None

    def report(rule: str, found: str) -> None:
        findings.add(rule, number, f"{found} in view {picture.view}", sps)

    vcl_bytes, raw = sum(size.vcl_bytes for size in sizes), raw_bits(sps)
    macroblocks = blocks.types.size >> (picture.structure == "field")
    if picture.bins > (most := (1024 * vcl_bytes + 3 * raw * macroblocks) // 96):
        report("bins", f"{picture.bins} bins where {vcl_bytes} bytes allow {most}")
    if picture.largest_macroblock > 128 + raw:
        report("macroblock bits", f"one has {picture.largest_macroblock}")
    is_used = blocks.reference_indices >= 0
    across, down = (blocks.vectors[..., axis].astype(int) * is_used for axis in (0, 1))
    reach = [max(int(each.max()) + 1, -int(each.min())) for each in (across, down)]
    if sps.vui and sps.vui.bitstream_restriction_flag:
        largest = max(size.vcl_bytes for size in sizes) * len(sizes)
        for fault in _beyond_restrictions(sps.vui, reach, 8 * largest / (raw * macroblocks), picture, raw):
            report("restrictions", fault)
    level = level_of(sps, sps.level_idc or max((value.level_idc for value in sps.level_values), default=0))
    if level is None:
        return
    in_frame_rows = down << blocks.is_field.repeat(4, axis=0).repeat(4, axis=1)
    if (longest := max(int(in_frame_rows.max()) + 1, -int(in_frame_rows.min()))) > 4 * level.max_vmv_r:
        report("MaxVmvR", f"one reaches {longest / 4:g} samples at level {level.name}")
    if reach[0] > 4 * (2048 if level.level_idc < 60 else 8192):
        report("horizontal vectors", f"one reaches {reach[0] / 4:g} samples at level {level.name}")
    if not level.max_mvs_per_2mb or not is_used.any():
        return
    areas = blocks.partition_sizes.astype(int).prod(axis=-1)
    counts = _in_decoding_order(_vector_counts(picture, blocks, is_used, areas), picture.structure)
    if counts.size > 1 and (pair := int((counts[1:] + counts[:-1]).max())) > level.max_mvs_per_2mb:
        report("MaxMvsPer2Mb", f"two have {pair} at level {level.name}")
    if level.level_idc >= 31 and sps.direct_8x8_inference_flag and (is_used.all(axis=0) & (areas < 64)).any():
        report("MinLumaBiPredSize", f"there is one at level {level.name}")


def _beyond_restrictions(vui: Vui, reach: list[int], share_of_raw: float, picture: PictureInfo, raw: int) -> list[str]:
    """What a VUI without these bounds implies is not held against a stream: conformance streams do not obey it."""
    exceeded = {
        "log2_max_mv_length_horizontal": reach[0] > 1 << min(vui.log2_max_mv_length_horizontal, 16),
        "log2_max_mv_length_vertical": reach[1] > 1 << min(vui.log2_max_mv_length_vertical, 16),
        "max_bytes_per_pic_denom": share_of_raw * vui.max_bytes_per_pic_denom > 1,
        "max_bits_per_mb_denom": picture.largest_macroblock * vui.max_bits_per_mb_denom > 128 + raw,
    }
    return [f"{name} is {getattr(vui, name)}, and is exceeded" for name, is_exceeded in exceeded.items() if is_exceeded]


def _vector_counts(picture: PictureInfo, blocks: BlockMaps, is_used: NDArray, areas: NDArray) -> NDArray[np.int64]:
    """MvCnt (8.4.1): one for each part and list. Direct prediction has four parts, however alike they are."""
    rows, columns = blocks.types.shape
    is_direct = np.isin(blocks.types, (SKIP, DIRECT) if picture.kind == "B" else ()).repeat(4, axis=0).repeat(4, axis=1)
    sixteenths = is_used.sum(axis=0) * (256 // np.where(is_direct, 64, areas))
    return sixteenths.reshape(rows, 4, columns, 4).sum(axis=(1, 3)) // 16


def _in_decoding_order(values: NDArray[np.int64], structure: str) -> NDArray[np.int64]:
    """The macroblocks of two fields, or of pairs, stand in alternate rows."""
    if structure == "frame":
        return values.ravel()
    pairs = values.reshape(-1, 2, values.shape[1])
    return pairs.transpose((0, 2, 1) if structure == "MBAFF" else (1, 0, 2)).ravel()
