"""How the sub-images of a light field are laid out in a stream, and the side data record that says so.

The grid of sub-images is cut into tiles of equal size. The sub-images of a tile, row by row, are the views of an access
unit. The tiles either follow each other in time, in the order of a scan, or lie side by side in one mosaic picture for
each view. Tiles of one sub-image give a plain video. docs/integral.md has the record's syntax.
"""

from binascii import crc_hqx
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.limits import MAX_BUFFER_BYTES, MAX_SIDE, MAX_VIEWS
from mvcodec.core.syntax.bits import Syntax, SyntaxReader, SyntaxWriter
from mvcodec.core.syntax.side_data import SideData, SideKind

VERSION = 1
MAX_SUB_IMAGES = 1 << 18
MIN_OMEGA, MAX_OMEGA = 2, 10

Cell = tuple[int, int]
"""A row and a column."""


def raster(rows: int, columns: int) -> list[Cell]:
    """Row by row, each from the left."""
    return [(row, column) for row in range(rows) for column in range(columns)]


def snake(rows: int, columns: int) -> list[Cell]:
    """Row by row, every second one from the right."""
    return [(row, columns - 1 - column if row % 2 else column) for row, column in raster(rows, columns)]


def spiral(rows: int, columns: int) -> list[Cell]:
    """From the centre to the right, then clockwise and outward. Of two middle rows or columns, the first counts."""

    def turn(cell: Cell) -> tuple[int, int]:
        down, right = cell[0] - (rows - 1) // 2, cell[1] - (columns - 1) // 2
        ring = max(abs(down), abs(right))
        # Along a ring: down its right side and leftward at the bottom, then up its left side and rightward at the top.
        return ring, down - right if down + right > 0 else 4 * ring + right - down

    return sorted(raster(rows, columns), key=turn)


SCANS: dict[str, Callable[[int, int], list[Cell]]] = {"spiral": spiral, "snake": snake, "raster": raster}
_ARRANGEMENTS = (*SCANS, "mosaic")


class Place(NamedTuple):
    """Where a sub-image lies in a stream: its frame in display order, its view, and its corner in that picture."""

    frame: int
    view: int
    top: int
    left: int


@dataclass
class Layout:
    """A field of `rows` x `columns` sub-images of `width` x `height` pixels, and how a stream holds it."""

    rows: int = 1
    columns: int = 1
    height: int = 1
    width: int = 1
    grey: bool = False
    tile_rows: int = 1
    tile_columns: int = 1
    arrangement: str = "spiral"
    """The scan in which the tiles follow each other, or `mosaic`."""
    omega: int = 0
    """The quality factor of the residual pictures that follow the first sub-image; 0 if there are none."""
    vectors: list[Cell] = field(default_factory=list)
    """For each residual picture, how far down and to the right the first sub-image is moved to predict it."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the field as an array."""
        return (self.rows, self.columns, self.height, self.width) + (() if self.grey else (3,))

    @property
    def tiles(self) -> Cell:
        """The number of tiles down and across. The last ones may reach beyond the field."""
        return -(-self.rows // self.tile_rows), -(-self.columns // self.tile_columns)

    @property
    def view_count(self) -> int:
        return self.tile_rows * self.tile_columns

    @property
    def frame_count(self) -> int:
        return 1 if self.arrangement == "mosaic" else self.tiles[0] * self.tiles[1]

    @property
    def padded_size(self) -> tuple[int, int]:
        """The height and width of a sub-image, made even."""
        return self.height + self.height % 2, self.width + self.width % 2

    @property
    def picture_size(self) -> tuple[int, int]:
        """The height and width of a coded picture."""
        down, across = self.tiles if self.arrangement == "mosaic" else (1, 1)
        return down * self.padded_size[0], across * self.padded_size[1]

    def place(self, row: int, column: int) -> Place:
        """Where the sub-image in `row` and `column` lies."""
        tile_row, row = divmod(row, self.tile_rows)
        tile_column, column = divmod(column, self.tile_columns)
        view = row * self.tile_columns + column
        if self.arrangement == "mosaic":
            return Place(0, view, tile_row * self.padded_size[0], tile_column * self.padded_size[1])
        return Place(self._frames[tile_row, tile_column], view, 0, 0)

    @cached_property
    def _frames(self) -> dict[Cell, int]:
        return {tile: frame for frame, tile in enumerate(SCANS[self.arrangement](*self.tiles))}

    def check_limits(self) -> None:
        """Refuse a field that is too large to hold."""
        count = self.rows * self.columns
        if count > MAX_SUB_IMAGES or count * self.height * self.width * (1 if self.grey else 3) > MAX_BUFFER_BYTES:
            raise UnsupportedStreamError(
                f"a light field of {self.columns}x{self.rows} sub-images of {self.width}x{self.height} is above the "
                f"limit of {MAX_SUB_IMAGES} sub-images and {MAX_BUFFER_BYTES >> 30} GiB"
            )

    def to_side_data(self) -> SideData:
        """The record for the stream's first access unit."""
        writer = SyntaxWriter()
        self._walk(writer)
        body = writer.to_bytes()
        return SideData(SideKind.INTEGRAL, VERSION, body + _checksum(body))

    @classmethod
    def from_side_data(cls, record: SideData) -> "Layout":
        """The inverse of `to_side_data`."""
        record.require_version(VERSION)
        body = record.payload[:-2]
        if record.payload[-2:] != _checksum(body):
            raise DamagedStreamError("the light field's geometry fails its checksum")
        layout = cls()
        layout._walk(SyntaxReader(body))
        return layout

    def _walk(self, syntax: Syntax) -> None:
        for name in ("rows", "columns", "height", "width"):
            setattr(self, name, syntax.count(name, getattr(self, name), 1, MAX_SIDE))
        syntax.flag(self, "grey")
        self.check_limits()
        self.tile_rows = syntax.count("tile_rows", self.tile_rows, 1, min(self.rows, MAX_VIEWS))
        most_columns = min(self.columns, MAX_VIEWS // self.tile_rows)
        self.tile_columns = syntax.count("tile_columns", self.tile_columns, 1, most_columns)
        self.arrangement = _ARRANGEMENTS[syntax.value("u2", "arrangement", _ARRANGEMENTS.index(self.arrangement), 0, 3)]
        is_video = self.view_count == 1 and self.arrangement != "mosaic"
        if is_video and syntax.present("residual_flag", self.omega > 0):
            self.omega = syntax.count("omega", self.omega, MIN_OMEGA, MAX_OMEGA)
            self._walk_vectors(syntax)

    def _walk_vectors(self, syntax: Syntax) -> None:
        down = right = 0
        for index, vector in enumerate(syntax.each(self.vectors, self.frame_count - 1, lambda: (0, 0))):
            down += syntax.value("se", "vector_down", vector[0] - down, -self.height - down, self.height - down)
            right += syntax.value("se", "vector_right", vector[1] - right, -self.width - right, self.width - right)
            self.vectors[index] = down, right


def _checksum(body: bytes) -> bytes:
    """The pictures' checksums do not cover the record, and a wrong one would scramble the field without a sign."""
    return crc_hqx(body, 0xFFFF).to_bytes(2)
