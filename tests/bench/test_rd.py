"""Sweeps and their report, with the real codec on a tiny clip."""

import base64
import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import mvcodec
from mvcodec.bench.clips import copy_footage, footage_from_views
from mvcodec.bench.compare import compare
from mvcodec.bench.peers import own
from mvcodec.bench.rd.points import Job
from mvcodec.cli import main as cli
from mvcodec.sequences.video import ReadOptions
from tests.support.cluster import killing_a_busy_worker, local_cluster
from tests.support.footage import CLIP, save

NAME = "=1+1<script>$x^$"


@pytest.fixture(scope="module")
def views(tmp_path_factory):
    return save(tmp_path_factory.mktemp("clip") / "view{view}.y4m")


@pytest.fixture(scope="module")
def report(views, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    assert cli.run(["rd", *views, "-o", str(folder), "--name", NAME, "-q"]) == 0
    return folder


def results_in(folder):
    return json.loads((folder / "results.json").read_text())


def outcomes(curve):
    return [(point["stream_hash"], point["bytes"], point["psnr_611"]) for point in curve["points"]]


def test_a_point_is_the_real_file_and_its_decoded_pictures(views, report, tmp_path):
    results = results_in(report)
    assert [(curve["name"], len(curve["points"])) for curve in results["curves"]] == [("simulcast", 4), ("mvc", 4)]
    point = results["curves"][1]["points"][2]
    mvcodec.encode_file(views, tmp_path / "stream.264", crf=point["value"])
    mvcodec.decode_file(tmp_path / "stream.264", tmp_path / "{view}.y4m")
    assert point["bytes"] == (tmp_path / "stream.264").stat().st_size
    assert point["views"][1]["psnr_y"] == compare(views[1], tmp_path / "1.y4m")["psnr_y"]
    assert sum(kind["pictures"] for kind in point["views"][1]["by_type"].values()) == CLIP.frame_count
    assert results["summary"][1]["bd_rate"]["simulcast"] < 0


def test_the_page_is_self_contained_and_a_name_stays_text(report):
    tags, text = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = text.append
    parser.feed((report / "index.html").read_text())
    assert NAME in text
    assert not {"script", "link", "a"} & {tag for tag, _ in tags}
    sources = [attributes["src"] for _, attributes in tags if "src" in attributes]
    assert all(source.startswith("data:image/") for source in sources)
    plots = {base64.b64decode(source.partition(",")[2]) for source in sources if "svg" in source[:20]}
    assert plots == {path.read_bytes() for path in report.glob("*.svg")}
    assert len(plots) == 4
    assert f"{NAME}, all views" in ElementTree.parse(report / "rd-1_1_script_x.svg").getroot().itertext()
    for name in ("points.csv", "bd.csv"):
        assert {row["clip"] for row in csv.DictReader((report / name).read_text().splitlines())} == {f"'{NAME}"}


def test_a_killed_sweep_redoes_only_what_is_unfinished(command, views, report, tmp_path):
    words = ["rd", *views, "--config", "mvc", "-o", str(tmp_path / "out"), "-j", "1"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-m", "mvcodec", *words], env=environment, process_group=0) as sweep:
        while len(list(tmp_path.glob("out/points/[!.]*"))) < 2:
            assert sweep.poll() is None
            time.sleep(0.01)
        os.killpg(sweep.pid, signal.SIGKILL)
    kept = len(list(tmp_path.glob("out/points/[!.]*")))
    results = command(*words, "--json").json
    assert (results["reused"], results["measured"]) == (kept, 4 - kept)
    assert kept < 4
    assert outcomes(results["curves"][0]) == outcomes(results_in(report)["curves"][1])


def test_a_failed_or_damaged_point_loses_no_other(command, views, report, tmp_path):
    shutil.copytree(report / "points", tmp_path / "points")
    next((tmp_path / "points").iterdir()).write_text('{"cut off')
    configurations = ["simulcast:inter_view=none", "mvc", "broken:crf=30,search=missing"]
    outcome = command("rd", *views, "-o", tmp_path, *(f"--config={text}" for text in configurations))
    assert outcome.status == 1
    assert re.search("failed: .*broken, crf 30: .*missing", outcome.err)
    results = results_in(tmp_path)
    assert (results["reused"], results["measured"], len(results["failures"])) == (7, 1, 1)
    assert "broken, crf 30" in (tmp_path / "index.html").read_text()


def test_reuse_needs_the_same_content_options_and_source(views, tmp_path, monkeypatch):
    def key(sources, **settings):
        clip = copy_footage(footage_from_views(sources, ReadOptions()), tmp_path / str(len(os.listdir(tmp_path))))
        return Job(clip, "mvcodec", own.Mvcodec(), own.Mvcodec().fingerprint(), {"qp": 30, **settings}).key

    first = key(views)
    assert key(save(tmp_path / "other{view}.y4m")) == first
    assert key(save(tmp_path / "other{view}.y4m", replace(CLIP, seed=1))) != first
    assert key(views, keyint=8) != first

    real_folder = own._folder
    copy = shutil.copytree(real_folder("mvcodec.encoder"), tmp_path / "encoder")
    monkeypatch.setattr(own, "_folder", lambda name: copy if name == "mvcodec.encoder" else real_folder(name))
    assert key(views) == first
    with (copy / "search/__init__.py").open("a") as file:
        file.write("\n")
    assert key(views) != first


def test_a_cluster_that_loses_a_worker_gives_the_local_results(views, report):
    with local_cluster(2, processes=True) as cluster, killing_a_busy_worker(cluster):
        results = mvcodec.rd(views, configurations={"mvc": {}}, crf=[20, 25], scheduler=cluster.scheduler_address)
    assert outcomes(results["curves"][0]) == outcomes(results_in(report)["curves"][1])[:2]
