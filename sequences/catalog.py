"""The field's usual multi-view test clips. mvcodec ships none of them: it knows their formats and finds their files."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mvcodec.core.errors import InputError
from mvcodec.sequences.images import natural_key

_EXTENSIONS = (".yuv", ".y4m")
_MERL = "Mitsubishi Electric Research Laboratories"
_NAGOYA = "Nagoya University"
_POZNAN = "Poznań University of Technology"


class KnownClip(NamedTuple):
    width: int
    height: int
    fps: int
    camera_count: int
    """Of the whole rig. Some clips are distributed with fewer views."""
    cameras: str
    """The layout, as `--cameras` takes it."""
    credit: str


CLIPS = {
    "ballroom": KnownClip(640, 480, 25, 8, "line", _MERL),
    "exit": KnownClip(640, 480, 25, 8, "line", _MERL),
    "vassar": KnownClip(640, 480, 25, 8, "line", _MERL),
    "race1": KnownClip(640, 480, 30, 8, "line", "KDDI"),
    "flamenco2": KnownClip(640, 480, 30, 5, "line", "KDDI"),  # a cross, which is no full grid
    "rena": KnownClip(640, 480, 30, 16, "line", _NAGOYA),
    "akko_kayo": KnownClip(640, 480, 30, 15, "3x5", _NAGOYA),
    "uli": KnownClip(1024, 768, 25, 8, "line", "Fraunhofer HHI"),
    "breakdancers": KnownClip(1024, 768, 15, 8, "arc", "Microsoft Research"),
    "ballet": KnownClip(1024, 768, 15, 8, "arc", "Microsoft Research"),
    "balloons": KnownClip(1024, 768, 30, 7, "line", _NAGOYA),
    "kendo": KnownClip(1024, 768, 30, 7, "line", _NAGOYA),
    "newspaper": KnownClip(1024, 768, 30, 9, "line", "Gwangju Institute of Science and Technology"),
    "poznan_street": KnownClip(1920, 1088, 25, 9, "line", _POZNAN),
    "poznan_hall2": KnownClip(1920, 1088, 25, 9, "line", _POZNAN),
    "undo_dancer": KnownClip(1920, 1088, 25, 9, "line", "Nokia"),
    "gt_fly": KnownClip(1920, 1088, 25, 9, "line", "Nokia"),
}


def find_files(name: str, folder: Path, cameras: Sequence[int] | None = None) -> list[Path]:
    """The views of a known clip in or just below `folder`, such as `Ballroom_0.yuv`: those of `cameras`, or all."""
    found: dict[int, Path] = {}
    for path in sorted([*folder.glob("*"), *folder.glob("*/*")], key=natural_key):
        camera = _camera_number(name, path)
        if camera is not None and found.setdefault(camera, path) != path:
            raise InputError(f"{found[camera]} and {path} are both camera {camera} of {name}; name the files yourself")
    if not found:
        raise InputError(f"{folder} holds no files such as {name}_0.yuv; say where they are with --footage")
    for camera in cameras or ():
        if camera not in found:
            raise InputError(
                f"{name} has no camera {camera} in {folder}; there are {', '.join(map(str, sorted(found)))}"
            )
    return [found[camera] for camera in cameras or sorted(found)]


def _camera_number(name: str, path: Path) -> int | None:
    """The number after the clip's name, whatever the case and the separators. Depth maps have none."""
    stem = re.sub(r"[0-9]{3,}x[0-9]{3,}(?:[_ -]?[0-9]{2}(?:fps|hz))?", "", path.stem.lower())
    words = "[^a-z0-9]*".join(name.split("_"))
    match = re.fullmatch(rf"{words}[^a-z0-9]*(?:cam|view|c|v)?[^a-z0-9]*([0-9]{{1,3}})[^a-z0-9]*", stem)
    return int(match[1]) if match and path.suffix.lower() in _EXTENSIONS else None
