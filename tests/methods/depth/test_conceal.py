"""Concealment of depth maps and colour pictures, apart from the decoder."""

import numpy as np
import pytest

from mvcodec.bench.metrics import PSNR_CAP, psnr
from mvcodec.core.errors import InputError
from mvcodec.core.frame import Frame
from mvcodec.core.syntax.side_data import SideData, SideKind
from mvcodec.decoder.conceal.interpolation import blocks_to_samples, interpolate
from mvcodec.decoder.conceal.picture import DamagedPicture
from mvcodec.methods.depth.concealment import METHODS, conceal_depth, conceal_with_depth
from mvcodec.methods.depth.maps import DepthInfo, DepthScale
from mvcodec.methods.depth.patterns import loss_mask
from mvcodec.methods.depth.region import Region, classify, fill_from_corners
from mvcodec.sequences.synthetic import SyntheticClip

CLIP = SyntheticClip(128, 96, frame_count=2, seed=5, speed=4)
SCALE = 1 / CLIP.disparity_scale
EVERY_PLACE = [(row, column) for row in range(3) for column in range(3)]


def one_block(row, column, shape=(48, 48)):
    lost = np.zeros(shape, bool)
    lost[16 * row : 16 * row + 16, 16 * column : 16 * column + 16] = True
    return lost


def edge_at(column):
    return np.tile(np.where(np.arange(48) < column, 40, 200).astype(np.uint8), (48, 1))


@pytest.mark.parametrize(("row", "column"), EVERY_PLACE)
def test_a_flat_block_is_classified_and_restored(row, column):
    depth, lost = np.full((48, 48), 201, np.uint8), one_block(row, column)
    assert classify(depth * ~lost, lost)[row, column] == Region.FLAT
    assert np.array_equal(conceal_depth(depth * ~lost, lost, "region"), depth)


@pytest.mark.parametrize("offset", [1, 8, 13])
@pytest.mark.parametrize(("row", "column"), EVERY_PLACE)
@pytest.mark.parametrize("kind", [Region.VERTICAL_EDGE, Region.HORIZONTAL_EDGE])
def test_an_edge_is_classified_and_restored_in_the_middle_at_the_border_and_in_the_corner(kind, row, column, offset):
    depth = edge_at(16 * column + offset) if kind == Region.VERTICAL_EDGE else edge_at(16 * row + offset).T
    lost = one_block(row, column)
    assert classify(depth * ~lost, lost)[row, column] == kind
    assert np.array_equal(conceal_depth(depth * ~lost, lost, "region"), depth)


def test_a_slanted_edge_is_complex_and_filled_from_the_corners():
    rows, columns = np.indices((48, 48))
    depth, lost = np.where(columns > rows + 8, 200, 40).astype(np.uint8), one_block(1, 1)
    assert classify(depth * ~lost, lost)[1, 1] == Region.COMPLEX
    expected = depth * ~lost
    fill_from_corners(expected, lost, lost[::16, ::16])
    assert np.array_equal(conceal_depth(depth * ~lost, lost, "region"), expected)
    assert np.all(expected[24:32, 16:24] == 40)


def test_the_weights_are_the_papers():
    depth = np.zeros((48, 48), np.uint8)
    depth[:16], depth[32:], depth[16:32, :16], depth[16:32, 32:] = 10, 60, 100, 250
    interpolate(depth, one_block(1, 1))
    # Distances 1, 16, 3 and 14 weigh 16, 1, 14 and 3.
    assert depth[16, 18] == round((16 * 10 + 1 * 60 + 14 * 100 + 3 * 250) / 34)


def test_the_corner_fill_averages_its_two_outer_neighbours():
    depth = np.zeros((48, 48), np.uint8)
    depth[15], depth[32] = 128, 64
    fill_from_corners(depth, one_block(1, 1), one_block(1, 1)[::16, ::16])
    assert depth[16:18, 16:18].tolist() == [[64, 96], [32, 64]]
    assert depth[30:32, 30:32].tolist() == [[32, 16], [48, 32]]


@pytest.mark.parametrize("method", ["region", "marcelino", "hsia", "guided"])
def test_an_edge_crosses_a_lost_row_of_blocks(method):
    depth, lost = edge_at(21), np.array([[False] * 3, [True] * 3, [False] * 3])
    restored = conceal_depth(depth * ~blocks_to_samples(lost, depth.shape), lost, method, colour=depth)
    assert np.array_equal(restored, depth)


