"""The examples of docs/extending.md, run as a reader would run them."""

import re
import runpy
import sys
from dataclasses import replace

import pytest

import mvcodec
from mvcodec.core.tools.registry import TOOLS
from mvcodec.encoder.search import SEARCHES
from tests.support.roundtrip import round_trip
from tests.support.shared_data import ROOT

PAGE = ROOT / "docs" / "extending.md"


@pytest.fixture
def experiment(tmp_path, monkeypatch):
    """The variables that the last example leaves."""
    for text, name in re.findall(r"```python\n(# (\w+\.py)\n.*?)```", PAGE.read_text("utf-8"), re.S):
        (tmp_path / name).write_text(text, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    yield runpy.run_path(str(tmp_path / "experiment.py"))
    for registry, name in (
        (TOOLS, "contrast"),
        (SEARCHES, "row"),
        (sys.modules, "contrast_tool"),
        (sys.modules, "row_search"),
    ):
        registry.pop(name, None)


def test_the_examples_are_chosen_and_decode(experiment, monkeypatch):
    views, stream, options = experiment["views"], experiment["stream"], {"qp": 24, "illumination": "none"}
    assert mvcodec.info(stream).views[1].tool_counts["contrast"].sum() > 10
    assert round_trip(views, search="row", tools="contrast", **options).stream == stream
    assert mvcodec.encode(views, search="diamond", tools="contrast", **options) != stream
    assert len(stream) < len(mvcodec.encode(views, search="row", **options))
    round_trip(views, tools="all,contrast", **options)
    monkeypatch.setitem(TOOLS, "second", replace(TOOLS["contrast"], name="second", number=129))
    with pytest.raises(mvcodec.InputError, match="more than 9"):
        mvcodec.encode(views, tools="all,paper,contrast,second")
    del TOOLS["contrast"]
    with pytest.raises(mvcodec.UnsupportedStreamError, match=r"number 128.*register it first"):
        mvcodec.decode(stream)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"number": 13}, "from 128 to 255"),
        ({"name": "merge"}, "another name"),
        ({"name": "all"}, "unused name"),
        ({"name": "a,b"}, "without commas"),
        ({"propose": TOOLS["merge"].propose}, "either propose or flag_count"),
        ({"value_count": 5}, "up to 4 values"),
    ],
)
def test_a_tool_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(mvcodec.InputError, match=cause):
        mvcodec.register_tool(replace(TOOLS["ic"], **{"name": "mine", "number": 200} | changes))
    assert all(tool.number < 128 for tool in TOOLS.values())
