"""The motion tools, the sample tools and `levels` in plain Python, after docs/research-syntax.md.

A sample tool takes a `Scene` and the prediction P as Y, Cb and Cr. It changes P and returns its number of flags.
"""

from collections import defaultdict

import numpy as np

from mvcodec.bench.twins import CASES, inter
from mvcodec.bench.twins import tools as model
from mvcodec.bench.twins.harness import planes_of
from mvcodec.core.macroblock import DIRECT, I_16X16, INTER, SKIP, UNAVAILABLE
from mvcodec.core.residual.quantisation import zigzag
from mvcodec.core.tools.level_prior import INITIAL_WEIGHTS
from tests.support.tool_scenes import NO_MOTION, UNUSED

FIRST_BLOCKS = (0, 2, 8, 10)
CORNERS = ((0, 0), (8, 0), (0, 8), (8, 8))


def ref(scene, picture, mv, x, y, side):
    """Ref: Y, Cb and Cr of the square at luma (x, y) of the macroblock."""
    luma, pairs = np.zeros((side, side), int), np.zeros((side // 2, side), int)
    where = 48, 48, 4 * (scene.x + x) + mv[0], 4 * (scene.y + y) + mv[1], side, side
    CASES["luma interpolation 16x16"].with_numpy(luma, planes_of(picture)[0], *where)
    inter.chroma(pairs, planes_of(picture)[-1], *where)
    return [luma, pairs[:, 0::2], pairs[:, 1::2]]


def pred(scene, motion, x, y):
    """Pred of an 8x8 square."""
    used = [(scene.lists[which][index], mv) for which, (index, mv) in enumerate(motion) if index >= 0]
    first, second = (ref(scene, entry.picture, mv, x, y, 8) for entry, mv in (used[0], used[-1]))
    offset = (used[0][0].offset + used[-1][0].offset + 1) >> 1
    return [(((a + b + 1) >> 1) + offset).clip(0, 255) for a, b in zip(first, second, strict=True)]


def quadrant_of(planes, quadrant):
    x, y = CORNERS[quadrant]
    return [plane[y // n : (y + 8) // n, x // n : (x + 8) // n] for plane, n in zip(planes, (1, 2, 2), strict=True)]


def add(samples, change):
    samples[:] = (samples + change).clip(0, 255)


def nearest(scene, which, view_step, time_step):
    entries = scene.lists[which]
    fitting = [index for index, entry in enumerate(entries) if entry.view_step == view_step and entry.time_step]
    return min(fitting, key=lambda index: abs(entries[index].time_step - time_step), default=None)


def scale(mv, tb, td):
    if tb == td:
        return mv
    factor = min(max((tb * int((16384 + abs(td) // 2) / td) + 32) >> 6, -1024), 1023)
    return tuple((factor * part + 128) >> 8 for part in mv)


def with_offers(scene, offers):
    """The candidates, by block, from offers by quadrant."""
    found = [scene.mb.motions]
    for offer in offers:
        blocks = [offer[block // 8 * 2 + block % 4 // 2] for block in range(16)]
        if NO_MOTION not in offer and blocks not in found:
            found.append(blocks)
    return found


def merge(scene):
    return [[motion] * 4 for motion in (scene.left.motions[15], scene.top.motions[15], scene.top_right.motions[12])]


def place(scene, entry, x, y, mv):
    x, y = (min(max(at + ((part + 2) >> 2), 0), 47) for at, part in zip((scene.x + x, scene.y + y), mv, strict=True))
    return entry.mbs[y // 16 * 3 + x // 16], y % 16 // 4 * 4 + x % 16 // 4


def other_view(scene):
    return next((index for index, entry in enumerate(scene.lists[0]) if entry.view_step and not entry.time_step), None)


def disparity(scene):
    if other_view(scene) is None:
        return 0, 0
    for block in reversed(FIRST_BLOCKS):
        for which, (index, mv) in enumerate(scene.mb.motions[block]):
            if index >= 0 and scene.lists[which][index].picture is scene.lists[0][other_view(scene)].picture:
                return mv
    for which, (index, mv) in enumerate(scene.mb.motions[10]):
        if index >= 0 and scene.lists[which][index].view_step == 0:
            return place(scene, scene.lists[which][index], 8, 8, mv)[0].disparity
    return (scene.top if scene.left.kind == UNAVAILABLE else scene.left).disparity


def motion_skip(scene):
    def copied(x, y, d):
        match, block = place(scene, scene.lists[0][other], x + 4, y + 4, d)
        motion = [UNUSED, UNUSED]
        for which, (index, mv) in enumerate(match.motions[block][: len(scene.lists)]):
            v, t = scene.lists[0][other].steps[which][index] if index >= 0 else (0, 0)
            if v == 0 and t and (e := nearest(scene, which, 0, t)) is not None:
                motion[which] = e, scale(mv, scene.lists[which][e].time_step, t)
        return tuple(motion) if motion != [UNUSED, UNUSED] else ((other, d), UNUSED)

    other = other_view(scene)
    disparities = () if other is None else (disparity(scene), scene.left.disparity, scene.top.disparity)
    return [[copied(x, y, d) for x, y in CORNERS] for d in disparities]


def direct2d(scene):
    if len(scene.lists) < 2 or (later := scene.lists[1][0]).view_step or later.time_step <= 0:
        return []
    offer = []
    for corner in (0, 3, 12, 15):
        motion = later.mbs[scene.y // 16 * 3 + scene.x // 16].motions[corner]
        index, mv = motion[which := int(motion[0] == UNUSED)]
        v, t = later.steps[which][index] if index >= 0 else (0, 0)
        v, t, mv = (v, t, mv) if t else (0, 1, (0, 0))
        if (e := nearest(scene, 0, v, 0)) is None:
            e, mv = nearest(scene, 0, 0, 0), (0, 0)
        if e is None:
            return []
        p = scene.lists[0][e].time_step
        forward, whole = scale(mv, p, t), scale(mv, p - later.time_step, t)
        offer.append(((e, forward), (0, (forward[0] - whole[0], forward[1] - whole[1]))))
    return [offer]


def direct2d_mix(scene, planes, offer):
    def partner(which, view_step, entry):
        fits = (each for each in scene.lists[which] if each[1:3] == (view_step, entry.time_step))
        return next(fits, entry)

    for quadrant, ((index, forward), (_, backward)) in enumerate(offer):
        e, later = scene.lists[0][index], scene.lists[1][0]
        if e.view_step:
            w = max(4 - abs(e.view_step), 1)
            sources = (
                (e, forward),
                (partner(0, 0, e), forward),
                (later, backward),
                (partner(1, -e.view_step, later), backward),
            )
            blocks = [ref(scene, entry.picture, mv, *CORNERS[quadrant], 8) for entry, mv in sources]
            for target, a, b, c, d in zip(quadrant_of(planes, quadrant), *blocks, strict=True):
                target[:] = (((w * a + (4 - w) * b + 2) >> 2) + ((3 * c + d + 2) >> 2) + 1) >> 1


def ic_template(scene, planes):
    decoded, differences = scene.picture.planes(), [[], [], []]
    for quadrant, (x, y) in enumerate(CORNERS):
        motion = scene.mb.motions[FIRST_BLOCKS[quadrant]]
        for plane, n in enumerate((1, 2, 2)):
            left, top = (scene.x + x) // n, (scene.y + y) // n
            if y == 0 and scene.top.kind != UNAVAILABLE:
                differences[plane] += [
                    *decoded[plane][top - 1, left : left + 8 // n] - pred(scene, motion, x, -8)[plane][-1]
                ]
            if x == 0 and scene.left.kind != UNAVAILABLE:
                differences[plane] += [
                    *decoded[plane][top : top + 8 // n, left - 1] - pred(scene, motion, -8, y)[plane][:, -1]
                ]
    for plane, values in zip(planes, differences, strict=True):
        if values:
            add(plane, (sum(values) + len(values) // 2) // len(values))
    return int(bool(differences[0]))


def obmc(scene, planes):
    flags, mb = 0, scene.mb
    for quadrant, block in enumerate(FIRST_BLOCKS):
        above = (mb, block - 4) if quadrant > 1 else (scene.top, block + 12)
        left = (mb, block - 1) if quadrant % 2 else (scene.left, block + 3)
        below, right = (mb, block + 8) if quadrant < 2 else None, None if quadrant % 2 else (mb, block + 2)
        for turns, beside in enumerate((above, left, below, right)):
            if (
                beside
                and beside[0].kind in (SKIP, DIRECT, INTER)
                and (m := beside[0].motions[beside[1]]) != mb.motions[block]
            ):
                flags = 1
                for own, other in zip(quadrant_of(planes, quadrant), pred(scene, m, *CORNERS[quadrant]), strict=True):
                    ramp = [26, 19, 13, 8, 4, 2, 0, 0] if len(own) == 8 else [22, 10, 3, 0]
                    weights = np.rot90(np.array([ramp] * len(own)).T, turns)
                    add(own, ((other - own) * weights + 32) >> 6)
    return flags


def _gradients(samples, x, y, side):
    def moved(i, j):
        return samples[y + j : y + j + side, x + i : x + i + side]

    return moved(1, 0) - moved(-1, 0), moved(0, 1) - moved(0, -1)


def _flow_of(a, b, x, y):
    (ax, ay), (bx, by) = _gradients(a, x, y, 8), _gradients(b, x, y, 8)
    gx, gy, d = ax + bx, ay + by, (b - a)[y : y + 8, x : x + 8]
    xx, yy, xy, xd, yd = (int((p * q).sum()) for p, q in ((gx, gx), (gy, gy), (gx, gy), (gx, d), (gy, d)))
    xx, yy = xx + 5000, yy + 5000
    return [min(max(64 * top // (xx * yy - xy * xy), -31), 31) for top in (xd * yy - yd * xy, yd * xx - xd * xy)]


def flow(scene, planes):
    flags = 0
    for quadrant, (x, y) in enumerate(CORNERS):
        (first, mv0), (second, mv1) = scene.mb.motions[FIRST_BLOCKS[quadrant]]
        if scene.mb.splits[quadrant] or min(first, second) < 0:
            continue
        past, future = scene.lists[0][first], scene.lists[1][second]
        if past.view_step != future.view_step or not past.time_step < 0 < future.time_step:
            continue
        flags, target = 1, quadrant_of(planes, quadrant)[0]
        a, b = (ref(scene, e.picture, mv, x - 4, y - 4, 16)[0] for e, mv in ((past, mv0), (future, mv1)))
        before, shift = (a + b + 1) >> 1, (np.array(_flow_of(a, b, 4, 4)) + 4) >> 3
        a, b = (
            ref(scene, e.picture, mv, x - 4, y - 4, 16)[0] for e, mv in ((past, mv0 + shift), (future, mv1 - shift))
        )
        add(target, (((a + b + 1) >> 1) - before)[4:12, 4:12])
        for i, j in ((0, 0), (4, 0), (0, 4), (4, 4)):
            (ax, ay), (bx, by), (fx, fy) = (
                _gradients(a, i + 4, j + 4, 4),
                _gradients(b, i + 4, j + 4, 4),
                _flow_of(a, b, i + 2, j + 2),
            )
            add(target[j : j + 4, i : i + 4], ((ax - bx) * fx + (ay - by) * fy + 64) >> 7)
    return flags


def lg(n):
    return round(64 * np.log2(1 + min(n, 1023)))


def slg(n):
    return lg(n) if n >= 0 else -lg(-n)


class LevelReader:
    """Reads the levels of a slice's macroblocks. `read_bin(p)` decodes one bin."""

    CODED, SIGNIFICANT, ABOVE_ONE, ABOVE_MORE, LAST, SIGN = range(6)

    def __init__(self, read_bin):
        self.read_bin, self.weights = read_bin, INITIAL_WEIGHTS.astype(int)
        self.history = defaultdict(lambda: [0] * 16)

    def macroblock(self, mb, mb_x, mb_y, planes, qps):
        """The levels of each block, in scanning order. `planes` is the prediction."""
        luma, chroma, self.is_intra = mb.cbp & 15, mb.cbp >> 4, mb.kind > INTER
        self.pattern, is_16x16 = 32 * (luma.bit_count() + chroma - 3), mb.kind == I_16X16
        blocks = [self._block(1, ("DC", 0, mb_x, mb_y), 4, 0, 0, True)] if is_16x16 else []
        for x, y in (corner for quadrant, corner in enumerate(CORNERS) if luma >> quadrant & 1):
            at, n = [("AC", 0, 4 * mb_x + (x + i // 2) // 4, 4 * mb_y + (y + j // 2) // 4) for i, j in CORNERS], 0
            if mb.transform_8x8:
                blocks.append(self._block(0, at[0], 8, 0, 0, False, planes[0][y:, x:], qps[0]))
                self.history.update({each: self.history[at[0]] for each in at})
                continue
            for part, (i, j) in enumerate(CORNERS):
                forced, samples = part == 3 and n == 0 and not is_16x16, planes[0][y + j // 2 :, x + i // 2 :]
                blocks.append(self._block(1, at[part], 4, is_16x16, n, forced, samples, qps[0]))
                n += any(blocks[-1])
        for plane in (1, 2) if chroma else ():
            forced = plane == 2 and chroma == 1 and not any(blocks[-1])
            blocks.append(self._block(3, ("DC", plane, mb_x, mb_y), 2, 0, int(chroma == 2), forced))
        n = 0
        for part in range(8 if chroma == 2 else 0):
            plane, (x, y) = 1 + part // 4, CORNERS[part % 4]
            at, samples = ("AC", plane, 2 * mb_x + x // 8, 2 * mb_y + y // 8), planes[plane][y // 2 :, x // 2 :]
            blocks.append(self._block(2, at, 4, 1, n, part == 7 and n == 0, samples, qps[plane]))
            n += any(blocks[-1])
        return blocks

    def _bin(self, kind, name, features, place):
        weights = self.weights[kind][name]
        return model.learn(features, place, weights, self.read_bin(model.probability(features, place, weights)))

    def _escape(self):
        length = 0
        while length < 14 and self.read_bin(2048):
            length += 1
        return (1 << length) - 1 + sum(self.read_bin(2048) << bit for bit in reversed(range(length)))

    def _block(self, kind, at, side, first, n, forced, samples=None, qp=0):
        grid, plane, x, y = at
        own, left, top = (self.history[grid, plane, x - i, y - j] for i, j in ((0, 0), (1, 0), (0, 1)))
        twin = self.history[grid, 1, x, y] if plane == 2 else [0] * 16
        spectrum, scan, levels = np.zeros(64, int), zigzag(side)[first:], defaultdict(int)
        if samples is not None and not self.is_intra:
            model.spectrum(spectrum, samples, 1, side, qp)
        sums = [sum(map(abs, cells)) for cells in (left, top, twin)]
        around, intra = lg(sums[0] + sums[1]) - 64, 64 * self.is_intra

        def energy(positions):
            return (lg(sum(abs(spectrum[8 * v + u]) for u, v in positions) >> 1) >> 1) - 64

        f = [64, lg(sums[0]), lg(sums[1]), 64 * (n > 0), 128 * forced, 64 * n, 0, energy(scan)]
        f += [0, around, intra, 0, 0, lg(sums[2]), 0, self.pattern]
        is_coded, found, run, recent = side == 8 or self._bin(kind, self.CODED, f, 0), 0, 0, 0
        for position, (u, v) in enumerate(scan if is_coded else ()):
            place, c, is_end = 8 * v + u, u // 2 + 4 * (v // 2) if side == 8 else u + 4 * v, position == len(scan) - 1
            near = [(-1, 0), (0, -1)], [(-2, 0), (-1, -1), (0, -2), (1, -1), (-1, 1)]
            f = [64, *(lg(sum(abs(levels[u + i, v + j]) for i, j in steps)) for steps in near), lg(recent >> 3) >> 1]
            f += [lg(u + v) - 128, 64 * ((u == 0) - (v == 0)), (lg(abs(spectrum[place])) >> 1) - 32]
            f += [energy(scan[position + 1 :]), lg(abs(left[c]) + abs(top[c])), around, intra, lg(found) - 64]
            f += [lg(run) >> 1, lg(abs(twin[c])) if plane else 64 * (u == 0 or v == 0), 64 * (place == 0), self.pattern]
            size = int(is_end or self._bin(kind, self.SIGNIFICANT, f, place))
            while 0 < size < 15:
                f[14] = lg(size - 1)
                if not self._bin(kind, self.ABOVE_MORE if size > 1 else self.ABOVE_ONE, f, place):
                    break
                size += 1
            size += self._escape() if size == 15 else 0
            recent, found, run = recent - (recent >> 2) + 16 * min(size, 16), found + (size > 0), 0 if size else run + 1
            if size:
                g = [slg(spectrum[place]) >> 1, 2 * slg(twin[c]), slg(levels[u - 2, v]), slg(levels[u, v - 2])]
                g += [g[0] * f[4] >> 6, *(value * (place == 0) for value in (slg(left[0]), slg(top[0]), 64))]
                g += [slg(top[c]) * (v == 0 < u), slg(left[c]) * (u == 0 < v)]
                g += [slg(left[1]) * (place == 0), slg(top[4]) * (place == 0), 0, 0, 0, 0]
                levels[u, v] = -size if self._bin(kind, self.SIGN, g, place) else size
                own[c], f[14] = min(abs(own[c]) + size, 127) * np.sign(own[c] or levels[u, v]), lg(size - 1)
                if not is_end and self._bin(kind, self.LAST, f, place):
                    break
        return [levels[cell] for cell in scan]
