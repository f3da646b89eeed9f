"""The exceptions that mvcodec raises. Each message is one line that names the cause and, where known, the remedy."""


class MvcodecError(Exception):
    """The base of every error that mvcodec raises on purpose."""


class InputError(MvcodecError, ValueError):
    """An argument, an option or an input file cannot be used."""


class UnsupportedStreamError(MvcodecError):
    """The stream uses a feature that mvcodec does not decode, or exceeds one of its limits."""


class DamagedStreamError(MvcodecError):
    """The stream breaks the standard's rules or fails a checksum."""
