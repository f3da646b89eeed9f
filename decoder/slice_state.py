"""What the kernels of the decoder keep while they work through a slice."""

from mvcodec.core.jit import Record, embedded
from mvcodec.core.macroblock import Residual
from mvcodec.core.slice import Slice
from mvcodec.core.tools.state import ToolState
from mvcodec.decoder.entropy.cabac_engine import Cabac


class SliceDecoder(Record):
    """One for each thread, used again for every slice."""

    residual: Residual = embedded()
    """All zeros between two macroblocks."""
    uses_cabac: bool
    lacks_colocated_reference: bool
    """Set when temporal direct prediction needed a picture that is not in list 0."""
    qp: int
    qp_delta: int
    """That of the macroblock before."""
    finishes_rows: bool
    """Whether all earlier macroblocks of the picture are decoded, so that complete rows can be deblocked."""
    finished_rows: int
    cabac: Cabac = embedded()
    """CAVLC uses only its `stream`."""
    s: Slice = embedded()
    tools: ToolState = embedded()
