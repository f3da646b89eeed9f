"""Light fields through the encoder and the decoder."""

import shutil
from hashlib import md5
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import mvcodec
from mvcodec.bench.experiments.integral_fields import compare_methods, describe_comparison
from mvcodec.bench.experiments.integral_paper import describe_paper, repeat_paper
from mvcodec.bench.metrics import psnr
from mvcodec.bench.peers.decoders import DECODERS
from mvcodec.core.errors import DamagedStreamError, InputError
from mvcodec.core.syntax.nal import NalType, split_nal_units
from mvcodec.methods.integral import plan as integral_plan
from mvcodec.methods.integral.decoding import decode_light_field, read_layout
from mvcodec.methods.integral.encoding import METHODS, encode_light_field
from mvcodec.methods.integral.field import to_elemental_array
from mvcodec.methods.integral.files import read_light_field, write_light_field
from mvcodec.methods.integral.layout import Layout, raster
from mvcodec.methods.integral.plan import choose_tiles, plan_hierarchy
from tests.support.shared_data import GOLDEN, SHARED, needs_shared


def scene(rows, columns, height, width, grey=False):
    """A texture that moves by a pixel from each sub-image to the next, so that a misplaced one shows."""
    random = np.random.default_rng(0)
    luma = gaussian_filter(random.normal(size=(height + rows, width + columns)), 1.2)
    texture = 128 + 40 * luma / luma.std()
    if not grey:
        texture = texture[..., None] + 150 * gaussian_filter(random.normal(size=(*luma.shape, 3)), (4, 4, 0))
    texture = texture.clip(0, 255).astype(np.uint8)
    return np.array([[texture[v : v + height, u : u + width] for u in range(columns)] for v in range(rows)])


def worst_psnr(field, decoded):
    assert decoded.shape == field.shape
    return min(psnr(field[cell], decoded[cell]) for cell in raster(*field.shape[:2]))


def ancestors(plans, position):
    plan = next(plan for plan in plans if plan.position == position)
    return {position}.union(*(ancestors(plans, parent) for parent in {*plan.refs0, *plan.refs1}))


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 2), (2, 2), (1, 9), (7, 7), (8, 5), (10, 11)])
def test_the_hierarchy_starts_at_the_centre_and_refers_only_to_coded_views(rows, columns):
    plans = plan_hierarchy(rows, columns)
    order = [plan.position for plan in plans]
    assert sorted(order) == list(range(rows * columns))
    assert divmod(order[0], columns) == ((rows - 1) // 2, (columns - 1) // 2)
    for index, plan in enumerate(plans[1:], 1):
        assert plan.refs0 and {*plan.refs0, *plan.refs1} <= set(order[:index])


@pytest.mark.parametrize(
    ("grid", "size", "tile", "frames"),
    [((7, 7), (430, 619), 49, 1), ((15, 15), (434, 625), 75, 3), ((9, 9), (2160, 3840), 27, 3)],
)
def test_tiles_keep_the_views_within_the_highest_level(grid, size, tile, frames):
    layout = choose_tiles(Layout(*grid, *size))
    assert (layout.view_count, layout.frame_count) == (tile, frames)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(3, 4, 21, 35), (4, 3, 17, 18, True), (1, 1, 9, 9), (2, 1, 1, 1, True)])
def test_every_method_gives_the_field_back_whole_and_by_sub_image(method, shape):
    field = scene(*shape)
    stream = encode_light_field(field, method=method, qp=4)
    decoded, faults = decode_light_field(stream)
    assert not faults
    assert worst_psnr(field, decoded) > 35
    for cell in raster(*shape[:2])[::3]:
        assert np.array_equal(decode_light_field(stream, sub_image=cell, strict=True).pixels, decoded[cell])


