"""A reader of headers that keeps each element that it reads."""

from mvcodec.core.errors import DamagedStreamError
from mvcodec.core.syntax.bits import SyntaxReader
from mvcodec.decoder.trace.element import SyntaxElement

_CONSTRAINT_FLAGS = {**{f"constraint_set{number}_flag": 1 for number in range(6)}, "reserved_zero_2bits": 2}
_TIMING = ("timing_info", "num_units", "time_scale", "fixed_frame", "nal_hrd", "vcl_hrd", "low_delay", "pic_struct")
"""How the names begin that the VUI's extension for MVC shares with the VUI, but for a prefix (H.14.1)."""


class ElementReader(SyntaxReader):
    """Appends to `elements`, as of the present `kind`. What is not valid stays unread."""

    def __init__(self, data: bytes, elements: list[SyntaxElement], kind: str, start: int = 0) -> None:
        super().__init__(data)
        self.position, self.elements, self.kind = start, elements, kind
        self.prefixes: dict[str, str] = {}
        """Where structures share a walk: by how a name begins there, what the standard puts in front of it here."""

    def value(self, descriptor: str, name: str, value: int, low: int, high: int) -> int:
        if name == "constraint_set_flags":
            flags = 0
            for each, length in _CONSTRAINT_FLAGS.items():
                flags = flags << length | self.field(each, length)
            return flags
        if name == "vui_mvc_num_ops_minus1":
            self.prefixes = dict.fromkeys(("temporal_id", *_TIMING), "vui_mvc_")
        start = self.position
        try:
            value = super().value(descriptor, name, value, low, high)
        except DamagedStreamError:
            self.position = start
            raise
        prefix = next((prefix for opening, prefix in self.prefixes.items() if name.startswith(opening)), "")
        code = self._text[start : self.position]
        self.elements.append(SyntaxElement(prefix + name, value, len(code), self.kind, code))
        return value

    def field(self, name: str, length: int, meaning: str = "") -> int:
        """u(n), of any value."""
        value = self.value(f"u{length}", name, 0, 0, (1 << length) - 1)
        if meaning:
            self.elements[-1] = self.elements[-1]._replace(meaning=meaning)
        return value

    def run(self, name: str, count: int, meaning: str = "") -> None:
        """Whole bytes, as one element."""
        if count > 0:
            data = self._rbsp[self.position // 8 :][:count]
            self.elements.append(SyntaxElement(name, data.hex(), 8 * len(data), self.kind, meaning=meaning))
            self.skip(8 * len(data))

    def skip(self, length: int) -> None:
        """Pass over bits that are accounted for already."""
        self.position += length
        while len(self._text) < self.position:
            self._spell_further()
