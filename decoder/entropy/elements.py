"""The syntax elements of slice data (7.3.4, 7.3.5) by number, and the records in which a trace notes them."""

from typing import NamedTuple

import numpy as np

from mvcodec.core.jit import I32, I64, U8, U16, Ptr, Record, Switch, array

TRACING = Switch("tracing")
"""On in the copy of the kernels that notes each element that it reads."""

UNIT = 1000
"""Places and lengths count thousandths of a bit, because CABAC spends fractions of one."""

KINDS = (
    *("framing", "parameter_sets", "sei", "slice_headers", "macroblock_types", "intra_modes", "reference_indices"),
    *("vectors", "block_patterns", "qp_changes", "luma_levels", "chroma_levels", "pcm", "research_tools"),
    *("research_levels", "unread"),
)
"""The groups in which bits are totalled."""

LUMA_LEVELS, CHROMA_LEVELS = KINDS.index("luma_levels"), KINDS.index("chroma_levels")


class Element(NamedTuple):
    """`subscripts` says how many indices the standard gives it. They are packed two bits each, but for the first."""

    name: str
    kind: str
    subscripts: int


ELEMENTS: list[Element] = []


def _element(name: str, kind: str = "luma_levels", subscripts: int = 0) -> int:
    ELEMENTS.append(Element(name, kind, subscripts))
    return len(ELEMENTS) - 1


MB_SKIP_RUN = _element("mb_skip_run", "macroblock_types")
MB_SKIP_FLAG = _element("mb_skip_flag", "macroblock_types")
MB_FIELD_DECODING_FLAG = _element("mb_field_decoding_flag", "macroblock_types")
END_OF_SLICE_FLAG = _element("end_of_slice_flag", "framing")
MB_TYPE = _element("mb_type", "macroblock_types")
SUB_MB_TYPE = _element("sub_mb_type", "macroblock_types", 1)
TRANSFORM_SIZE_8X8_FLAG = _element("transform_size_8x8_flag", "macroblock_types")
PCM_ALIGNMENT_ZERO_BIT = _element("pcm_alignment_zero_bit", "pcm")
PCM_SAMPLE_LUMA = _element("pcm_sample_luma", "pcm", 1)
PCM_SAMPLE_CHROMA = _element("pcm_sample_chroma", "pcm", 1)
INTRA_CHROMA_PRED_MODE = _element("intra_chroma_pred_mode", "intra_modes")
CODED_BLOCK_PATTERN = _element("coded_block_pattern", "block_patterns")
MB_QP_DELTA = _element("mb_qp_delta", "qp_changes")

# Each of these is followed by its twin for the 8x8 transform, or for list 1.
PREV_INTRA_PRED_MODE_FLAG, _ = (_element(f"prev_intra{n}x{n}_pred_mode_flag", "intra_modes", 1) for n in (4, 8))
REM_INTRA_PRED_MODE, _ = (_element(f"rem_intra{n}x{n}_pred_mode", "intra_modes", 1) for n in (4, 8))
REF_IDX, _ = (_element(f"ref_idx_l{which}", "reference_indices", 1) for which in (0, 1))
MVD, _ = (_element(f"mvd_l{which}", "vectors", 3) for which in (0, 1))

# The elements of a block of levels, which count as chroma in a chroma block. levelVal is derived, and has no bits.
COEFF_TOKEN = _element("coeff_token")
TRAILING_ONES_SIGN_FLAG = _element("trailing_ones_sign_flag")
LEVEL_PREFIX = _element("level_prefix")
LEVEL_SUFFIX = _element("level_suffix")
LEVEL_VAL = _element("levelVal", subscripts=1)
TOTAL_ZEROS = _element("total_zeros")
RUN_BEFORE = _element("run_before")
CODED_BLOCK_FLAG = _element("coded_block_flag")
SIGNIFICANT_COEFF_FLAG = _element("significant_coeff_flag", subscripts=1)
LAST_SIGNIFICANT_COEFF_FLAG = _element("last_significant_coeff_flag", subscripts=1)
COEFF_ABS_LEVEL_MINUS1 = _element("coeff_abs_level_minus1", subscripts=1)
COEFF_SIGN_FLAG = _element("coeff_sign_flag", subscripts=1)

# What research tools read is noted as a whole, with the macroblock's `tool_flags` or `coded` for its value.
RESEARCH_TOOLS = _element("research_tools", "research_tools")
RESEARCH_LEVELS = _element("research_levels", "research_levels")

KIND_OF = np.array([KINDS.index(element.kind) for element in ELEMENTS], np.uint8)


class Note(Record):
    """One element that was read."""

    element: U8
    block: U8
    index: U16
    macroblock: I32
    value: I32
    length: I32


class Notes(Record):
    """What has been read of one slice. Notes beyond `capacity` count only in `totals`."""

    position: int
    """Where the last element ended."""
    macroblock: int
    """CurrMbAddr."""
    block: int
    """The block of levels being read: 32 times its ctxBlockCat, plus its bit of `Macroblock.coded`."""
    totals: Ptr[I64] = array(len(KINDS))
    entries: Ptr[Note]
    count: int
    capacity: int
