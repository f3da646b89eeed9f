"""What mvcodec is willing to allocate. A header that asks for more is refused before any memory is taken."""

from mvcodec.core.errors import UnsupportedStreamError

MAX_SIDE = 16384
"""The largest width or height, in luma samples."""
MAX_MACROBLOCKS = 139_264
"""The largest picture: that of level 6.2, such as 8192x4352."""
MAX_VIEWS = 256
MAX_REFERENCES = 16
"""Reference frames in one view: the standard's own bound."""
MAX_NAL_BYTES = 128 << 20
MAX_BUFFER_BYTES = 8 << 30
"""All the pictures that a decoder must hold at once, over all views."""


def check_picture_size(width: int, height: int) -> None:
    """Refuse a picture that is too large. The size is in luma samples."""
    if max(width, height) > MAX_SIDE or -(-width // 16) * -(-height // 16) > MAX_MACROBLOCKS:
        raise UnsupportedStreamError(
            f"the picture size of {width}x{height} is above the limit of {MAX_SIDE} samples a side "
            f"and {MAX_MACROBLOCKS} macroblocks (8192x4352)"
        )


def check_view_count(count: int) -> None:
    """Refuse too many views."""
    if count > MAX_VIEWS:
        raise UnsupportedStreamError(f"the stream has {count} views, above the limit of {MAX_VIEWS}")


def check_nal_size(size: int) -> None:
    """Refuse a NAL unit of too many bytes."""
    if size > MAX_NAL_BYTES:
        raise UnsupportedStreamError(f"a NAL unit is larger than the limit of {MAX_NAL_BYTES >> 20} MiB")


def check_buffer_size(size: int) -> None:
    """Refuse a stream whose picture buffers take too many bytes."""
    if size > MAX_BUFFER_BYTES:
        raise UnsupportedStreamError(
            f"the stream needs {size / 2**30:.1f} GiB of picture buffers, above the limit of "
            f"{MAX_BUFFER_BYTES >> 30} GiB; decode fewer views at a time with --views"
        )
