"""The tools with trained networks, and the scripts that train them."""

import numpy as np
import pytest
from PIL import Image
from skimage import data

import mvcodec
from mvcodec.bench.fitting import bins
from mvcodec.bench.fitting import neural_filter as training
from mvcodec.bench.fitting.__main__ import main
from mvcodec.bench.twins.harness import Dice
from mvcodec.core.macroblock import I_4X4, I_8X8, I_PCM, INTER, SKIP
from mvcodec.core.tools import neural_filter
from mvcodec.core.tools.level_prior import SIXTEENTHS
from tests.support.footage import i420
from tests.support.roundtrip import encode


def plain_inputs(picture, residuals):
    """After docs/research-syntax.md, with a margin of four places."""
    luma, cb, cr = (plane.astype(int) - 128 for plane in picture.planes())
    luma, (height, width) = np.pad(luma, 8, "edge"), cb.shape
    inputs = np.zeros((height + 8, width + 8, 16), int)
    for y, x in np.ndindex(*inputs.shape[:2]):
        v, u = min(max(y - 4, 0), height - 1), min(max(x - 4, 0), width - 1)
        inputs[y, x, :6] = 16 * np.array([*luma[2 * y : 2 * y + 2, 2 * x : 2 * x + 2].ravel(), cb[v, u], cr[v, u]])
        address, v, u = v // 8 * (width // 8) + u // 8, v % 8, u % 8
        mb, own = picture.mbs[address], residuals[address].astype(int) - 128
        if mb.coded and mb.kind != I_PCM:
            inputs[y, x, 6:12] = 16 * own[[2 * v, 2 * v + 1, 16 + v], 2 * u : 2 * u + 2].ravel()
        is_intra, has_levels = mb.kind >= I_4X4, mb.coded >> (u // 2 + v // 2 * 4) & 1
        side = 2 if (is_intra or has_levels) and not mb.transform_8x8 else 4
        step = round(16 * 2 ** ((mb.qp - 4) / 6))
        inputs[y, x, 12:] = step * np.array([1, is_intra, has_levels, u % side == 0 or v % side == 0])
    return inputs


def plain_corrections(inputs):
    values = inputs
    for index, layer in enumerate(neural_filter.trained_layers()):
        windows = np.lib.stride_tricks.sliding_window_view(values, layer.shape[:2], (0, 1))
        sums = (np.einsum("yxirc,rcio->yxo", windows, layer.astype(int)) + 512).astype(np.int32) >> 10
        values = sums.clip(0 if index < 4 else -32767, 32767 if index else 4 * inputs[1:-1, 1:-1, 12:13]).astype(int)
    return values


@pytest.mark.parametrize("seed", range(6))
def test_the_filter_equals_its_twin(seed):
    dice = Dice(seed)
    columns, rows = dice.between(1, 3, 0), dice.between(1, 2, 0)
    picture, residuals = dice.picture(columns, rows), dice.samples(columns * rows, 24, 16)
    for mb in picture.mbs:
        mb.kind, mb.qp = dice.pick([SKIP, INTER, INTER, I_4X4, I_8X8, I_PCM]), dice.between(0, 51, 0)
        mb.coded, mb.transform_8x8 = dice.pick([0, 1 << 25, dice.between(1, 65535, 0)]), dice.pick([False, True])
    corrections, gains = plain_corrections(plain_inputs(picture, residuals)), dice.random.integers(8, size=5)
    found = neural_filter.find_corrections(picture, residuals)
    np.testing.assert_equal(found[..., :6], corrections)

    classes = [(2, 4) if mb.kind >= I_4X4 else (mb.coded & 65535 > 0, 3 + (mb.coded > 0)) for mb in picture.mbs]
    by_place = gains[np.array(classes)].reshape(rows, columns, 2).repeat(8, 0).repeat(8, 1)[..., [0, 0, 0, 0, 1, 1]]
    expected = (training.places(picture) + (corrections * by_place + 32 >> 6)).clip(0, 255)
    neural_filter.add_corrections(picture, found, gains.astype(np.int32))
    np.testing.assert_equal(training.places(picture), expected)


@pytest.fixture(scope="module")
def street():
    """A photograph that no network was trained on, in motion."""
    picture = data.camera()
    return [[mvcodec.rgb_to_frame(picture[80 + t : 240 + t, 160 + 3 * t : 352 + 3 * t]) for t in range(5)]]


@pytest.mark.parametrize("tools, size, error", [("levels,neural-filter", 1.01, 0.95), ("neural-cabac", 0.98, 1.01)])
def test_each_network_gains_on_what_it_has_not_seen(street, tools, size, error):
    source = np.frombuffer(i420(street[0]), np.uint8).astype(int)
    plain, neural = (encode(street, qp=30, tools=each, research_base=True) for each in ("levels", tools))
    before, after = (np.square(source - np.frombuffer(each.recon[0], np.uint8)).mean() for each in (plain, neural))
    assert len(neural.stream) < size * len(plain.stream) and after < error * before


@pytest.fixture(scope="module")
def footage(tmp_path_factory):
    folder = tmp_path_factory.mktemp("footage")
    Image.fromarray(data.camera()[80:340, 150:410]).save(folder / "camera.png")
    return folder


def test_the_fitted_models_beat_what_they_start_from(footage):
    seen, reports = bins.collect_bins(footage, 1, 0), []
    assert bins.level_bits(seen, bins.fit_level_prior(seen)) < bins.level_bits(seen, SIXTEENTHS) < 1
    rows, weights = bins.train(seen, 120, reports.append)
    hidden = (bins.picked_rows(seen) @ (rows / 64)).clip(0)
    before, values = seen[:, bins.ODDS] / 64, seen[:, bins.VALUE]
    after = before + (hidden * weights[seen[:, bins.OUTPUT]] / 64).sum(axis=1)
    assert bins.bits(after, values).sum() < 0.99 * bins.bits(before, values).sum()


def test_the_script_trains_a_filter_that_works_in_whole_numbers(footage, tmp_path, monkeypatch):
    main(["neural-filter", str(footage), "--steps", "30", "-o", str(tmp_path / "new.npz")])
    patches = training.collect_patches(footage, 1, 1).astype(int)[:12]
    monkeypatch.setattr(neural_filter, "trained_layers", lambda: list(np.load(tmp_path / "new.npz").values()))
    errors, found = patches[:, 4:-4, 4:-4, 16:], [plain_corrections(patch[..., :16]) for patch in patches]
    assert np.square(errors - found).sum() < 0.995 * np.square(errors).sum()
    with pytest.raises(SystemExit):
        main(["neural-filter", str(footage), "-o", str(tmp_path / "new.npz")])
