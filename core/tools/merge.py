"""`merge`: a macroblock takes the whole motion of one neighbour, where the standard takes a median."""

from mvcodec.core.jit import kernel
from mvcodec.core.macroblock import QUADRANT_OF, Macroblock
from mvcodec.core.tools.motion import set_motion
from mvcodec.core.tools.state import ToolState, new_motion, offer_motion
from mvcodec.core.tools.tool import Tool


@kernel
def _offer(t: ToolState, donor: Macroblock, block: int) -> None:
    mb = new_motion(t)
    for which in range(2):
        for quadrant in range(4):
            set_motion(t.s, mb, which, quadrant, donor.ref[which][QUADRANT_OF[block]], donor.mv[which][block])
    offer_motion(t)


@kernel
def propose(t: ToolState) -> None:
    """Offer the motion of the neighbours to the left, above, and above to the right."""
    _offer(t, t.s.left, 15)
    _offer(t, t.s.top, 15)
    _offer(t, t.s.top_right, 12)


MERGE = Tool("merge", 6, propose=propose)
