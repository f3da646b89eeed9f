import pytest

from mvcodec.bench.clips import copy_footage, find_footage
from mvcodec.bench.peers.encoders import PEERS, find_peer
from mvcodec.bench.peers.programs import is_installed
from mvcodec.bench.rd.points import Job, measure_point
from mvcodec.sequences.synthetic import SyntheticClip
from mvcodec.sequences.video import ReadOptions
from tests.support.footage import save
from tests.support.shared_data import SHARED, needs_shared


@pytest.mark.parametrize("name", PEERS)
def test_a_peer_gives_each_view_back_in_its_place(name, tmp_path):
    save(tmp_path / "view{view}.y4m", SyntheticClip(96, 64, frame_count=3, offsets=(0, 30)))
    clip, peer = copy_footage(find_footage(str(tmp_path), ReadOptions()), tmp_path / "copy"), find_peer(name)
    if obstacle := peer.obstacle(clip):
        pytest.skip(obstacle)
    point = measure_point(Job(clip, name, peer, peer.fingerprint(), {"qp": 20, "keyint": 16}))
    assert [38 < view["psnr_y"] < 55 for view in point["views"]] == [True, True]
    if name != "x264-interleaved":
        assert sum(view["bytes"] for view in point["views"]) == point["bytes"]
        assert min(view["bytes"] for view in point["views"]) > point["bytes"] / 10


@needs_shared
@pytest.mark.skipif(not is_installed("x264"), reason="x264 is not on PATH")
def test_x264_reproduces_its_stored_curve(command, tmp_path):
    curves = ["--config", "x264:peer=x264-simulcast:medium", "--anchors", SHARED / "anchors/rd.csv"]
    words = ["--clip", SHARED / "footage/ballroom2", "--keyint", 16, "--against", "x264-simulcast:medium"]
    (delta,) = command("rd", *curves, *words, "-o", tmp_path, "--json").json["deltas"]
    assert abs(delta["bd_rate"]) < 1
    assert delta["overlap"] > 0.99
