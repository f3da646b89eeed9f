"""Light fields on disk: one picture of elemental images, or a folder with a picture for each sub-image."""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Plane
from mvcodec.methods.integral.field import Field, check_field, to_elemental_array, to_sub_images
from mvcodec.methods.integral.layout import Cell, raster
from mvcodec.sequences.images import EXTENSIONS, find_images, load_image, write_image
from mvcodec.sequences.outputs import Outputs, PathName
from mvcodec.sequences.video import Size, parse_size

VIEW_NAME = "r{row}_c{column}.png"

_COLUMN_LABEL = re.compile(r"(?<![a-z])(c|col|column|x)[_-]?$", re.IGNORECASE)


class LoadedField(NamedTuple):
    """A field, the files that it came from, and what was done to their samples."""

    field: Field
    paths: list[Path]
    conversions: list[str]


def load_field(source: PathName, elemental: str | Size | None = None) -> LoadedField:
    """Read a field as `read_light_field` does."""
    path = Path(source)
    if path.is_dir() or (not path.exists() and re.search(r"[*?[]", path.name)):
        return _load_views(path, None if elemental is None else parse_size(elemental))
    array, conversions = load_image(path)
    if elemental is None:
        raise InputError(f"{path} is one picture; say how many pixels lie behind each lens, such as --elemental 15x15")
    return LoadedField(to_sub_images(array, elemental, name=str(path)), [path], conversions)


def read_light_field(source: PathName, elemental: str | Size | None = None) -> Field:
    """Read an elemental-image array, or sub-aperture views from a folder or a glob.

    `elemental` is the pixels behind each lens, which is also the number of views across and down. Views need it only if
    their names hold no row and column and their number is no square.
    """
    return load_field(source, elemental).field


def read_object(path: PathName) -> Plane:
    """Read a picture as grey or RGB, or as RGBA if it is transparent anywhere."""
    from PIL import Image, ImageOps

    picture, conversions = load_image(Path(path))
    if "dropped alpha" not in conversions:
        return picture
    with Image.open(path) as image:
        return np.array(ImageOps.exif_transpose(image).convert("RGBA"))


def _load_views(source: Path, grid: Size | None) -> LoadedField:
    paths = find_images(source)
    if not paths:
        raise InputError(f"{source} holds no pictures; give a folder of views, or an elemental-image array")
    cells = _arrange(source, paths, grid)
    first, conversions = load_image(paths[0])
    rows, columns = (last + 1 for last in max(cells))
    field = np.empty((rows, columns, *first.shape), np.uint8)
    for cell, path in cells.items():
        picture, done = load_image(path)
        if picture.shape[:2] != first.shape[:2]:
            raise InputError(f"{path} is {_size(picture)}, but {paths[0]} is {_size(first)}; all views need one size")
        # Programs that optimise PNG files store a view without colour, such as a black corner, as grey.
        if picture.ndim == 3 and field.ndim == 4:
            field = np.stack([field] * 3, axis=-1)
        field[cell] = picture[..., None] if picture.ndim == 2 and field.ndim == 5 else picture
        conversions += done
    return LoadedField(field, paths, list(dict.fromkeys(conversions)))


def _size(picture: Plane) -> str:
    return f"{picture.shape[1]}x{picture.shape[0]}"


def _arrange(source: Path, paths: list[Path], grid: Size | None) -> dict[Cell, Path]:
    """Each view's row and column: from the names if they say, else row by row in natural order."""
    named = _cells_from_names(paths)
    if named:
        rows, columns = (sorted(set(numbers)) for numbers in zip(*named, strict=True))
        if len(rows) * len(columns) == len(paths):
            if grid not in (None, (len(columns), len(rows))):
                raise InputError(
                    f"the names in {source} give {len(columns)}x{len(rows)} views, not {grid[0]}x{grid[1]}; "
                    "leave out --elemental"
                )
            return {(row, col): named[rows[row], columns[col]] for row, col in raster(len(rows), len(columns))}
        if len(rows) * len(columns) < 2 * len(paths) and not (grid and grid[0] * grid[1] == len(paths)):
            row, column = next((row, column) for row in rows for column in columns if (row, column) not in named)
            raise InputError(f"{source} lacks the view in row {row}, column {column}; the grid must be complete")
    across, down = grid or (math.isqrt(len(paths)),) * 2
    if across * down != len(paths):
        wanted = f"{across}x{down}" if grid else "equal sides"
        raise InputError(
            f"{source} holds {len(paths)} pictures, which is no grid of {wanted}; "
            f"give the views across and down, such as --elemental {len(paths)}x1, or pick them with a glob"
        )
    return dict(zip(raster(down, across), paths, strict=True))


def _cells_from_names(paths: list[Path]) -> dict[Cell, Path]:
    """The files by the first two numbers that vary in their names; nothing unless these tell all files apart."""
    parts = [re.split("([0-9]+)", path.stem) for path in paths]
    numbers = range(1, min(map(len, parts)), 2)
    varying = [index for index in numbers if len({int(name[index]) for name in parts}) > 1]
    if len(varying) < 2:
        return {}
    row, column = varying[1::-1] if _COLUMN_LABEL.search(parts[0][varying[0] - 1]) else varying[:2]
    named = {(int(name[row]), int(name[column])): path for name, path in zip(parts, paths, strict=True)}
    return named if len(named) == len(paths) else {}


def view_pattern(target: PathName) -> str | None:
    """The names of the views if `target` is a folder or holds `{row}` and `{column}`; None if it is one picture."""
    name = os.fspath(target)
    if ("{row}" in name) != ("{column}" in name):
        raise InputError(f"the output {name} needs both {{row}} and {{column}}, as in {VIEW_NAME}")
    if "{row}" not in name and is_folder_name(name):
        return os.path.join(name, VIEW_NAME)
    check_picture_name(name)
    return name if "{row}" in name else None


def is_folder_name(name: str) -> bool:
    """Whether an output's name means a folder: it is one, ends in a slash, or is new and has no extension."""
    if name in ("", "-") or os.path.isfile(name.rstrip("/")):
        return False
    return os.path.isdir(name) or name.endswith(("/", os.sep)) or not Path(name).suffix


def check_picture_name(target: PathName) -> None:
    """Refuse an output whose extension is no picture format."""
    if Path(target).suffix.lower() not in EXTENSIONS:
        raise InputError(f"the output {os.fspath(target)} has no picture's extension; use .png")


def save_picture(outputs: Outputs, target: PathName, picture: Plane, *, make_folders: bool = False) -> None:
    """Write one picture in the format that its extension names."""
    check_picture_name(target)
    with outputs.open(target, make_folders=make_folders) as file:
        write_image(file, np.ascontiguousarray(picture), Path(target).suffix)


def save_field(outputs: Outputs, target: PathName, field: Field) -> None:
    """Write a field as `write_light_field` does, as part of a set of outputs."""
    check_field(field)
    pattern = view_pattern(target)
    if pattern is None:
        save_picture(outputs, target, to_elemental_array(field))
        return
    for row, column in raster(*field.shape[:2]):
        name = pattern.replace("{row}", str(row)).replace("{column}", str(column))
        save_picture(outputs, name, field[row, column], make_folders=True)


def write_light_field(target: PathName, field: Field) -> None:
    """Write a field as an elemental-image array, or as views if `target` is a folder or holds {row} and {column}."""
    with Outputs() as outputs:
        save_field(outputs, target, field)
