"""The public clips, from a server on this machine. The real addresses are never asked."""

import hashlib
import re
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import mvcodec
from mvcodec.bench.clips import find_footage
from mvcodec.bench.public.datasets import DATASETS, local_or_public
from mvcodec.bench.public.download import pinned_sources
from mvcodec.bench.speed.compression import STANDARD_CLIPS
from mvcodec.sequences.images import write_image
from mvcodec.sequences.video import ReadOptions
from tests.support.shared_data import SHARED, needs_shared


@pytest.fixture
def asked(tmp_path, monkeypatch):
    """The paths that a server of `tmp_path / "www"` is asked for."""
    paths = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            paths.append(self.path)

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "www")) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        monkeypatch.setenv("MVCODEC_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        monkeypatch.setenv("MVCODEC_DATA", str(tmp_path / "data"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.chdir(tmp_path)
        yield paths
        server.shutdown()


@pytest.fixture
def city(asked, tmp_path, monkeypatch):
    """Two grey pictures on the server, pinned in place of the real ones."""
    folder = tmp_path / "www" / pinned_sources()["city"].place
    folder.mkdir(parents=True)
    paths = [folder / "Frame 001.png", folder / "Frame 002.png"]
    for path, level in zip(paths, (0, 255), strict=True):
        with path.open("wb") as file:
            write_image(file, np.full((16, 32, 3), level, np.uint8))
    pins = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
    monkeypatch.setitem(pinned_sources(), "city", replace(pinned_sources()["city"], files=pins))
    return paths


def test_a_clip_is_downloaded_once_prepared_and_credited(city, asked, caplog):
    footage = find_footage("city", ReadOptions())
    black_and_white = [mvcodec.rgb_to_frame(np.full((16, 32), level, np.uint8)) for level in (0, 255)]
    assert mvcodec.compare(footage.sources[0], black_and_white)["identical"]
    assert "Liu and Sun" in footage.credit and "Liu and Sun" in caplog.text
    assert find_footage("city:0", ReadOptions()).sources == footage.sources
    assert local_or_public("city/view0.y4m").samefile(footage.sources[0])
    assert len(asked) == 2


def test_a_wrong_or_missing_file_leaves_no_clip_and_the_next_try_gets_only_the_rest(command, city, asked, tmp_path):
    right = city[1].read_bytes()
    city[1].write_bytes(right[:-1])
    command("download", "city").refused("Frame%20002.png", "SHA-256 differs")
    city[1].unlink()
    command("download", "city").refused("status 404", "MVCODEC_MIRROR")
    assert not list(tmp_path.rglob("*.y4m"))
    city[1].write_bytes(right)
    assert "Liu and Sun" in command("download", "city").out
    assert sum("001" in path for path in asked) == 1


def test_the_users_own_files_come_first_and_are_not_replaced(command, city, asked, tmp_path):
    (tmp_path / "city").mkdir()
    (tmp_path / "city/view0.y4m").write_text("mine")
    assert find_footage("city", ReadOptions()).sources == ("city/view0.y4m",)
    assert not asked
    command("download", "city").refused("is another file")
    assert (tmp_path / "city/view0.y4m").read_text() == "mine"


def test_every_name_is_pinned_by_commit_and_hash(command, asked):
    assert set(STANDARD_CLIPS) < set(command("download", "--json").json) == set(DATASETS)
    for dataset in DATASETS.values():
        assert re.fullmatch("[0-9a-f]{40}", dataset.source.commit)
        assert {len(bytes.fromhex(digest)) for digest in dataset.source.files.values()} == {32}
    command("download", "plazza").refused("did you mean plaza")
    assert not asked


@needs_shared
@pytest.mark.parametrize(
    ("name", "files", "expected"),
    [
        ("garden", ["files/garden_3ds.avi"], "corpus/garden/view1.mkv"),
        ("plaza", ["files/plaza_mvhevc.mov"], "corpus/plaza/view1.mkv"),
        ("ballroom3", ["streams/mvc/MVCRP_2.264", "streams/mvc/MVCSPS-1.264"], "footage/ballroom3/view2.y4m"),
    ],
)
def test_the_real_files_have_their_pins_and_give_the_clips_that_were_measured(asked, tmp_path, name, files, expected):
    source = DATASETS[name].source
    (tmp_path / "www" / source.place).mkdir(parents=True)
    for own, pinned in zip(files, source.files, strict=True):
        shutil.copyfile(SHARED / own, tmp_path / "www" / source.place / pinned)
    # FFmpeg's scaler may round differently on another processor.
    assert (
        mvcodec.compare(SHARED / expected, find_footage(name, ReadOptions()).sources[-1], ssim=False)["psnr_611"] > 55
    )
