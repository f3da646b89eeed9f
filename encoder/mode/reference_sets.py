"""Sets of reference list entries, as bit masks: entry `ref` of list `which` is bit 16 `which` + `ref`."""

from mvcodec.core.jit import inline
from mvcodec.core.macroblock import Macroblock
from mvcodec.core.simd import trailing_zeros
from mvcodec.encoder.coder import Coder, ReferenceSearch

LIST_0, LIST_1 = 0xFFFF, 0xFFFF << 16


@inline
def only(r: ReferenceSearch) -> int:
    """The set of this one entry."""
    return 1 << (16 * r.which + r.ref)


@inline
def all_references(c: Coder) -> int:
    return ((1 << c.slice.list_length[0]) - 1) | (((1 << c.slice.list_length[1]) - 1) << 16)


@inline
def used_by(mb: Macroblock, quadrant: int) -> int:
    """The entries that a quadrant is predicted from."""
    first, second = mb.ref[0][quadrant], mb.ref[1][quadrant]
    return ((first >= 0) << max(first, 0)) | ((second >= 0) << (16 + max(second, 0)))


@inline
def first_of(c: Coder, references: int) -> ReferenceSearch:
    """The lowest entry of a set that is not empty."""
    bit = trailing_zeros(references)
    return c.references[bit >> 4][bit & 15]


@inline
def rest_of(references: int) -> int:
    """The set without its lowest entry."""
    return references & (references - 1)