def diagonal_edge():
    rows, columns = np.indices((48, 48))
    return np.where(columns > rows + 3, 200, 40).astype(np.uint8), one_block(1, 1)


def test_hsia_follows_a_diagonal_edge():
    depth, lost = diagonal_edge()
    assert np.array_equal(conceal_depth(depth * ~lost, lost, "hsia"), depth)


def test_marcelino_keeps_to_each_side_of_the_colour_edge():
    depth, lost = diagonal_edge()
    wrong = conceal_depth(depth * ~lost, lost, "marcelino", colour=depth) != depth
    rows, columns = np.nonzero(wrong)
    assert np.all(abs(columns - rows - 3.5) <= 2)
    assert (
        conceal_depth(depth * ~lost, lost, "marcelino", colour=np.zeros_like(depth)) != depth
    ).sum() > 3 * wrong.sum()


def test_block_copy_takes_the_previous_map():
    depth, lost = diagonal_edge()
    assert np.array_equal(conceal_depth(depth, lost, "copy", previous=depth.T), np.where(lost, depth.T, depth))


@pytest.mark.parametrize(
    "evidence",
    [
        {"other": CLIP.depth_map(1, 1), "scale": SCALE},
        {"colour": CLIP.frame(0, 1), "other_colour": CLIP.frame(1, 1), "scale": SCALE},
        {"colour": CLIP.frame(0, 1), "previous": CLIP.depth_map(0, 0), "previous_colour": CLIP.frame(0, 0)},
        {"previous": CLIP.depth_map(0, 0)},
    ],
    ids=" ".join,
)
def test_each_kind_of_evidence_helps_the_guided_method(evidence):
    depth, lost = CLIP.depth_map(0, 1), np.zeros((96, 128), bool)
    lost[16:80] = True

    def wrong(**given):
        return np.mean(abs(conceal_depth(depth * ~lost, lost, **given).astype(int) - depth) > 12)

    assert wrong(**evidence) < wrong() / 2


