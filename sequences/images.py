"""Still pictures, and videos made of them."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame, Plane
from mvcodec.core.tasks import Tasks
from mvcodec.sequences.colour import Samples, grey_frame, grey_levels, rgb_format, rgb_to_frame, to_8_bits
from mvcodec.sequences.planar import SampleLayout
from mvcodec.sequences.video import ReadOptions, Video, check_size

if TYPE_CHECKING:
    from PIL.Image import Image

EXTENSIONS = (".png", ".jpg", ".jpeg", ".mpo", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pnm", ".tga")

_SAVE_SETTINGS: dict[str, dict[str, int]] = {
    "PNG": {"compress_level": 3},
    "JPEG": {"quality": 95},
    "WEBP": {"lossless": True},
}

FRAME_NUMBER = re.compile(r"%(0?[0-9]{1,2})?d")
"""The place of the frame number in a name such as `left_%04d.png`."""


def natural_key(path: Path) -> list[str | int]:
    """A sort key that puts `2.png` before `10.png`."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split("([0-9]+)", str(path).casefold()))]


def find_images(source: Path) -> list[Path]:
    """The pictures in a folder, or those that match a glob or a `%04d` pattern, in natural order."""
    import glob

    if source.is_dir():
        candidates = list(source.iterdir())
    elif FRAME_NUMBER.search(source.name):
        numbered = re.compile("[0-9]+".join(map(re.escape, FRAME_NUMBER.split(source.name)[::2])))
        siblings = source.parent.iterdir() if source.parent.is_dir() else ()
        candidates = [path for path in siblings if numbered.fullmatch(path.name)]
    else:
        folder = glob.escape(str(source.parent)) if source.parent.is_dir() else str(source.parent)
        candidates = [Path(name) for name in glob.glob(str(Path(folder, source.name)))]
    pictures = [path for path in candidates if path.suffix.lower() in EXTENSIONS and not path.name.startswith(".")]
    return sorted(pictures, key=lambda path: (natural_key(path), path))


class _Silence:
    """Ignores warnings while any thread is inside. Python's own context goes wrong if threads leave it out of turn."""

    def __init__(self) -> None:
        self._lock, self._inside, self._stack = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._stack.enter_context(warnings.catch_warnings(action="ignore"))
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._stack.close()


_silence = _Silence()


@contextmanager
def _open_image(path: Path) -> Iterator["Image"]:
    from PIL import Image

    with open(path, "rb") as file, _silence:
        try:
            with Image.open(file) as image:
                check_size(str(path), *image.size)
                yield image
        except InputError:
            raise
        except Image.UnidentifiedImageError:
            raise InputError(f"{path} is no picture in a known format; save it as PNG") from None
        except (OSError, ValueError, SyntaxError, EOFError, Image.DecompressionBombError) as error:
            raise InputError(f"{path} cannot be read ({error}); save the picture again") from None


def count_views(path: Path) -> int:
    """The number of views in a picture file. Only an MPO stereo photo has more than one."""
    with _open_image(path) as image:
        if image.format != "MPO":
            return 1
        # Many cameras store a preview or a gain map as a further picture of an ordinary JPEG.
        entries = image.mpinfo[0xB002]  # type: ignore[attr-defined]
        if path.suffix.lower() != ".mpo" and not any("Multi" in entry["Attribute"]["MPType"] for entry in entries):
            return 1
        return max(1, sum("Thumbnail" not in entry["Attribute"]["MPType"] for entry in entries))


def _load(path: Path, view: int) -> tuple[Samples, list[str]]:
    """A picture, upright, as grey (8 or 16 bits) or RGB, and what was done to it."""
    from PIL import ExifTags, ImageOps

    with _open_image(path) as image:
        image.seek(view)
        conversions = ["dropped alpha"] * image.has_transparency_data
        if image.getexif().get(ExifTags.Base.Orientation, 1) in range(2, 9):
            image = ImageOps.exif_transpose(image)
            conversions.append("turned upright")
        if image.mode.startswith("I"):
            return np.asarray(image).clip(0, 65535).astype(np.uint16), [*conversions, "rounded 16 bits to 8"]
        if image.mode == "F":
            raise InputError(f"{path} holds floating-point samples; save it with 8 or 16 bits")
        return np.array(image.convert("L" if image.mode in ("1", "L", "LA") else "RGB")), conversions


def load_image(path: str | Path) -> tuple[Plane, list[str]]:
    """Read a picture like `read_image`, and say in phrases what was done to it."""
    picture, conversions = _load(Path(path), 0)
    return to_8_bits(picture), conversions


def read_image(path: str | Path) -> Plane:
    """Read a picture at its own size, as 8-bit grey (height, width) or RGB (height, width, 3)."""
    return load_image(path)[0]


def write_image(file: BinaryIO, picture: Plane, extension: str = ".png") -> None:
    """Write 8-bit grey (height, width) or RGB (height, width, 3) in the format that `extension` names."""
    from PIL import Image

    kind = Image.registered_extensions().get(extension.lower())
    if kind is None or extension.lower() not in EXTENSIONS:
        raise InputError(f"{extension!r} is no picture format; use .png")
    Image.fromarray(picture).save(file, kind, **_SAVE_SETTINGS.get(kind, {}))


class ImageVideo(Video):
    """Pictures in turn. Grey ones keep their levels, as full-range luma. `view` picks a picture of an MPO file."""

    rate_known = False

    def __init__(self, name: str, paths: list[Path], options: ReadOptions, view: int = 0) -> None:
        super().__init__(name, paths)
        self._view, self._grey = view, options.grey
        first, self.conversions = _load(paths[0], view)
        self._shape, self.stored_bits = first.shape[:2], 8 * first.itemsize
        height, width = self._shape
        if not options.grey:
            self.conversions.append(f"converted {'grey' if first.ndim == 2 else 'RGB'} to YCbCr 4:2:0")
        full_range = options.grey or first.ndim == 2
        self.set_format(replace(rgb_format(0, 0), width=width, height=height, full_range=full_range), options)
        self.frame_count = len(paths)

    def instants(self, start: int) -> Iterator[list[Frame]]:
        return map(self._instant, self.paths[start:])

    def read(self, span: slice, tasks: Tasks) -> Iterator[list[Frame]]:
        return tasks.map(self._instant, self.paths[span])

    def _instant(self, path: Path) -> list[Frame]:
        picture = _load(path, self._view)[0]
        if picture.shape[:2] != self._shape:
            raise InputError(
                f"{path} is {picture.shape[1]}x{picture.shape[0]}, but {self.paths[0]} is "
                f"{self._shape[1]}x{self._shape[0]}; all pictures of a view need one size"
            )
        if self.bits > 8 and picture.ndim == 2:
            return [SampleLayout("mono", 8 * picture.itemsize).to_frame([picture], self.format, self.bits)]
        return [grey_frame(grey_levels(picture)) if self._grey else rgb_to_frame(picture, self.format)]
