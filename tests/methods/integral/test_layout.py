"""The scans, the geometry record, and the paper's residual pictures and searches."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.methods.integral.layout import SCANS, Layout, raster, snake, spiral
from mvcodec.methods.integral.residual import from_residual, shift_picture, to_residual
from mvcodec.methods.integral.search import track_object


def test_the_spiral_starts_at_the_centre_and_turns_clockwise():
    assert spiral(3, 3) == [(1, 1), (1, 2), (2, 2), (2, 1), (2, 0), (1, 0), (0, 0), (0, 1), (0, 2)]


@pytest.mark.parametrize(("scan", "rows", "columns"), [(spiral, 7, 7), (spiral, 32, 32), (snake, 4, 5)])
def test_a_scan_steps_to_a_neighbour(scan, rows, columns):
    assert (np.abs(np.diff(scan(rows, columns), axis=0)).sum(axis=1) == 1).all()


@settings(derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 12), min_size=6, max_size=6), st.sampled_from([*SCANS, "mosaic"]), st.booleans())
def test_each_sub_image_has_a_place_of_its_own_and_the_record_keeps_it(sizes, arrangement, grey):
    rows, columns, height, width, tile_rows, tile_columns = sizes
    layout = Layout(rows, columns, height, width, grey, min(tile_rows, rows), min(tile_columns, columns), arrangement)
    places = {layout.place(*cell) for cell in raster(rows, columns)}
    assert len(places) == rows * columns
    for frame, view, top, left in places:
        assert frame < layout.frame_count and view < layout.view_count
        assert top + height <= layout.picture_size[0] and left + width <= layout.picture_size[1]
    assert Layout.from_side_data(layout.to_side_data()) == layout


def test_the_record_keeps_vectors_and_notices_every_flipped_bit():
    layout = Layout(2, 2, 9, 9, omega=7, vectors=[(1, -2), (-9, 9), (0, 0)])
    record = layout.to_side_data()
    assert Layout.from_side_data(record) == layout
    for bit in range(8 * len(record.payload)):
        payload = (int.from_bytes(record.payload) ^ 1 << bit).to_bytes(len(record.payload))
        with pytest.raises(DamagedStreamError):
            Layout.from_side_data(record._replace(payload=payload))


def test_an_unknown_version_and_a_huge_field_are_refused(monkeypatch):
    with pytest.raises(UnsupportedStreamError, match="integral record has version 9"):
        Layout.from_side_data(Layout().to_side_data()._replace(version=9))
    with monkeypatch.context() as patch:
        patch.setattr(Layout, "check_limits", lambda self: None)
        record = Layout(500, 500, 4000, 4000).to_side_data()
    with pytest.raises(UnsupportedStreamError, match="above the limit"):
        Layout.from_side_data(record)


def test_a_residual_follows_the_formula():
    reference, sub_image = np.uint8([[10, 200, 90]]), np.uint8([[255, 0, 100]])
    # Moved one to the right, the reference is 10, 10, 200.
    assert to_residual(sub_image, reference, (0, 1), 5).tolist() == [[2, 53, 71]]


@pytest.mark.parametrize("omega", range(2, 11))
def test_a_residual_is_undone_to_within_half_of_omega(omega):
    reference, sub_image = np.indices((256, 256), np.uint8)
    back = from_residual(to_residual(sub_image, reference, (0, 0), omega), reference, (0, 0), omega)
    assert np.abs(back.astype(int) - sub_image).max() == omega // 2


def moving_object(vectors):
    texture = gaussian_filter(np.random.default_rng(3).normal(size=(16, 16)), 1.5)
    reference = np.pad(np.uint8(np.interp(texture, (texture.min(), texture.max()), (20, 255))), 12)
    return np.stack([shift_picture(reference, vector) for vector in [(0, 0), *vectors]])


def test_both_searches_follow_an_object_and_count_their_points():
    vectors = [(0, 1), (1, 3), (3, 4), (5, 2), (4, -1), (2, -3), (-1, -4)]
    assert track_object(moving_object(vectors), two_stage=True) == (vectors, 7 * (9 + 25))
    assert track_object(moving_object(vectors), two_stage=False) == (vectors, 7 * 16 * 16)


def test_only_the_full_search_follows_a_jump():
    assert track_object(moving_object([(9, -8)]), two_stage=False).vectors == [(9, -8)]
    assert track_object(moving_object([(9, -8)]), two_stage=True).vectors != [(9, -8)]


@pytest.mark.parametrize("shape", [(1, 9, 9), (3, 1, 1), (3, 5, 20), (3, 12, 12)])
@pytest.mark.parametrize("two_stage", [True, False])
def test_flat_and_tiny_pictures_do_not_move(shape, two_stage):
    assert track_object(np.zeros(shape, np.uint8), two_stage=two_stage).vectors == [(0, 0)] * (shape[0] - 1)
