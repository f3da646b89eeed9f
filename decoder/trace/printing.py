"""A trace as lines of text, or of JSON."""

import json
from collections.abc import Iterable, Iterator

from mvcodec.decoder.trace.element import SyntaxElement

_NAME_WIDTH = 48
_LONGEST_VALUE = 32


def json_lines(elements: Iterable[SyntaxElement]) -> Iterator[str]:
    """One object for each element, with all its fields."""
    return (json.dumps(element._asdict()) for element in elements)


def text_lines(elements: Iterable[SyntaxElement]) -> Iterator[str]:
    """One line for each element, under headings for its NAL unit, its macroblock and its block."""
    nal = macroblock = block = None
    for element in elements:
        if element.nal != nal:
            yield _heading(element, is_first=nal is None)
            nal, macroblock, block = element.nal, None, None
        if element.macroblock not in (macroblock, None):
            yield f"  macroblock {element.macroblock}"
        if element.block and (element.macroblock, element.block) != (macroblock, block):
            yield f"    {element.block}"
        macroblock, block = element.macroblock, element.block
        yield _line(element, 1 + (macroblock is not None) + (block is not None))


def _heading(element: SyntaxElement, is_first: bool) -> str:
    place = [f"NAL unit at byte {element.nal}"]
    place += [f"{name} {number}" for name in ("frame", "view") if (number := getattr(element, name)) is not None]
    return "\n" * (not is_first) + f"{', '.join(place):<{_NAME_WIDTH}}{'value':>8}{'bits':>10}"


def _line(element: SyntaxElement, depth: int) -> str:
    name = "  " * depth + element.name + "".join(f"[{index}]" for index in element.subscripts)
    value, remarks = element.value, [element.code, element.meaning]
    if not isinstance(value, int):
        text = value or ""
        value, remarks = "", [text[:_LONGEST_VALUE] + "..." * (len(text) > _LONGEST_VALUE), *remarks]
    bits = f"{element.bits:.3f}" if isinstance(element.bits, float) else str(element.bits)
    return f"{name:<{_NAME_WIDTH}}{value:>8}{bits:>10}  {'  '.join(filter(None, remarks))}".rstrip()
