"""Chunks on a Dask cluster, and what both `encode` and `rd` do when it fails."""

import shutil
import socket
import subprocess

import numpy as np
import pytest

import mvcodec
from mvcodec.core import cluster as clusters
from mvcodec.encoder.chunks import job
from tests.support.cluster import killing_a_busy_worker, local_cluster
from tests.support.footage import save

pytest.importorskip("distributed", reason="Dask is not installed")
set_up_dask = pytest.importorskip("dask").config.set

CHUNKS = 6


@pytest.fixture(scope="module")
def views(tmp_path_factory):
    return save(tmp_path_factory.mktemp("clip") / "view{view}.y4m", mvcodec.SyntheticClip(64, 48, 2, 8 * CHUNKS))


@pytest.fixture(scope="module")
def expected(views, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    return encode(views, folder, work=folder / "work")


def encode(views, folder, **options):
    mvcodec.encode_file(views, folder / "out.264", chunk_seconds=0.32, **options)
    return (folder / "out.264").read_bytes()


def test_a_dead_workers_chunk_is_done_again(views, expected, tmp_path):
    with local_cluster(2, processes=True) as cluster, killing_a_busy_worker(cluster):
        assert encode(views, tmp_path, scheduler=cluster.scheduler_address) == expected
    assert [path.name for path in tmp_path.iterdir()] == ["out.264"]


def test_footage_does_not_pile_up(views, expected, tmp_path, monkeypatch):
    """The scheduler is told of pieces, but keeps none; and the worker has little more than the chunk in hand."""
    monkeypatch.setattr(clusters, "_PIECE_BYTES", 20_000)
    held, specs = [], []

    def look(done, total):
        held.append(sum(worker.nbytes for worker in list(cluster.scheduler.workers.values())))
        specs.extend(
            repr(task.run_spec) for task in list(cluster.scheduler.tasks.values()) if task.key.startswith("bytes")
        )

    with local_cluster(1) as cluster:
        assert encode(views, tmp_path, scheduler=cluster.scheduler_address, progress=look) == expected
    chunk_bytes = 8 * 2 * 64 * 48 * 3 // 2
    assert chunk_bytes < max(held) < 2.5 * chunk_bytes
    assert set(specs) == {"None"}


@pytest.mark.parametrize(("loss", "words"), [("workers", "has no workers"), ("scheduler", "no longer answers")])
def test_what_is_done_outlives_the_cluster(loss, words, views, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 0.2)
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 1)
    work, lost = tmp_path / "work", []

    def fail(done, total):
        if len(list(work.glob("*.chunk"))) == 2 and not lost:
            lost.append(cluster.sync(cluster.workers[0].close if loss == "workers" else cluster.scheduler.close))

    impatience = set_up_dask({"distributed.comm.timeouts.connect": "1s"})
    with impatience, local_cluster(1) as cluster, pytest.raises(mvcodec.InputError, match=f"{words}.*chunks are kept"):
        encode(views, tmp_path, work=work, scheduler=cluster.scheduler_address, progress=fail)
    assert [path.name for path in tmp_path.iterdir()] == ["work"]
    assert mvcodec.encode_file(views, tmp_path / "out.264", chunk_seconds=0.32, work=work).reused_chunks == 2
    assert (tmp_path / "out.264").read_bytes() == expected


@pytest.mark.parametrize("name", ["encode", "rd"])
def test_both_commands_say_in_one_line_what_the_cluster_lacks(name, views, tmp_path, command, monkeypatch):
    monkeypatch.setattr(clusters, "WORKER_SECONDS", 0.1)
    words = [name, *views, "--frames", 2, "-o", tmp_path / ("out.264" if name == "encode" else "report"), "--scheduler"]
    with local_cluster(0) as cluster:
        command(*words, cluster.scheduler_address).refused("has no workers", "are kept")
    monkeypatch.setattr(clusters, "_CONNECT_SECONDS", 0.1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        command(*words, f"tcp://127.0.0.1:{unused.getsockname()[1]}").refused("no Dask scheduler answers")
    assert name == "rd" or not any(tmp_path.iterdir())


def test_a_worker_with_another_codec_refuses(views, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "codec_digest", lambda: "another")
    with local_cluster(1) as cluster, pytest.raises(mvcodec.InputError, match="another version"):
        encode(views, tmp_path, scheduler=cluster.scheduler_address)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")
def test_tls(views, expected, tmp_path):
    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "certificate.pem")
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    roles = {role: {"key": key, "cert": certificate} for role in ("scheduler", "worker", "client")}
    settings = {f"distributed.comm.tls.{name}": value for name, value in {"ca-file": certificate, **roles}.items()}
    with set_up_dask(settings), local_cluster(1, protocol="tls://") as cluster:
        assert cluster.scheduler_address.startswith("tls://127.0.0.1")
        assert encode(views, tmp_path, scheduler=cluster.scheduler_address) == expected


def test_depth_maps_and_matching_travel_with_the_footage(tmp_path):
    clip = mvcodec.SyntheticClip(64, 48, 2, 20, gains=(1, 0.7))
    views = [clip.view(0), clip.view(1)]
    options = {"depth": [np.full((20, 48, 64), level, np.uint8) for level in (9, 200)], "illumination": "curve"}
    with local_cluster(1) as cluster:
        stream = encode(views, tmp_path, scheduler=cluster.scheduler_address, **options)
    assert stream == encode(views, tmp_path, work=tmp_path / "work", recon=tmp_path / "recon{view}.y4m", **options)
    for decoded, original in zip(mvcodec.decode(stream, strict=True)[1], views[1], strict=True):
        assert abs(decoded.y.mean() - original.y.mean()) < 1.5