@pytest.mark.parametrize("arrangement", ["mosaic", "spiral"])
def test_a_field_of_several_tiles(monkeypatch, arrangement):
    if arrangement == "spiral":
        monkeypatch.setattr(integral_plan, "_SMALL_PICTURE", 0)
    field = scene(13, 17, 15, 19)
    stream = encode_light_field(field, qp=4)
    layout = read_layout(stream)
    assert layout.arrangement == arrangement and layout.tiles != (1, 1)
    decoded = decode_light_field(stream, strict=True).pixels
    assert worst_psnr(field, decoded) > 35
    for cell in [(0, 0), (6, 9), (12, 16)]:
        assert np.array_equal(decode_light_field(stream, sub_image=cell, strict=True).pixels, decoded[cell])


def test_a_sub_image_needs_only_its_ancestors():
    stream = encode_light_field(scene(7, 7, 100, 100, True))
    needed = ancestors(plan_hierarchy(7, 7), 1 * 7 + 2)
    assert len(needed) < 49 / 2
    units = [unit for unit in split_nal_units(stream) if not unit.mvc or unit.mvc.view_id in needed]
    alone = decode_light_field(b"".join(unit.to_bytes() for unit in units), sub_image=(1, 2), strict=True)
    assert np.array_equal(alone.pixels, decode_light_field(stream).pixels[1, 2])


@pytest.mark.skipif(not DECODERS["jmvc"].is_installed, reason="JMVC's decoder is not on PATH")
def test_jmvc_decodes_the_hierarchy_exactly():
    stream = encode_light_field(scene(4, 5, 32, 32), vui=False)
    ours = [b"".join(plane.tobytes() for plane in frames[0]) for frames in mvcodec.decode(stream).views.values()]
    assert DECODERS["jmvc"].decode(stream, 20).views == ours


def test_a_larger_omega_is_smaller_and_worse():
    field = scene(4, 4, 32, 32)
    fine, coarse = (encode_light_field(field, method="two-stage", qp=10, omega=omega) for omega in (2, 10))
    assert read_layout(coarse).vectors[:3] == [(0, -1), (-1, -1), (-1, 0)]
    assert len(coarse) < len(fine)
    assert psnr(field, decode_light_field(coarse).pixels) < psnr(field, decode_light_field(fine).pixels)


@pytest.mark.parametrize("method", ["hierarchy", "snake", "two-stage"])
def test_a_stream_that_is_cut_short_is_concealed_and_reported(method):
    field = scene(3, 3, 100, 100, True)
    stream = b"".join(unit.to_bytes() for unit in list(split_nal_units(encode_light_field(field, method=method)))[:-2])
    decoded, faults = decode_light_field(stream)
    assert faults and worst_psnr(field, decoded) > 12
    with pytest.raises(DamagedStreamError):
        decode_light_field(stream, strict=True)


def test_a_stream_without_geometry_is_refused():
    units = split_nal_units(encode_light_field(scene(2, 2, 8, 8)))
    with pytest.raises(InputError, match="holds no light field"):
        decode_light_field(b"".join(unit.to_bytes() for unit in units if unit.nal_unit_type != NalType.SEI))


@pytest.mark.parametrize(
    ("name", "checksum"),
    [
        ("mosaic", "89f151bad88c5c86a1d6d6d5b689b2a6"),
        ("tiles", "76c32a33e048f090feb7c61ac6442116"),
        ("paper", "4d343cdabd6c0dd7d9770b1696df649f"),
    ],
)
def test_version_1_still_decodes(name, checksum):
    field = decode_light_field(GOLDEN / f"integral_v1_{name}.264", strict=True).pixels
    assert md5(field.tobytes()).hexdigest() == checksum


