"""The look-ahead's kernels. They work on half-size pictures, where a macroblock is one 8x8 block.

The standard knows nothing of them: their results only guide the encoder's choices.
"""

from mvcodec.core.jit import F32, I32, U8, U16, Ptr, Record, inline, kernel
from mvcodec.core.macroblock import make_mv, mv_x, mv_y
from mvcodec.core.picture import Picture, extend_borders
from mvcodec.core.predict import intra
from mvcodec.core.predict.interpolation import interpolate_luma
from mvcodec.core.predict.motion import median_mv
from mvcodec.core.prefetch import AHEAD
from mvcodec.core.simd import (
    clip_u8,
    f32,
    i16,
    i32,
    load,
    load_rows,
    prefetch,
    scratch,
    store,
    store_rows,
    total,
    u8,
    view,
)
from mvcodec.encoder.search.block import UNREACHED, Search, aim, search_from, set_predicted
from mvcodec.encoder.search.distortion import satd, satd_of_average
from mvcodec.encoder.search.patterns import uneven_multi_hexagon
from mvcodec.encoder.search.subsample import is_whole_sample, measure, step_around, try_vector

_INTRA_PENALTY = 24
"""A block's mode and DC level cost something even when it is flat."""
_GOOD_MATCH = 80
"""A block whose predicted vector costs about this little is not searched."""


class MotionField(Record):
    """The best match of each block of one picture in another."""

    reference: Picture
    vectors: Ptr[I32]
    """In quarter samples of the half-size picture."""
    costs: Ptr[I32]
    gain: float
    offset: float
    """The picture is about `gain` times its reference, plus this."""
    haste: int
    """At 1 the search is thorough. At n it is content with a predicted vector that costs n times as much."""
    shares: Ptr[F32]
    """How much of each block's prediction comes from this reference: 0, a half or 1."""


@kernel
def shrink(small: Picture, picture: Picture) -> None:
    """Average squares of four luma samples, reading into the border where need be."""
    for y in range(small.height):
        for x in range(0, small.width, 16):
            upper = view(load(picture.luma + 2 * (y * picture.stride + x), 32), U16)
            lower = view(load(picture.luma + (2 * y + 1) * picture.stride + 2 * x, 32), U16)
            four = (upper & 255) + (upper >> 8) + (lower & 255) + (lower >> 8)
            store(small.luma + y * small.stride + x, u8((four + 2) >> 2))
    extend_borders(small, 0, small.height)


@inline
def _load_block(block: Ptr[U8], small: Picture, x: int, y: int) -> None:
    store_rows(block, 16, 8, load_rows(small.luma + 8 * (y * small.stride + x), small.stride, 8, 8))


@inline
def _apply_line(block: Ptr[U8], gain: float, offset: float) -> None:
    if gain != 1 or offset != 0:
        store_rows(block, 16, 8, clip_u8(i32(f32(load_rows(block, 16, 8, 8)) * gain + (offset + 0.5))))


@kernel
def intra_costs(costs: Ptr[I32], means: Ptr[F32], small: Picture, columns: int, rows: int) -> None:
    """The least SATD of five intra modes, predicted from the original neighbours, and each block's mean."""
    source, prediction, neighbours = scratch(U8, 128), scratch(U8, 128), intra.LEFT | intra.TOP | intra.TOP_LEFT
    for y in range(rows):
        for x in range(columns):
            _load_block(source, small, x, y)
            means[y * columns + x] = total(i32(load_rows(source, 16, 8, 8))) / 64
            edge = intra.filtered_edge_of(small.luma + 8 * (y * small.stride + x), small.stride, neighbours)
            least = UNREACHED
            for mode in range(5):
                store_rows(prediction, 16, 8, intra.block_prediction(edge, mode, neighbours, 8))
                least = min(least, satd(source, prediction, 16, 8, 8))
            costs[y * columns + x] = least + _INTRA_PENALTY


@inline
def _prefetch(small: Picture, x: int, y: int) -> None:
    """One row of each plane, further on. A cache line spans eight blocks, which take turns."""
    for plane in range(4):
        prefetch(small.luma + plane * small.half_plane_step + y * small.stride + x + AHEAD)


