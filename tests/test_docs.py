"""The tour's code runs and shows what its text says, and the paths that the docs name exist.

`python -m tests.test_docs` draws the tour's pictures in docs/ anew.
"""

import contextlib
import re

import numpy as np
import pytest
from PIL import Image

from mvcodec.bench.tour import ACROSS, DOWN, block_search, start_at
from mvcodec.core.macroblock import I_4X4
from tests.support.shared_data import ROOT

DOCS = ROOT / "docs"
TOUR = (DOCS / "tour.md").read_text("utf-8")
LAYERS = "mvcodec|bench|methods|encoder|decoder|sequences|core|tests"
PICTURES = re.findall(r"\]\((tour-\w+\.png)\)", TOUR)


def take_the_tour(folder):
    names = {}
    with contextlib.chdir(folder):
        exec("\n".join(re.findall(r"```python\n(.*?)```", TOUR, re.DOTALL)), names)
    return names


@pytest.fixture(scope="module")
def tour(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tour")
    return take_the_tour(folder) | {"folder": folder}


def test_the_tour_draws_the_pictures_that_it_shows(tour):
    assert sorted(path.name for path in tour["folder"].iterdir()) == sorted(PICTURES) != []


def test_the_tours_frames_are_coded_in_the_order_that_it_gives(tour):
    in_order = sorted(tour["info"].pictures, key=lambda each: each.access_unit)
    assert [each.frame for each in in_order if each.view == 0][:6] == [0, 8, 4, 2, 1, 3]


def test_one_of_the_tours_searches_is_trapped_and_the_other_finds_the_least_sad(tour):
    x, y, source = tour["x"], tour["y"], tour["source"].astype(int)
    sads = {(u, v): np.abs(tour["reference"][y + v :, x + u :][:16, :16] - source).sum() for u in ACROSS for v in DOWN}
    assert sads == {vector: start_at(tour["search"], *vector) for vector in sads}
    trapped, found = (path[-1] for path in tour["paths"].values())
    assert found == min(sads, key=sads.get) == (30, 0) and sads[trapped] > 2 * sads[found]


def test_a_search_that_would_leave_the_picture_is_refused(tour):
    with pytest.raises(ValueError, match="leave the picture"):
        block_search(tour["source"], tour["reference"], 336, 112)


def test_the_encoder_treats_the_tours_macroblock_as_the_text_says(tour):
    blocks = tour["picture"].blocks
    assert blocks.vectors[0, tour["y"] // 4, tour["x"] // 4] / 4 == pytest.approx((30, 0), abs=1)
    differences = [abs(each.value) for each in tour["elements"] if each.name == "mvd_l0"]
    assert differences and max(differences) < 20
    assert (blocks.types[:, -1] >= I_4X4).mean() > 2 * (blocks.types >= I_4X4).mean()


def test_the_tours_block_gains_from_a_few_levels(tour):
    before, after = (
        ((tour[name].astype(int) - tour["source"])[:8, :8] ** 2).sum() for name in ("prediction", "result")
    )
    assert 0 < np.count_nonzero(tour["levels"]) < 24 and after < before / 2 and tour["psnr"] > 30


def missing_paths(text):
    """The `folder/file.py` and `layer/folder/` that are neither in the project nor the end of a path in it."""
    named = re.findall(rf"`((?:[\w.]+/)+\w+\.py|(?:{LAYERS})/(?:\w+/)+)(?:::\w+)?`", text)
    return [path for path in named if not (ROOT / path).exists() and not any(ROOT.glob(f"[a-z]*/{path}"))]


def test_every_path_that_a_page_names_exists():
    pages = [*ROOT.glob("*.md"), *DOCS.rglob("*.md")]
    assert [(page.name, path) for page in pages for path in missing_paths(page.read_text("utf-8"))] == []


def test_the_map_has_every_folder():
    folders = {path.parent.name for layer in LAYERS.split("|")[:-1] for path in (ROOT / layer).rglob("__init__.py")}
    drawn = re.search(r"```text\n(.*?)```", (DOCS / "architecture.md").read_text("utf-8"), re.DOTALL)[1]
    assert set(re.findall(r"(\w+)/", drawn)) == folders


def test_a_stale_path_is_noticed():
    text = "`core/slice.py`, `syntax/pps.py`, `core/jit/`, `core/deblock.py`, `core/gone/` and `.ci/gone.py`"
    assert missing_paths(text) == ["core/deblock.py", "core/gone/", ".ci/gone.py"]


if __name__ == "__main__":
    take_the_tour(DOCS)
    for name in PICTURES:  # A palette makes the files much smaller.
        picture = Image.open(DOCS / name).convert("RGB")
        picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(DOCS / name, optimize=True)