def test_the_commands_from_pickup_to_focal_stack(command, tmp_path):
    write_light_field(tmp_path / "object.png", scene(1, 1, 12, 12))
    array, stream = tmp_path / "array.png", tmp_path / "field.264"
    optics = ["--lenses", "21x15", "--elemental", "5x4"]
    assert command("integral", "simulate", f"{tmp_path / 'object.png'}@15,30", *optics, "-o", array).status == 0
    result = command("integral", "encode", array, "--elemental", "5x4", "--qp", 2, "-o", stream, "--json").json
    assert (result["columns"], result["rows"], result["bytes"]) == (5, 4, stream.stat().st_size)
    for output in ("back.png", "views"):
        assert command("integral", "decode", stream, "-o", tmp_path / output).status == 0
    decoded = read_light_field(tmp_path / "views")
    assert worst_psnr(read_light_field(array, "5x4"), decoded) > 33
    assert np.array_equal(read_light_field(tmp_path / "back.png", "1x1")[0, 0], to_elemental_array(decoded))
    assert command("integral", "decode", stream, "--view", "3,1", "-o", tmp_path / "one.png").status == 0
    assert np.array_equal(read_light_field(tmp_path / "one.png", "1x1")[0, 0], decoded[3, 1])
    stack = ["--depth", 5, 25, "--planes", 5, "-o", tmp_path / "stack", "--json"]
    planes = command("integral", "reconstruct", stream, *stack).json["planes"]
    assert max(planes, key=lambda plane: read_light_field(plane["file"], "1x1").std())["depth"] == 15


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("encode in.png -o out.264", "--elemental"),
        ("encode in.png --elemental 5x5 -o out.264", "sizes that would: 4x4"),
        ("encode in.png --elemental 4x4 --omega 5 -o out.264", "add --method two-stage"),
        ("encode in.png --elemental 4x4 --method two-stage --omega 11 -o out.264", "from 2 to 10"),
        ("encode in.png --elemental 4x4 --method spirl -o out.264", "did you mean spiral"),
        ("encode in.png --elemental 4x4 -o in.png", "also an input"),
        ("encode in.png --elemental 4x4 -o out.mp4", "name it .264"),
        ("encode in.png --elemental 4x4 -o out.png", "name it .264"),
        ("encode missing.png --elemental 4x4 -o out.264", "missing.png"),
        ("decode in.png -o out.png", "in.png"),
        ("decode in.264 -o out.y4m", "use .png"),
        ("decode in.264 --view 4,0 -o out.png", "row from 0 to 3"),
        ("decode in.264 --view 1 -o out.png", "ROW,COLUMN"),
        ("simulate in.png -o out.png", "photo.png@60"),
        ("simulate in.png@near -o out.png", "no valid place"),
        ("simulate in.png@-5 -o out.png", "depth is -5"),
        ("reconstruct in.264 --depth 5 9 -o out.png", "{plane}"),
        ("reconstruct in.264 --depth 5 --planes 3 -o out", "first and the last"),
    ],
)
def test_bad_input_gets_one_line_and_no_output(command, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    field = scene(4, 4, 6, 6)
    write_light_field("in.png", field)
    Path("in.264").write_bytes(encode_light_field(field))
    command("integral", *words.split()).refused(message)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.264", "in.png"]


def test_a_damaged_stream_ends_with_status_3(command, tmp_path):
    (tmp_path / "cut.264").write_bytes(encode_light_field(scene(3, 3, 40, 40), qp=4)[:-20])
    outcome = command("integral", "decode", tmp_path / "cut.264", "-o", tmp_path / "out.png")
    assert outcome.status == 3 and "concealed" in outcome.err and (tmp_path / "out.png").exists()


def test_the_papers_experiment_in_small():
    result = repeat_paper(side=16, omegas=[5])
    [row] = result["rows"]
    for ours, key in (("hierarchy_rgb", "psnr"), ("hierarchy_luma", "psnr_y")):
        assert result["uncoded"][key] > row[ours][key] >= max(row["two-stage"][key], row["full-search"][key])
    assert row["hierarchy_luma"]["ratio"] > row["two-stage"]["ratio"]
    assert 0 < result["searches"]["two-stage"]["points"] <= 255 * (9 + 25)
    assert f"{row['two-stage']['ratio']:.1f}" in describe_paper(result)


@needs_shared
@pytest.mark.skipif(not shutil.which("x264"), reason="x264 is not on PATH")
def test_the_default_beats_x264_on_a_part_of_a_real_field():
    field = read_light_field(SHARED / "stills/lytro")[:, :, 20:260, 160:480]
    result = compare_methods(field, ["hierarchy"])
    assert all(deltas["hierarchy"]["bd_rate"] < -5 for deltas in result["against"].values())
    assert "x264 --crf" in describe_comparison(result)
