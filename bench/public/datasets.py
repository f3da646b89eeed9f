"""The public clips and stills by name. Each is downloaded and prepared on first use, and then kept."""

import logging
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mvcodec.bench.public.download import PinnedSource, download, pinned_sources
from mvcodec.bench.public.recipes import Files, as_they_are, ballroom, garden, pictures, plaza

_PREPARED = "prepared-1"
"""Raise the number when a recipe or a source changes, so that the old clips are not used."""


class Dataset(NamedTuple):
    """What a name stands for. A clip is a Y4M file for each view."""

    content: str
    source_name: str
    recipe: Callable[[Files, Path], None] = as_they_are

    @property
    def source(self) -> PinnedSource:
        """Where its files come from, and whose they are."""
        return pinned_sources()[self.source_name]


PUBLIC_CLIPS = {
    "ballroom2": Dataset("2 x 49 frames of 320x240", "mvc_streams", partial(ballroom, frames=range(96, 145))),
    "kitti_street": Dataset("2 x 49 frames of 608x176", "kitti", partial(pictures, fps=10, is_kitti=True)),
    "plaza": Dataset("2 x 49 frames of 960x540", "plaza", partial(plaza, frames=range(8, 57))),
    "conveyor": Dataset("2 x 33 frames of 1280x720", "conveyor", partial(pictures, fps=30)),
    "garden": Dataset("2 x 65 frames of 480x240", "garden", garden),
    "city": Dataset("1 x 33 frames of 704x576", "city", partial(pictures, fps=25)),
    "walk": Dataset("1 x 33 frames of 720x480", "walk", partial(pictures, fps=25)),
    "ballroom3": Dataset("3 x 9 frames of 320x240", "mvc_streams", partial(ballroom, frames=range(9), view_count=3)),
    "ballroom_vga": Dataset(
        "2 x 250 frames of 640x480", "mvc_streams", partial(ballroom, frames=range(250), halved=False)
    ),
    "plaza_hd": Dataset("2 x 97 frames of 1920x1080", "plaza", partial(plaza, frames=range(97), halved=False)),
}

DATASETS = PUBLIC_CLIPS | {
    "middlebury_pairs": Dataset("5 stereo pairs with true disparity, at third size", "pairs"),
    "middlebury_rows": Dataset("3 rows of 7 cameras with true disparity, at half size", "rows"),
    "lytro": Dataset("a light field of 7x7 views of 619x430", "lytro"),
    "mvc_streams": Dataset("the stereo streams MVCRP_2.264 and MVCSPS-1.264", "mvc_streams"),
}


def prepare(name: str) -> Path:
    """The folder that holds a dataset, in MVCODEC_DATA or the user's cache. It appears only when it is complete."""
    from filelock import FileLock
    from platformdirs import user_cache_path

    home = Path(os.environ.get("MVCODEC_DATA") or user_cache_path("mvcodec") / "data").absolute()
    dataset, folder = DATASETS[name], home / _PREPARED / name
    if folder.is_dir():
        return folder
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(home / "lock"), tempfile.TemporaryDirectory(dir=home) as scratch:
        if not folder.is_dir():
            source, unfinished = dataset.source, Path(scratch, name)
            notice = "mvcodec: getting %s (%d MB), for testing only. It is from %s"
            logging.getLogger("mvcodec").warning(notice, name, source.megabytes, source.full_credit)
            unfinished.mkdir()
            dataset.recipe(download(source, home / "downloads"), unfinished)
            unfinished.rename(folder)
    return folder


def local_or_public(path: str | os.PathLike[str]) -> Path:
    """`path` itself or, if it starts with a dataset's name and there is no such folder here, its place in that."""
    first, *rest = Path(path).parts or [""]
    return prepare(first).joinpath(*rest) if first in DATASETS and not os.path.lexists(first) else Path(path)
