import pytest

from mvcodec.bench.clips import copy_footage, find_footage
from mvcodec.bench.rd.curves import load_stored
from mvcodec.bench.rd.plan import Plan, load_plan, parse_configuration
from mvcodec.core.errors import InputError
from mvcodec.sequences.video import ReadOptions
from tests.support.footage import CLIP, save

PLAN = """
peers = ["jm"]
[options]
crf = [30, 20]
keyint = 16
[clips.rig]
views = ["a.yuv", "b.yuv"]
size = "64x48"
cameras = "arc"
[configurations.base]
[configurations.fine]
qp = [10, 14]
inter-view = "none"
"""


def test_a_plan_layers_its_options(tmp_path):
    (tmp_path / "plan.toml").write_text(PLAN)
    plan = load_plan(tmp_path / "plan.toml", ReadOptions(frames=3), tmp_path).completed()
    (clip,) = plan.clips
    assert clip.sources == (str(tmp_path / "a.yuv"), str(tmp_path / "b.yuv"))
    assert clip.reading == ReadOptions(size=(64, 48), frames=3)
    base, fine, jm = (plan.points(clip, configuration) for configuration in plan.configurations)
    assert base == [{"cameras": "arc", "keyint": 16, "crf": crf} for crf in (20, 30)]
    assert fine == [{"cameras": "arc", "keyint": 16, "inter_view": "none", "qp": qp} for qp in (10, 14)]
    assert jm == [{"keyint": 16, "qp": qp} for qp in (22, 27, 32, 37)]


def test_without_configurations_mvc_meets_simulcast():
    plan = Plan((find_footage("synthetic", ReadOptions()),)).completed()
    assert [(c.name, c.options) for c in plan.configurations] == [("simulcast", {"inter_view": "none"}), ("mvc", {})]


def test_a_configuration_is_read_from_one_word():
    parsed = parse_configuration("both:tools=ic,direct2d,qp=20,30,vui=false,cameras=3x3")
    assert parsed.name == "both"
    assert parsed.options == {"tools": "ic,direct2d", "qp": [20, 30], "vui": False, "cameras": "3x3"}


@pytest.mark.parametrize(
    "text, cause",
    [
        ("[options\n", "line 1"),
        ("[option]\n", "did you mean options"),
        ("clips = 3\n", "a table"),
        ("[clips.a]\nviews = 'x.y4m'\n", "a list"),
        ("[clips.balroom]\n", "did you mean ballroom"),
        ("[clips.synthetic]\n[options]\npresett = 'slow'\n", "did you mean preset"),
        ("[clips.synthetic]\n[options]\ncrf = [20, 60]\n", "0 to 51"),
        ("[clips.synthetic]\n[options]\ncrf = []\n", "no values"),
        ("[clips.synthetic]\n[options]\ncrf = 20\nqp = 20\n", "exclude"),
        ("[clips.synthetic]\n[options]\nvui = 'no'\n", "true or false"),
        ("[clips.synthetic]\n[configurations.a]\npeer = 'jm'\npreset = 'slow'\n", "option of a peer"),
        ("peers = ['x264-simulcast:quick']\n[clips.synthetic]\n", "no preset"),
        ("against = ['other']\n[clips.synthetic]\nframes = 1\n", "simulcast, mvc"),
        ("anchors = 'plan.toml'\n[clips.synthetic]\n", "header lacks"),
        ("[clips.a]\nviews = ['missing.y4m']\n", "missing.y4m"),
        ("", "no footage"),
    ],
)
def test_a_bad_plan_gets_one_line_and_no_report(command, tmp_path, text, cause):
    (tmp_path / "plan.toml").write_text(text)
    command("rd", tmp_path / "plan.toml", "-o", tmp_path / "report").refused(cause)
    assert not (tmp_path / "report").exists()


def test_a_known_clip_is_found_by_name(tmp_path):
    (tmp_path / "Ballroom").mkdir()
    for name in ("Ballroom_0", "ballroom_2", "ballroom_10", "ballroom_depth_1", "exit_1", "Akko&Kayo_26"):
        (tmp_path / "Ballroom" / f"{name}.yuv").write_bytes(bytes(640 * 480 * 3 // 2))
    footage = find_footage("ballroom", ReadOptions(), tmp_path)
    assert [source.rpartition("_")[2] for source in footage.sources] == ["0.yuv", "2.yuv", "10.yuv"]
    assert "Mitsubishi" in footage.credit
    clip = copy_footage(find_footage("ballroom:10,0", ReadOptions(), tmp_path), tmp_path / "copy")
    assert (clip.view_count, clip.format.width, clip.frame_count) == (2, 640, 1)
    assert find_footage("akko_kayo", ReadOptions(), tmp_path).reading.fps == 30
    with pytest.raises(InputError, match="no camera 1"):
        find_footage("ballroom:0,1", ReadOptions(), tmp_path)
    with pytest.raises(InputError, match="--footage"):
        find_footage("kendo", ReadOptions(), tmp_path)


def test_a_folder_of_videos_is_a_clip(tmp_path):
    save(tmp_path / "camera{view}.y4m")
    clip = copy_footage(find_footage(str(tmp_path), ReadOptions()), tmp_path / "copy")
    assert (clip.name, clip.view_count, clip.frame_count) == (tmp_path.name, 2, CLIP.frame_count)
    assert clip.hashes[0] != clip.hashes[1]


ANCHORS = "clip,peer,q,bytes,psnr_y,psnr_u,psnr_v,pictures\ncafé,jm,22,900,40.5,42,43,10\n"


@pytest.mark.parametrize(
    "data",
    [
        ANCHORS.encode("utf-8-sig"),
        ANCHORS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        (ANCHORS.replace(",", " ; ").replace("psnr", "PSNR") + ";;;\n  \n").encode(),
        ("Anchors, by clip; 2024\n\n" + ANCHORS).encode(),
        ("sep=;\r\n" + ANCHORS.replace(",", ";").replace(".", ",")).encode(),
    ],
)
def test_stored_curves_as_spreadsheets_save_them(tmp_path, data):
    (tmp_path / "rd.csv").write_bytes(data)
    (curve,) = load_stored(tmp_path / "rd.csv")
    assert (curve.clip, curve.name, curve.rate_and_quality("psnr_y")) == ("café", "jm (stored)", [(900, 40.5)])


@pytest.mark.parametrize(
    "data, cause",
    [
        (ANCHORS.encode("cp1252"), "line 2: the text is not UTF-8"),
        (ANCHORS.replace("40.5", "40,5").encode(), "line 2: the row has more cells"),
        (ANCHORS.replace("40.5", "n/a").encode(), "line 2: psnr_y is 'n/a'"),
        (ANCHORS.replace("jm", "").encode(), "line 2: peer is ''"),
        (b"", "line 1: the header lacks clip"),
    ],
)
def test_stored_curves_that_cannot_be_read(tmp_path, data, cause):
    (tmp_path / "rd.csv").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        load_stored(tmp_path / "rd.csv")
