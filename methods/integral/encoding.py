"""Encoding a light field: directly, as views in a hierarchy or as a video, or by the method of Lee and Kim (2012)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from numbers import Integral
from typing import Any

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.limits import check_picture_size
from mvcodec.encoder.options import EncoderOptions, check_choice
from mvcodec.encoder.stream import StreamEncoder
from mvcodec.methods.integral.field import Field, check_field, coded_format, picture_to_frame
from mvcodec.methods.integral.layout import MAX_OMEGA, MIN_OMEGA, SCANS, Layout, raster, spiral
from mvcodec.methods.integral.plan import cascade_qp, choose_tiles, plan_hierarchy
from mvcodec.methods.integral.residual import to_residual
from mvcodec.sequences.images import grey_levels

PAPER_METHODS = ("two-stage", "full-search")
METHODS = ("hierarchy", *SCANS, *PAPER_METHODS)
DEFAULT_QP = 20
DEFAULT_OMEGA = 2


def encode_light_field(
    field: Field,
    *,
    method: str = "hierarchy",
    qp: int | None = None,
    crf: float | None = None,
    omega: int | None = None,
    preset: str = "medium",
    checksums: bool = True,
    vui: bool = True,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> bytes:
    """Encode a field (rows, columns, height, width, and 3 for RGB) as a standard stream that holds its geometry.

    `method` is `hierarchy`; a video in `spiral`, `snake` or `raster` order; or the paper's residual pictures with the
    quality factor `omega`, after its `two-stage` search or its `full-search` baseline. `progress` is told the pictures
    that are done and their total.
    """
    if qp is None and crf is None:
        qp = DEFAULT_QP
    options = EncoderOptions(qp=qp, crf=crf, preset=preset, checksums=checksums, vui=vui, threads=threads)
    layout = lay_out(field, method, omega)
    height, width = layout.picture_size
    format = coded_format(width, height)
    if layout.view_count > 1:
        # Levels bound the samples in a second, and all views are shown at once.
        format = replace(format, fps=Fraction(1))
    options = replace(options, **_structure(layout))
    plans = plan_hierarchy(layout.tile_rows, layout.tile_columns)
    if qp is not None:
        # Under `crf` the look-ahead measures dependence itself, block by block.
        plans = cascade_qp(plans)
    stream, total = bytearray(), layout.frame_count * layout.view_count
    with StreamEncoder(format, plans, options, headers=[layout.to_side_data()]) as encoder:

        def packets() -> Iterator[bytes]:
            for frames in _access_units(field, layout):
                yield from (packet.data for packet in encoder.send(frames))
            yield from (packet.data for packet in encoder.finish())

        for count, data in enumerate(packets(), 1):
            stream += data
            if progress:
                progress(count * layout.view_count, total)
        for offset, correction in encoder.corrections:
            stream[offset : offset + len(correction)] = correction
    return bytes(stream)


def lay_out(field: Field, method: str, omega: int | None = None) -> Layout:
    """Where `method` puts the sub-images of `field`. For the paper's methods this runs the search."""
    check_field(field)
    check_choice("method", method, METHODS)
    rows, columns, height, width = field.shape[:4]
    layout = Layout(rows, columns, height, width, grey=field.ndim == 4)
    layout.check_limits()
    check_picture_size(width, height)
    if method not in PAPER_METHODS:
        if omega is not None:
            raise InputError(f"--omega belongs to the methods {' and '.join(PAPER_METHODS)}; add --method two-stage")
        return choose_tiles(layout) if method == "hierarchy" else replace(layout, arrangement=method)
    from mvcodec.methods.integral.search import track_object

    omega = DEFAULT_OMEGA if omega is None else omega
    if not (isinstance(omega, Integral) and MIN_OMEGA <= omega <= MAX_OMEGA):
        raise InputError(f"--omega is {omega!r}; it takes a whole number from {MIN_OMEGA} to {MAX_OMEGA}")
    track = track_object(grey_spiral(field), two_stage=method == "two-stage")
    return replace(layout, omega=int(omega), vectors=track.vectors)


def grey_spiral(field: Field) -> Plane:
    """The luma of the sub-images in spiral order, which is what the paper's searches see."""
    return np.stack([grey_levels(field[cell]) for cell in spiral(*field.shape[:2])])


def _structure(layout: Layout) -> dict[str, Any]:
    """The options for prediction from frame to frame. A field needs no random-access point after its first."""
    settings: dict[str, Any] = {"keyint": layout.frame_count, "scene_cuts": False}
    if layout.view_count > 1:
        # One frame of each view is all that the levels leave room for.
        settings |= {"structure": "lowdelay", "refs": 1}
    return settings


def _access_units(field: Field, layout: Layout) -> Iterator[list[Frame]]:
    """Each frame's pictures, by view."""
    cells = raster(layout.tile_rows, layout.tile_columns)

    def sub_image(tile: tuple[int, int], cell: tuple[int, int]) -> Plane:
        # Beyond the field's edge a tile repeats the last sub-image, which is predicted almost for nothing.
        row, column = tile[0] * layout.tile_rows + cell[0], tile[1] * layout.tile_columns + cell[1]
        return field[min(row, layout.rows - 1), min(column, layout.columns - 1)]

    if layout.arrangement == "mosaic":
        tiles = raster(*layout.tiles)
        yield [_mosaic([picture_to_frame(sub_image(tile, cell)) for tile in tiles], layout.tiles[1]) for cell in cells]
        return
    tiles = SCANS[layout.arrangement](*layout.tiles)
    for index, tile in enumerate(tiles):
        if layout.omega and index:
            yield [picture_to_frame(to_residual(field[tile], field[tiles[0]], layout.vectors[index - 1], layout.omega))]
        else:
            yield [picture_to_frame(sub_image(tile, cell)) for cell in cells]


def _mosaic(frames: list[Frame], across: int) -> Frame:
    rows = [frames[start : start + across] for start in range(0, len(frames), across)]
    return Frame(*(np.block([[frame[plane] for frame in row] for row in rows]) for plane in range(3)))
