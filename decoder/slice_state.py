"""What the kernels of the decoder keep while they work through a slice."""

from mvcodec.core.jit import Record, embedded, inline
from mvcodec.core.macroblock import Residual
from mvcodec.core.slice import Slice
from mvcodec.core.tools.state import ToolState
from mvcodec.decoder.entropy.bitstream import read_bits
from mvcodec.decoder.entropy.cabac_engine import Cabac, read_bin


class SliceDecoder(Record):
    """One for each thread, used again for every slice."""

    residual: Residual = embedded()
    """All zeros between two macroblocks."""
    uses_cabac: bool
    has_chroma: bool
    """False in 4:0:0, whose chroma planes stay at 128 under every prediction and filter."""
    lacks_colocated_reference: bool
    """Set when temporal direct prediction needed a picture that is not in list 0."""
    qp: int
    qp_delta: int
    """That of the macroblock before."""
    skip_run: int
    """In CAVLC: how many skipped macroblocks are to come, or -1 before the next mb_skip_run."""
    largest_macroblock: int
    """While COUNTING: the most bits of one macroblock_layer."""
    finishes_rows: bool
    """Whether all earlier macroblocks of the picture are decoded, so that complete rows can be deblocked."""
    finished_rows: int
    cabac: Cabac = embedded()
    """CAVLC uses only its `stream`."""
    s: Slice
    top_field: Slice
    """The same slice of an MBAFF frame, as the field macroblocks of each parity see it."""
    bottom_field: Slice
    tools: ToolState = embedded()


@inline
def bits_read(d: SliceDecoder) -> int:
    """The position in the slice, without what CABAC has read ahead."""
    return d.cabac.stream.position - d.cabac.spare * d.uses_cabac


@inline
def read_flag(d: SliceDecoder, ctx_idx: int) -> int:
    """One bin of CABAC with this context, or in CAVLC one bit."""
    return read_bin(d.cabac, ctx_idx) if d.uses_cabac else read_bits(d.cabac.stream, 1)
