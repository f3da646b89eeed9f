"""Reads the text files that users write: plans and stored curves."""

from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

from mvcodec.core.errors import InputError


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with its byte-order mark. A code page is not guessed."""
    data = path.read_bytes()
    try:
        return data.decode("utf-16" if data.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8; save the file as UTF-8") from None
