"""Plug-ins, as files and as installed packages. Those here are illumination methods, which need no compiling."""

import os
import pickle
import shutil
import subprocess
import sys

import pytest

from mvcodec.bench.clips import copy_footage, find_footage
from mvcodec.bench.peers.own import Mvcodec
from mvcodec.bench.rd.points import Job, measure_point
from mvcodec.core import plugins
from mvcodec.methods.illumination.registry import METHODS
from mvcodec.sequences.video import ReadOptions
from tests.support.footage import save

SOURCE = """
import mvcodec
from lift_amount import AMOUNT


class Lift(mvcodec.Method):
    def begin(self): ...
    def observe(self, pair): ...
    def fit(self):
        return mvcodec.Correction(mvcodec.ToneMap((mvcodec.Curve.line(1, AMOUNT),) * 3))


mvcodec.register_method("lift", Lift)
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    folder = tmp_path / "my ideas"
    folder.mkdir()
    (folder / "lift.py").write_text(SOURCE)
    (folder / "lift_amount.py").write_text("AMOUNT = 9\n")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder / "lift.py"
    METHODS.pop("lift", None)
    for name in ("lift", "lift_amount", "json_plugin"):
        sys.modules.pop(name, None)


def test_rd_measures_what_a_plugin_registers_and_again_when_its_helper_changes(command, plugin, tmp_path):
    words = ["rd", "--clip", "synthetic", "--size", "96x64", "--frames", 3, "--qp", 22, 32, "-o", tmp_path / "out"]
    results = command(*words, "--plugin", plugin, "--json").json
    assert [curve["name"] for curve in results["curves"]] == ["standard", "lift"]
    assert results["summary"][1]["bd_rate"]["standard"] > 0
    assert plugins.in_use() == ()
    plugin.with_name("lift_amount.py").write_text("AMOUNT = 10\n")
    with plugins.using([plugin]):
        assert Mvcodec().fingerprint() != results["curves"][1]["fingerprint"]
        assert plugins.in_use()[0].digest != results["plugins"][0]["sha256"]


def test_a_job_carries_its_plugin_to_a_worker_that_has_no_copy(plugin, tmp_path):
    clip = copy_footage(find_footage("synthetic", ReadOptions(size=(96, 64), frames=1)), tmp_path / "clip")
    with plugins.using([plugin]):
        sent = pickle.dumps(Job(clip, "mvcodec", Mvcodec(), Mvcodec().fingerprint(), {"illumination": "lift"}))
    shutil.rmtree(plugin.parent)
    assert measure_point(pickle.loads(sent))["psnr_y"] > 30


def test_a_file_named_like_a_library_does_not_replace_it(command, plugin, tmp_path):
    views = save(tmp_path / "view{view}.y4m")
    words = ["encode", *views, "-o", tmp_path / "a.264", "--illumination", "lift", "--frames", 1, "--json"]
    command(*words).refused("lift")
    assert command(*words, "--plugin", plugin.rename(plugin.with_name("json.py"))).json["frames"] == 1
    assert hasattr(sys.modules["json"], "dumps")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("\n\n1 / 0", "line 3: ZeroDivisionError"),
        ("def (", "SyntaxError"),
        ("exit(0)", "SystemExit"),
        (None, "not exist"),
    ],
)
def test_a_broken_plugin_gets_one_line(command, plugin, source, cause):
    plugin.write_text(source) if source else plugin.unlink()
    for words in (["decode", "a.264"], ["bench", "kernels"], ["integral", "decode", "a.264", "-o", "a.png"]):
        command(*words, "--plugin", plugin).refused("lift.py", cause)


def test_an_installed_plugin_is_found_by_its_entry_point_and_hashed(plugin, tmp_path, monkeypatch):
    before, record = Mvcodec().fingerprint(), plugin.with_name("lift-1.0.dist-info")
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: lift\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[mvcodec.plugins]\nlift = lift\n")
    monkeypatch.setenv("PYTHONPATH", str(plugin.parent), prepend=os.pathsep)
    words = ["encode", *save(tmp_path / "view{view}.y4m"), "-o", tmp_path / "a.264", "--illumination", "lift"]
    subprocess.run([sys.executable, "-m", "mvcodec", *words, "--frames", "1"], check=True)
    monkeypatch.syspath_prepend(plugin.parent)
    assert Mvcodec().fingerprint() != before
