"""Tone maps, their filters and their record in the stream."""

import numpy as np
import pytest

from mvcodec.core.errors import DamagedStreamError, UnsupportedStreamError
from mvcodec.core.frame import Frame
from mvcodec.methods.illumination.tone import IDENTITY, Correction, Curve, RgbSpace, ToneMap
from mvcodec.methods.illumination.tone_filters import UP_FILTERS, downsample, upsample
from mvcodec.methods.illumination.tone_record import Loss, ViewRecord, pack_records, unpack_records
from mvcodec.sequences.colour import frame_to_rgb, rgb_format
from mvcodec.sequences.synthetic import SyntheticClip

FRAME = SyntheticClip(64, 48).frame(0, 0)
STRETCH = ToneMap((Curve.line(1.2, -20), Curve.line(1.1, -9), Curve.line(1, 3)), tint=(12, -20))
TABLE = ToneMap((Curve.through([-3, 4, 5, 9], [0, 0, 7, 300]),) * 3, RgbSpace.from_weights(0.299, 0.114, False))
RECORDS = {
    0: ViewRecord(Correction(STRETCH)),
    2: ViewRecord(Correction(TABLE, (STRETCH, TABLE), (100,)), Loss.RGB | Loss.CODED_DEPTH),
}


def test_a_curve_interpolates_and_runs_on_with_slope_one():
    assert Curve.through([10, 20], [30, 50])([0, 10, 15, 20, 25]).tolist() == [20, 30, 40, 50, 55]


def test_merged_levels_come_back_as_their_mean():
    assert Curve.through([1, 2, 3, 4, 5], [0, 7, 7, 7, 9]).inverse([0, 7, 9]).tolist() == [1, 3, 5]


def test_a_map_that_stretches_is_undone_exactly():
    matched = STRETCH.apply(FRAME)
    assert np.abs(matched.y - (1.2 * FRAME.y - 20)).max() <= 0.5
    assert np.abs(matched.cr - (FRAME.cr + 3 - 20 / 256 * (matched.y[::2, ::2] - 128.0))).max() <= 0.5
    assert all(map(np.array_equal, STRETCH.undo(matched), FRAME))


def test_an_rgb_map_moves_only_its_channel():
    format = rgb_format(64, 48)
    redder = ToneMap((Curve.line(1, 20), IDENTITY, IDENTITY), RgbSpace.from_weights(0.299, 0.114, False))
    change = frame_to_rgb(redder.apply(FRAME), format).astype(int) - frame_to_rgb(FRAME, format)
    assert change.mean(axis=(0, 1)) == pytest.approx([20 * 255 / 219, 0, 0], abs=1)
    assert all(map(np.array_equal, redder.undo(redder.apply(FRAME)), FRAME))


def test_layers_follow_the_depth_map():
    flat = Frame(np.full((4, 4), 100, np.uint8), *np.full((2, 2, 2), 128, np.uint8))
    maps = [ToneMap((Curve.line(1, offset),) * 3) for offset in (1, 10, 20)]
    correction, depth = Correction(maps[0], tuple(maps[1:]), (50,)), np.tile(np.uint8([0, 49, 50, 255]), (4, 1))
    matched = correction.apply(flat, depth)
    assert matched.y[0].tolist() == [110, 110, 120, 120] and matched.cb[0].tolist() == [138, 148]
    assert all(map(np.array_equal, correction.undo(matched, depth), flat))
    assert correction.undo(matched).y[0].tolist() == [109, 109, 119, 119]


@pytest.mark.parametrize("name", UP_FILTERS)
def test_up_filters_keep_the_given_samples(name):
    assert np.array_equal(upsample(FRAME.cb, name)[::2, ::2], FRAME.cb)


def test_the_filters_on_a_slanted_edge():
    above, below = np.float32([[0, 0, 80, 80, 80, 80]]), np.float32([[0, 0, 0, 0, 80, 80]])
    rows = {name: between(above, below)[0].tolist() for name, between in UP_FILTERS.items()}
    assert rows == {
        "repeat": [0, 0, 80, 80, 80, 80],
        "bilinear": [0, 0, 40, 40, 80, 80],
        "ela": [0, 0, 0, 80, 80, 80],
        "mela": [0, 0, 20, 60, 80, 80],
    }


def test_the_down_filter_is_centred_on_even_samples():
    samples = np.zeros((6, 6), np.float32)
    samples[2, 2], samples[2, 5] = 16, 32
    assert downsample(samples).tolist() == [[0, 0, 0], [0, 4, 4], [0, 0, 0]]


def test_records_survive_packing():
    assert unpack_records(pack_records(RECORDS)) == RECORDS
    assert unpack_records(pack_records({})) == {}
    golden = pack_records({})._replace(
        payload=bytes.fromhex("5035f0acacbddd21cc3078d1860048521cc3078d1860048521cc3078d186004850")
    )
    assert unpack_records(golden) == {0: ViewRecord(Correction(TABLE))}


def test_a_later_version_is_refused_by_name():
    with pytest.raises(UnsupportedStreamError, match="illumination record has version 2"):
        unpack_records(pack_records(RECORDS)._replace(version=2))


def test_a_damaged_record_is_refused_or_harmless():
    side, random, refused = pack_records(RECORDS), np.random.default_rng(6), 0
    for _ in range(400):
        payload = bytearray(side.payload)
        payload[random.integers(len(payload))] = random.integers(256)
        try:
            records = unpack_records(side._replace(payload=bytes(payload)))
        except DamagedStreamError:
            refused += 1
            continue
        for record in records.values():
            for depth in (None, FRAME.y):
                assert record.correction.undo(FRAME, depth).y.shape == FRAME.y.shape
    assert 0 < refused < 400
