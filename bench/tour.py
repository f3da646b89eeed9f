"""What `docs/tour.md` needs to run single stages of the encoder from Python, and to draw what they did."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mvcodec.core.entropy.cabac_tables import initial_states
from mvcodec.core.frame import Plane
from mvcodec.core.jit import F64, I16, Ptr, kernel
from mvcodec.core.picture import Picture
from mvcodec.core.syntax.slice_header import SliceHeader
from mvcodec.encoder.coder import Coder, set_lambda
from mvcodec.encoder.picture_coder import LAMBDA
from mvcodec.encoder.residual.level_costs import update_rates
from mvcodec.encoder.residual.quantiser import STEPS_8X8, Quantiser, set_quantiser
from mvcodec.encoder.search.block import UNREACHED, Search, try_points

ACROSS, DOWN = range(-6, 43), range(-8, 9)
"""The vectors that the tour's search may take. A point of the right view lies further right in the left one."""

_PATH_COLOURS = ("#d55e00", "#009e73", "#cc79a7")


def block_search(block: Plane, reference: Plane, x: int, y: int) -> Search:
    """A search by SAD alone, one step at a time, for the 16x16 block whose place is (x, y)."""
    rows, columns = reference.shape
    if not (-ACROSS[0] <= x <= columns - 16 - ACROSS[-1] and -DOWN[0] <= y <= rows - 16 - DOWN[-1]):
        raise ValueError(f"the search for the block at ({x}, {y}) would leave the picture; take one further in")
    reference, no_bits = np.ascontiguousarray(reference), np.zeros(1024, np.int16)[512:]
    search = Search(source=np.ascontiguousarray(block), origin=reference[y:, x:], picture=Picture(stride=columns))
    search.min_x, search.max_x, search.min_y, search.max_y = ACROSS[0], ACROSS[-1], DOWN[0], DOWN[-1]
    search.width, search.height, search.range, search.x_bits, search.y_bits = 16, 16, 1, no_bits, no_bits
    return search


def start_at(search: Search, x: int, y: int) -> int:
    """Forget the best vector so far and take this one. Returns its cost."""
    search.cost = UNREACHED
    try_points(search, x, y, np.zeros(2, np.int16), 1, 0)
    return search.cost


def block_coder(header: SliceHeader, qp: int) -> Coder:
    """A coder that can quantise 8x8 blocks by trellis, at the bit costs with which this slice begins."""
    coder = Coder(lambda_scale=LAMBDA[header.slice_type.name])
    coder.cabac.states, coder.luma_8x8.trellis = initial_states(header), True
    update_rates(coder.rates, coder.cabac)
    set_lambda(coder, qp)
    set_quantiser(coder.luma_8x8, STEPS_8X8, qp, coder.bit_cost)
    return coder


def draw_search(search: Search, paths: Mapping[str, Sequence[tuple[int, int]]]) -> Figure:
    """The cost of every vector, under the named paths."""
    costs = [[start_at(search, x, y) for x in ACROSS] for y in DOWN]
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots(subplot_kw={"xlabel": "vector across, in samples", "ylabel": "vector down"})
    extent = (ACROSS[0] - 0.5, ACROSS[-1] + 0.5, DOWN[-1] + 0.5, DOWN[0] - 0.5)
    figure.colorbar(axes.imshow(costs, cmap="Blues", extent=extent), label="SAD", shrink=0.8)
    axes.set_yticks(DOWN[::4])
    for index, (name, path) in enumerate(paths.items()):
        colour = _PATH_COLOURS[index % len(_PATH_COLOURS)]
        label = f"{name}: ends (star) at SAD {start_at(search, *path[-1])}"
        axes.plot(*zip(*path, strict=True), "o-", color=colour, markeredgecolor="white", label=label)
        axes.plot(*path[-1], "*", color=colour, markersize=16, markeredgecolor="white")
    figure.legend(loc="outside upper center", ncols=len(paths), frameon=False)
    return figure


@kernel
def _in_steps(steps: Ptr[F64], q: Quantiser, coefficients: Ptr[I16]) -> None:
    """Divide each of 64 coefficients by its own step."""
    for at in range(64):
        steps[at] = coefficients[at] * q.per_step[at]


def draw_block(
    coder: Coder, source: Plane, prediction: Plane, coefficients: NDArray, levels: NDArray, result: Plane
) -> Figure:
    """An 8x8 block at each stage. The samples are the top left of their arrays, and the rest is stored by columns."""
    stored = np.empty(64)
    _in_steps(stored, coder.luma_8x8, coefficients)
    steps = stored.reshape(8, 8).T
    given, predicted, decoded = (each[:8, :8].astype(int) for each in (source, prediction, result))
    figure = Figure(figsize=(10.5, 7.4), layout="constrained")
    panels = figure.subplots(2, 3).ravel()
    reach, most = np.abs(given - predicted).max(), np.abs(steps).max()
    greys = "gray", min(given.min(), predicted.min()), max(given.max(), predicted.max())
    _panel(panels[0], "1. source", given, *greys)
    _panel(panels[1], f"2. prediction: squared error {((given - predicted) ** 2).sum()}", predicted, *greys)
    _panel(panels[2], "3. residual", given - predicted, "RdBu_r", -reach, reach)
    _panel(panels[3], "4. coefficients, in quantiser steps", steps.round(1) + 0.0, "RdBu_r", -most, most)
    _panel(panels[4], "5. levels, by RDOQ", levels.reshape(8, 8).T, "RdBu_r", -most, most)
    _panel(panels[5], f"6. reconstruction: squared error {((given - decoded) ** 2).sum()}", decoded, *greys)
    return figure


def _panel(axes: Axes, title: str, values: NDArray, colours: str, low: float, high: float) -> None:
    image = axes.imshow(values, cmap=colours, vmin=low, vmax=high)
    lightness = np.asarray(image.to_rgba(values))[..., :3].mean(axis=-1)
    for (row, column), value in np.ndenumerate(values):
        colour = "black" if lightness[row, column] > 0.5 else "white"
        axes.text(column, row, f"{value:g}", ha="center", va="center", size=9, color=colour, in_layout=False)
    axes.set(title=title, xticks=[], yticks=[])
