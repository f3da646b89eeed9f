"""Decoding a light field, whole or one sub-image of it."""

from collections.abc import Callable, Iterator
from contextlib import closing
from numbers import Integral
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.frame import Plane
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.core.syntax.sei import SeiType, read_sei
from mvcodec.core.syntax.side_data import SideKind, unpack_side_data
from mvcodec.decoder.stream import DecodedUnit, StreamDecoder
from mvcodec.methods.integral.field import frame_to_picture
from mvcodec.methods.integral.layout import Cell, Layout, raster
from mvcodec.methods.integral.residual import from_residual
from mvcodec.sequences.streams import StreamSource, read_stream, stream_name

_CHUNK = 4096


class DecodedField(NamedTuple):
    """What a stream gave. If it was damaged, `faults` says where, and `pixels` are concealed."""

    pixels: Plane
    """The field (rows, columns, height, width, and 3 for RGB), or the one sub-image that was asked for."""
    faults: list[str]


def decode_light_field(
    source: StreamSource,
    *,
    sub_image: Cell | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> DecodedField:
    """Decode a stream, given as bytes or by its file's name.

    With `sub_image`, a row and a column from 0, only that picture and those that it is predicted from are decoded.
    `strict` raises DamagedStreamError at the first fault. `progress` is told the sub-images done and their total.
    """
    stream, name = b"".join(read_stream(source)), stream_name(source)
    layout = read_layout(stream, name)
    cells = raster(layout.rows, layout.columns) if sub_image is None else [_check_cell(sub_image, layout, name)]
    views = None if sub_image is None else [layout.place(*sub_image).view]
    pictures = np.empty((len(cells), *layout.shape[2:]), np.uint8)
    slots = dict(zip(cells, pictures, strict=True))
    kept: list[Cell] = []
    with closing(StreamDecoder(views=views, strict=strict, threads=threads)) as decoder:
        for cell, picture in _sub_images(_units(decoder, stream), layout, cells):
            slots[cell][...] = picture
            kept.append(cell)
            if progress:
                progress(len(kept), len(cells))
            if sub_image is not None:
                break
        faults = [str(fault) for fault in decoder.faults]
    if lost := sorted(set(cells) - set(kept)):
        faults.append(f"{name} lacks {len(lost)} of {len(cells)} sub-images")
        if strict or not kept:
            raise DamagedStreamError(f"{faults[-1]}; check how it was copied")
        from scipy.spatial import KDTree

        for cell, nearest in zip(lost, KDTree(kept).query(lost)[1], strict=True):
            slots[cell][...] = slots[kept[nearest]]
    return DecodedField(pictures.reshape(layout.shape) if sub_image is None else pictures[0], faults)


def read_layout(stream: bytes, name: str = "the stream") -> Layout:
    """The geometry that stands in front of a stream's first picture."""
    try:
        for nal in split_nal_units(stream):
            if nal.nal_unit_type in (NalType.SLICE, NalType.IDR_SLICE):
                break
            for message in read_sei(nal.rbsp) if nal.nal_unit_type == NalType.SEI else ():
                is_user_data = message.payload_type == SeiType.USER_DATA_UNREGISTERED
                for record in unpack_side_data(message.payload) if is_user_data else ():
                    if record.kind == SideKind.INTEGRAL:
                        return Layout.from_side_data(record)
    except DamagedStreamError as error:
        raise DamagedStreamError(f"{name} is damaged in front of its first picture: {error}") from None
    raise InputError(f"{name} holds no light field; make one with mvcodec integral encode, or use mvcodec decode")


def _check_cell(cell: Cell, layout: Layout, name: str) -> Cell:
    is_pair = isinstance(cell, tuple | list) and len(cell) == 2 and all(isinstance(part, Integral) for part in cell)
    if not (is_pair and 0 <= cell[0] < layout.rows and 0 <= cell[1] < layout.columns):
        raise InputError(
            f"{name} has no sub-image {cell!r}; give a row from 0 to {layout.rows - 1} and a column from 0 to "
            f"{layout.columns - 1}"
        )
    return int(cell[0]), int(cell[1])


def _units(decoder: StreamDecoder, stream: bytes) -> Iterator[DecodedUnit]:
    for start in range(0, len(stream), _CHUNK):
        yield from decoder.feed(stream[start : start + _CHUNK])
    yield from decoder.finish()


def _sub_images(units: Iterator[DecodedUnit], layout: Layout, wanted: list[Cell]) -> Iterator[tuple[Cell, Plane]]:
    """The wanted sub-images as they come."""
    waiting: dict[int, list[Cell]] = {}
    for cell in wanted:
        waiting.setdefault(layout.place(*cell).frame, []).append(cell)
    shape, reference = layout.shape[2:], None
    for unit in units:
        if any(frame.y.shape != layout.picture_size for frame in unit.frames.values()):
            raise DamagedStreamError("the stream's pictures do not have the size that its light field needs")
        if layout.omega and reference is None and 0 in unit.frames:
            reference = frame_to_picture(unit.frames[0], shape)
        for cell in waiting.pop(unit.index, ()):
            frame, view, top, left = layout.place(*cell)
            if view in unit.frames:
                picture = frame_to_picture(unit.frames[view], shape, top, left)
                if reference is not None and frame:
                    picture = from_residual(picture, reference, layout.vectors[frame - 1], layout.omega)
                yield cell, picture