def test_the_guided_method_recovers_a_whole_map_from_the_colour_views():
    depth = CLIP.depth_map(1, 0)
    stereo = {"colour": CLIP.frame(1, 0), "other_colour": CLIP.frame(0, 0), "other_camera": -1, "scale": SCALE}
    restored = conceal_depth(np.zeros_like(depth), np.ones(depth.shape, bool), **stereo)
    assert np.mean(abs(restored.astype(int) - depth) <= 12) > 0.85


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_any_mask_is_filled_without_a_look_at_the_lost_samples(method, seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, [70, 300 if seed % 4 == 0 else 70]))
    depth, noise, *planes = random.integers(0, 256, (7, *shape), np.uint8)
    lost = blocks_to_samples(random.random(shape) < [0.3, 0.9, 1][seed % 3], shape, [1, 5, 16, 16][seed % 4])
    names = "colour", "previous", "previous_colour", "other", "other_colour"
    evidence = dict(zip(names, planes, strict=True)) | {"scale": [0.01, 0.5, 200][seed // 4]}
    restored = conceal_depth(depth, lost, method, **evidence)
    assert np.array_equal(restored[~lost], depth[~lost])
    assert np.array_equal(
        conceal_depth(np.asfortranarray(np.where(lost, noise, depth)), lost, method, **evidence), restored
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"lost": np.zeros((4, 4))}, r"mask has the shape \(4, 4\)"),
        ({"depth": np.zeros((48, 48))}, "give uint8"),
        ({"colour": np.zeros((48, 40, 3), np.uint8)}, "colour picture is 40x48, not 48x48"),
        ({"other": edge_at(1)}, "no scale"),
        ({"method": "copy"}, "previous"),
        ({"method": "marcelino"}, "colour"),
        ({"method": "best"}, "guided, region"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(InputError, match=words):
        conceal_depth(**{"depth": edge_at(9), "lost": one_block(1, 1)} | arguments)


def test_the_papers_patterns():
    depth = np.zeros((256, 256), np.uint8)
    depth[:, 40:200:2] = 255
    isolated, diagonal = (loss_mask(depth, pattern) for pattern in ("isolated", "diagonal"))
    assert (isolated.mean(), diagonal.mean()) == (0.25, 0.125)
    assert not diagonal[:, :32].any() and not diagonal[:, 208:].any()
    for mask, touches_at_corners in ((isolated, False), (diagonal, True)):
        blocks = mask[::16, ::16]
        assert not (blocks[1:] & blocks[:-1]).any() and not (blocks[:, 1:] & blocks[:, :-1]).any()
        assert (blocks[1:, 1:] & blocks[:-1, :-1]).any() == touches_at_corners


def concealed(lost, previous=None, others=None, others_previous=None):
    """The PSNR of view 1 at time 1 over all planes."""
    true = CLIP.frame(1, 1)
    frame = Frame(
        *(plane * ~blocks_to_samples(lost, plane.shape, size) for plane, size in zip(true, (16, 8, 8), strict=True))
    )
    conceal_with_depth(DamagedPicture(frame, lost, 1, previous, others or {}, others_previous or {}, {}), None)
    return psnr(*(np.concatenate([plane.ravel() for plane in picture]) for picture in (true, frame)))


def test_lost_colour_slices_are_found_in_the_other_view_and_in_the_previous_picture():
    def moved(down, across, brighter):
        y, cb, cr = CLIP.frame(1, 1)
        return Frame(
            np.roll(y + brighter, (down, across), (0, 1)), *np.roll([cb, cr], (down // 2, across // 2), (1, 2))
        )

    lost = np.zeros((6, 8), bool)
    lost[1:4, 2:6] = True
    assert concealed(lost) < 35
    assert concealed(lost, others={0: moved(0, 14, brighter=9)}) == PSNR_CAP
    assert concealed(lost, previous=moved(-6, 10, brighter=0)) == PSNR_CAP


def test_a_lost_colour_picture_moves_as_the_other_view_does():
    lost, previous = np.ones((6, 8), bool), CLIP.frame(1, 0)
    assert concealed(lost, previous, {0: CLIP.frame(0, 1)}, {0: CLIP.frame(0, 0)}) > concealed(lost, previous) + 3


@pytest.mark.parametrize("seed", range(60))
def test_the_decoders_entry_takes_any_size_loss_and_company(seed):
    random = np.random.default_rng(seed)
    blocks = random.integers(1, 5, 2)

    def frame(blocks=blocks):
        return Frame(*(random.integers(0, 256, blocks * size + 8, np.uint8)[4:-4, 4:-4] for size in (16, 8, 8)))

    def views():
        return {view: frame(blocks + (view == 5)) for view in range(6) if random.random() < 0.6}

    records = [DepthInfo(1), DepthInfo(2, DepthScale(250)), DepthInfo(2, DepthScale(None, 1, 2, 1, 1, -9e3))]
    record = [*(info.to_side_data() for info in records), SideData(SideKind.DEPTH, 9, b"")][seed % 4]
    picture = DamagedPicture(
        frame(),
        random.random(blocks) < [0.4, 1][seed % 3 == 0],
        seed % 7 % 4,
        views().get(0),
        views(),
        views(),
        {record.kind: record},
    )
    twin = Frame(
        *(
            plane * ~blocks_to_samples(picture.lost, plane.shape, size)
            for plane, size in zip(picture.frame, (16, 8, 8), strict=True)
        )
    )
    received = ~blocks_to_samples(picture.lost, twin.y.shape)
    before = twin.y[received]
    for target in (picture.frame, twin):
        conceal_with_depth(picture._replace(frame=target), list(METHODS)[seed % 5])
    assert all(map(np.array_equal, picture.frame, twin))
    assert np.array_equal(twin.y[received], before)


def test_a_very_large_loss_is_restored_at_half_the_size(monkeypatch):
    monkeypatch.setattr("mvcodec.methods.depth.guided.MOST_SAMPLES", 4000)
    depth, lost = CLIP.depth_map(0, 1), np.ones((96, 128), bool)
    restored = conceal_depth(depth * 0, lost, other=CLIP.depth_map(1, 1), scale=SCALE)
    assert np.array_equal(restored[::2, ::2], restored[1::2, 1::2])
    assert np.mean(restored == depth) > 0.85


def test_a_very_large_loss_of_colour_is_copied(monkeypatch):
    monkeypatch.setattr("mvcodec.decoder.conceal.colour.MOST_BLOCKS", 4)
    assert concealed(np.ones((6, 8), bool), previous=CLIP.frame(1, 1)) == PSNR_CAP
