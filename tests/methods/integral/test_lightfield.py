"""Light-field geometry, files and optics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from mvcodec.core.errors import InputError
from mvcodec.methods.integral.field import to_elemental_array, to_sub_images
from mvcodec.methods.integral.files import read_light_field, write_light_field
from mvcodec.methods.integral.optics import FlatObject, refocus, simulate_pickup
from tests.support.shared_data import SHARED, needs_shared

sides = st.integers(1, 9)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


def sharpness(picture):
    return (
        np.square(np.diff(picture.astype(float), axis=0)).mean()
        + np.square(np.diff(picture.astype(float), 1, 1)).mean()
    )


@settings(derandomize=True, deadline=None)
@given(sides, sides, sides, sides, st.sampled_from([(), (3,)]))
def test_array_to_sub_images_and_back_is_the_identity(rows, columns, down, across, channels):
    array = noise(down * rows, across * columns, *channels)
    field = to_sub_images(array, (columns, rows))
    assert field.shape == (rows, columns, down, across, *channels)
    for v, u in np.ndindex(rows, columns):
        assert np.array_equal(field[v, u], array[v::rows, u::columns])
    assert np.array_equal(to_elemental_array(field), array)


def test_a_lens_size_that_does_not_divide_names_some_that_do():
    with pytest.raises(InputError, match=r"100x60, .* 7x7 do not divide; sizes that would: 5x5, 4x4, 5x6.* 98x56"):
        to_sub_images(noise(60, 100), "7x7")


@pytest.mark.parametrize("array", [np.zeros((4, 4)), noise(4), noise(4, 4, 2), noise(0, 4), [[1]]])
def test_other_arrays_are_refused(array):
    with pytest.raises(InputError, match="takes a uint8 array"):
        to_sub_images(array, "2x2")


@pytest.mark.parametrize(
    ("name", "source"), [("a.png", "a.png"), ("views", "views"), ("v/{column}/../r{row}c{column}.tif", "v/*.tif")]
)
@pytest.mark.parametrize("channels", [(), (3,)])
def test_files_keep_a_field(tmp_path, name, source, channels):
    field = noise(2, 11, 5, 3, *channels)
    write_light_field(tmp_path / name, field)
    assert np.array_equal(read_light_field(tmp_path / source, "11x2"), field)


@pytest.mark.parametrize(
    ("name", "rows", "elemental"),
    [
        (lambda row, column: f"set2_{row + 1:02}_{column + 1:02}_{-7.5 * column}", 2, None),
        (lambda row, column: f"x{column}_y{row}", 2, None),
        (lambda row, column: f"input_Cam{4 * row + column}", 4, None),
        (lambda row, column: f"{4 * row + column}_at_{1000 - 4 * row - column}", 3, "4x3"),
    ],
)
def test_views_are_arranged_by_their_names(tmp_path, name, rows, elemental):
    field = noise(rows, 4, 2, 2)
    for cell in np.ndindex(rows, 4):
        Image.fromarray(field[cell]).save(tmp_path / f"{name(*cell)}.png")
    assert np.array_equal(read_light_field(tmp_path, elemental), field)


def test_a_grey_view_among_coloured_ones_becomes_rgb(tmp_path):
    field = noise(2, 2, 3, 3, 3)
    field[0, 0] = field[0, 0, ..., :1]
    write_light_field(tmp_path, field)
    Image.fromarray(field[0, 0, ..., 0]).save(tmp_path / "r0_c0.png")
    assert np.array_equal(read_light_field(tmp_path), field)


def test_broken_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="holds no pictures"):
        read_light_field(tmp_path)
    write_light_field(tmp_path, noise(2, 3, 4, 4))
    with pytest.raises(InputError, match="give 3x2 views, not 2x3"):
        read_light_field(tmp_path, "2x3")
    with pytest.raises(InputError, match="--elemental 3x1"):
        read_light_field(tmp_path / "r0*")
    Image.fromarray(noise(4, 5)).save(tmp_path / "r1_c1.png")
    with pytest.raises(InputError, match="r1_c1.png is 5x4"):
        read_light_field(tmp_path)
    (tmp_path / "r1_c1.png").unlink()
    with pytest.raises(InputError, match="lacks the view in row 1, column 1"):
        read_light_field(tmp_path)


def test_a_point_appears_where_the_rays_through_the_pinholes_meet_the_sensor():
    # Pixels are 0.2 mm and see 1 mm at 15 mm. The point is 1 mm to the right of the middle one of five pinholes.
    point = FlatObject(np.full((1, 1), 200, np.uint8), depth=15, width=1, x=1)
    array = to_elemental_array(simulate_pickup([point], "5x1", "5x5"))
    expected = np.zeros((5, 25), np.uint8)
    for lens in range(1, 5):
        expected[2, 5 * lens + 2 + (lens - 2 - 1)] = 200
    assert np.array_equal(array, expected)


def test_near_objects_hide_far_ones_unless_transparent():
    far = FlatObject(np.full((2, 2), 100, np.uint8), 40, 500)
    near = np.full((2, 2, 4), (200, 0, 0, 255), np.uint8)
    near[:, 1, 3] = 0
    centre = simulate_pickup([FlatObject(near, 10, 8), far], "8x8", "5x5")[2, 2]
    assert (centre[:, :4] == (200, 0, 0)).all()
    assert (centre[:, 4:] == 100).all()


@pytest.mark.parametrize("elemental", ["12x12", "12x7"])
def test_each_object_is_sharpest_at_its_true_depth(elemental):
    objects = [FlatObject(noise(9, 9, seed=1), 30, 14, x=-12), FlatObject(noise(9, 9, seed=2), 60, 14, x=12)]
    field = simulate_pickup(objects, "64x48", elemental)
    depths = range(15, 95, 5)
    stack = [refocus(field, depth=depth, scale=2) for depth in depths]
    for region, truth in [(np.s_[28:68, 24:56], 30), (np.s_[28:68, 72:104], 60)]:
        assert depths[np.argmax([sharpness(picture[region]) for picture in stack])] == truth


def test_refocusing_undoes_a_whole_disparity_up_to_the_edges():
    scene = noise(30, 30, 3)
    field = np.array([[np.roll(scene, (-2 * v, -2 * u), (0, 1)) for u in (-1, 0, 1)] for v in (-1, 0, 1)])
    assert np.array_equal(refocus(field, disparity=-2), scene)


@pytest.mark.parametrize("focus", [{}, {"depth": 0}, {"depth": 1, "disparity": 1}, {"disparity": float("nan")}])
def test_a_bad_focus_is_refused(focus):
    with pytest.raises(InputError):
        refocus(noise(2, 2, 4, 4), **focus)


@needs_shared
def test_a_real_folder_is_read():
    field = read_light_field(SHARED / "stills/lytro")
    assert field.shape == (7, 7, 430, 619, 3)
    assert np.array_equal(field[1, 5], np.asarray(Image.open(SHARED / "stills/lytro/r1_c5.png").convert("RGB")))