@kernel
def match_blocks(
    field: MotionField, search: Search, small: Picture, intra_cost: Ptr[I32], columns: int, rows: int, seed: int
) -> None:
    """Fill a field's vectors and costs. `seed` is a vector worth trying everywhere."""
    source, seeds, vectors = scratch(U8, 128), scratch(I32, 8), field.vectors
    search.picture, seeds[1], seeds[2] = field.reference, seed, 0
    for y in range(rows):
        for x in range(columns):
            at = y * columns + x
            seeds[3] = vectors[at - 1] if x else seed
            seeds[4] = vectors[at - columns] if y else seeds[3]
            seeds[5] = vectors[at - columns + 1] if y and x + 1 < columns else seeds[4]
            seeds[0], seeds[6] = median_mv(seeds[3], seeds[4], seeds[5]), vectors[at]
            _prefetch(field.reference, 8 * x + (mv_x(seeds[0]) >> 2), 8 * y + (mv_y(seeds[0]) >> 2) + 1 + (x & 7))
            _load_block(source, small, x, y)
            _apply_line(source, 1 / field.gain, -field.offset / field.gain)
            aim(search, source, 8 * x, 8 * y, 8, 8)
            set_predicted(search, seeds[0])
            search.mv = seeds[0]
            measure(search)
            if search.cost > field.haste * (_GOOD_MATCH + (intra_cost[at] >> 3)):
                search.cost = UNREACHED
                search_from(search, seeds, 7)
                if 2 * search.cost > field.haste * intra_cost[at] + 4 * _GOOD_MATCH and (x + y) & 3 == 0:
                    uneven_multi_hexagon(search)
                    search.mv = make_mv(4 * search.x, 4 * search.y)
                measure(search)
                try_vector(search, seeds[0])
                if is_whole_sample(search.mv):
                    step_around(search, 2)
            vectors[at], field.costs[at] = search.mv, int(search.cost * field.gain)


@inline
def _fetch(block: Ptr[U8], field: MotionField, at: int, x: int, y: int) -> None:
    mv = field.vectors[at]
    interpolate_luma(block, 16, field.reference, 32 * x + mv_x(mv), 32 * y + mv_y(mv), 8, 8)
    _apply_line(block, field.gain, field.offset)


@kernel
def choose_references(
    costs: Ptr[I32], fields: Ptr[MotionField], count: int, small: Picture, columns: int, rows: int
) -> None:
    """Lower each block's intra cost in `costs` to that of its best reference, or best two, and set the shares."""
    source, first_block, second_block = scratch(U8, 128), scratch(U8, 128), scratch(U8, 128)
    for y in range(rows):
        for x in range(columns):
            at, first, second = y * columns + x, 0, -1
            for index in range(1, count):
                if fields[index].costs[at] < fields[first].costs[at]:
                    first, second = index, first
                elif second < 0 or fields[index].costs[at] < fields[second].costs[at]:
                    second = index
            cost, both = fields[first].costs[at], False
            if second >= 0:
                _load_block(source, small, x, y)
                _fetch(first_block, fields[first], at, x, y)
                _fetch(second_block, fields[second], at, x, y)
                averaged = satd_of_average(source, first_block, second_block, 16, 8, 8) + 12
                cost, both = min(cost, averaged), averaged < cost + (cost >> 3)
            fields[first].shares[at], costs[at] = 1 / (1 + both), min(cost, costs[at])
            if both:
                fields[second].shares[at] = 0.5


@inline
def _shifted_difference(small: Picture, reference: Picture, dx: int, dy: int) -> int:
    """How badly the horizontal gradients agree where the pictures overlap, for every 256 samples looked at."""
    summed, count = 0, 0
    for y in range(max(-dy, 0), small.height - max(dy, 0), 1 + small.height // 24):
        for x in range(max(-dx, 0), small.width - max(dx, 0) - 15, 16):
            here, there = small.luma + y * small.stride + x, reference.luma + (y + dy) * small.stride + x + dx
            first, second = (
                i16(load(here, 16)) - i16(load(there, 16)),
                i16(load(here + 2, 16)) - i16(load(there + 2, 16)),
            )
            summed += total(min(abs(first - second), 24))
            count += 1
    return 16 * summed // count if count else UNREACHED


@kernel
def global_disparity(small: Picture, reference: Picture) -> int:
    """The shift, across and then down, that best aligns two views. Gradients make it blind to their brightness."""
    best_x, best_y, least = 0, 0, _shifted_difference(small, reference, 0, 0)
    for dx in range(-(small.width // 3), small.width // 3 + 1):
        cost = _shifted_difference(small, reference, dx, 0)
        if cost < least:
            best_x, least = dx, cost
    across = best_x
    for turn in range(1 + (across != 0)):
        for dy in range(-(small.height // 4), small.height // 4 + 1):
            cost = _shifted_difference(small, reference, across * turn, dy)
            if cost < least:
                best_x, best_y, least = across * turn, dy, cost
    return make_mv(4 * best_x, 4 * best_y)
