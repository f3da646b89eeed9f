"""What a trace consists of."""

from typing import NamedTuple


class SyntaxElement(NamedTuple):
    """One syntax element of a stream, and where it stands."""

    name: str
    """The standard's."""
    value: int | str | None
    """A run of bytes is given in hexadecimal."""
    bits: float
    """In CABAC a fraction, to a thousandth: how far the element narrows the range of the arithmetic decoder."""
    kind: str
    """The group that its bits are totalled in."""
    code: str = ""
    """The bits themselves, where it has some of its own."""
    subscripts: tuple[int, ...] = ()
    meaning: str = ""
    """What a number stands for, such as `B_L0_16x16`."""
    macroblock: int | None = None
    block: str | None = None
    """The block of levels, such as `LumaLevel4x4[5]`."""
    nal: int = 0
    """Where the header of its NAL unit is, in bytes from the start of the stream."""
    frame: int | None = None
    """In output order. A unit that is no slice counts to the slice after it. None if that is never shown."""
    view: int | None = None
    """None outside slices."""
