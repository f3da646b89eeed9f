"""Figures of a stream's prediction structure, and of one picture's partitions and vectors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch, Rectangle

from mvcodec.core.frame import Frame
from mvcodec.core.macroblock import I_4X4, UNAVAILABLE
from mvcodec.decoder.inspect.analysis import BlockMaps, PictureInfo

_KIND_COLOURS = {"I": "#f4a582", "P": "#92c5de", "B": "#e6e6e6"}
_TEMPORAL, _INTER_VIEW = "#444444", "#009e73"
_INTRA, _CONCEALED, _TOOL = "#d55e00", "#ff0000", "#cc79a7"
_LIST_COLOURS = ("#f0e442", "#56b4e9")
_BOX = 0.22
"""Half the side of a picture's box, where frames and views are 1 apart."""


def draw_structure(pictures: Sequence[PictureInfo]) -> Figure:
    """Frames across and views down, with an arrow from each reference that is really used."""
    frames, views = sorted({each.frame for each in pictures}), sorted({each.view for each in pictures})
    figure = Figure(figsize=(max(6, 1 + 0.75 * len(frames)), min(1.6 + 1.1 * len(views), 60)), layout="constrained")
    axes, rows = figure.subplots(), {view: row for row, view in enumerate(views)}
    boxes = {(picture.frame, picture.view): _box(axes, picture, rows[picture.view]) for picture in pictures}
    for picture in pictures:
        for source in boxes.keys() & set(picture.references):
            axes.add_artist(_arrow(boxes[source], boxes[picture.frame, picture.view]))
    axes.set(xlim=(frames[0] - 0.6, frames[-1] + 0.6), ylim=(len(views) - 0.3, -0.7), xlabel="frame", xticks=frames)
    axes.set_yticks(range(len(views)), [f"view {view}" for view in views])
    key = [Line2D([], [], color=_TEMPORAL, label="temporal"), Line2D([], [], color=_INTER_VIEW, label="inter-view")]
    note = Patch(fc="none", ec="black", lw=2, label="anchor (lower case: not kept for later frames)")
    figure.legend(handles=[*key, note], loc="outside upper center", ncols=3, frameon=False)
    return figure


def _box(axes: Axes, picture: PictureInfo, row: int) -> Rectangle:
    box = Rectangle((picture.frame - _BOX, row - _BOX), 2 * _BOX, 2 * _BOX, fc=_KIND_COLOURS[picture.kind], ec="black")
    box.set(linewidth=2 if picture.anchor else 0.6, zorder=3)
    axes.add_artist(box)
    letter = picture.kind if picture.is_reference else picture.kind.lower()
    axes.text(picture.frame, row, letter, ha="center", va="center", zorder=4, in_layout=False)
    return box


def _arrow(source: Rectangle, target: Rectangle) -> FancyArrowPatch:
    start, end = ((box.get_x() + _BOX, box.get_y() + _BOX) for box in (source, target))
    across, down = round(abs(end[0] - start[0])), round(abs(end[1] - start[1]))
    bend = 0 if across + down == 1 or across == down else -min(0.45, 1.4 / (across + 2 * down))
    arrow = FancyArrowPatch(start, end, arrowstyle="-|>", mutation_scale=9, patchA=source, patchB=target, linewidth=0.8)
    arrow.set(connectionstyle=f"arc3,rad={bend}", color=_INTER_VIEW if down else _TEMPORAL)
    arrow.set_in_layout(False)
    return arrow


def draw_picture(picture: PictureInfo, frame: Frame) -> Figure:
    """The luma plane under its partitions and vectors, with intra and inter-view blocks tinted."""
    blocks, (height, width) = picture.blocks, frame.y.shape
    assert blocks is not None
    inches = min(max(width / 45, 10), 40) / max(width, height)
    figure = Figure(figsize=(max(width * inches, 8), height * inches + 1), layout="constrained")
    axes, (left, top) = figure.subplots(), blocks.origin
    axes.imshow(frame.y, cmap="gray", vmin=0, vmax=255, extent=(left, left + width, top + height, top))
    key = _tint(axes, blocks)
    axes.add_collection(LineCollection(_outlines(blocks), colors="white", linewidths=0.4, alpha=0.6))
    key += _draw_vectors(axes, blocks)
    title = f"frame {picture.frame}, view {picture.view}: {picture.kind}, QP {picture.qp:.1f}, {picture.bits:,} bits"
    axes.set(xlim=(left, left + width), ylim=(top + height, top), title=title)
    axes.set_axis_off()
    figure.legend(handles=key, loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _tint(axes: Axes, blocks: BlockMaps) -> list[Patch | Line2D]:
    def by_block(by_macroblock: np.ndarray) -> np.ndarray:
        return by_macroblock.repeat(4, axis=0).repeat(4, axis=1)

    layers = [("from another view", _INTER_VIEW, blocks.inter_view), ("intra", _INTRA, by_block(blocks.types >= I_4X4))]
    rare = [("research tool", _TOOL, blocks.tool_flags != 0), ("concealed", _CONCEALED, blocks.types == UNAVAILABLE)]
    layers += [(label, colour, by_block(mask)) for label, colour, mask in rare if mask.any()]
    rows, columns = blocks.inter_view.shape
    tint = np.zeros((rows, columns, 4))
    for _, colour, mask in layers:
        tint[mask] = to_rgba(colour, 0.4)
    axes.imshow(tint, extent=(0, 4 * columns, 4 * rows, 0), interpolation="nearest")
    return [Patch(color=colour, alpha=0.5, label=label) for label, colour, _ in layers]


def _parts(blocks: BlockMaps) -> tuple[np.ndarray, ...]:
    """The x, y, width and height of every part, in samples."""
    sizes = blocks.partition_sizes.astype(int)
    y, x = 4 * np.mgrid[: sizes.shape[0], : sizes.shape[1]]
    starts = (x % sizes[..., 0] == 0) & (y % sizes[..., 1] == 0)
    return x[starts], y[starts], *sizes[starts].T


def _outlines(blocks: BlockMaps) -> list[np.ndarray]:
    x, y, width, height = _parts(blocks)
    return list(np.array([[x, y + height], [x, y], [x + width, y]]).transpose(2, 0, 1))


def _draw_vectors(axes: Axes, blocks: BlockMaps) -> list[Patch | Line2D]:
    """A line from the middle of each part to where it is predicted from."""
    x, y, width, height = _parts(blocks)
    middles = np.stack([x + width / 2, y + height / 2], axis=-1)
    key: list[Patch | Line2D] = []
    for which, colour in enumerate(_LIST_COLOURS):
        used = blocks.reference_indices[which, y // 4, x // 4] >= 0
        ends = middles + blocks.vectors[which, y // 4, x // 4] / 4
        axes.add_collection(LineCollection(list(np.stack([middles, ends], axis=1)[used]), colors=colour, lw=0.8))
        axes.scatter(middles[used, 0], middles[used, 1], s=1.5, color=colour, linewidths=0)
        key.append(Line2D([], [], color=colour, label=f"list {which} vector"))
    return key
