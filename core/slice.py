"""The state of the slice being coded: its settings, its references and the current macroblock."""

from collections.abc import Sequence

from mvcodec.core.jit import I8, I16, I32, U8, Ptr, Record, array, embedded, inline, kernel
from mvcodec.core.macroblock import (
    INNER_EDGES,
    LEFT_EDGE,
    NO_NEIGHBOUR,
    TOP_EDGE,
    Macroblock,
    blank_macroblock,
)
from mvcodec.core.picture import INTERLACED, Picture, row_of_records
from mvcodec.core.references import Reference
from mvcodec.core.residual.quantisation import level_scales
from mvcodec.core.simd import i8, load, splat, store, view, where
from mvcodec.core.syntax.scaling import resolve_lists
from mvcodec.core.syntax.slice_header import PredWeight, SliceHeader

MAX_LIST = 32

# Slice.weighting (8.4.2.3)
DEFAULT_WEIGHTS, EXPLICIT_WEIGHTS, IMPLICIT_WEIGHTS = range(3)


class ListEntry(Record):
    """One reference index."""

    picture: Picture
    """Never null below `Slice.list_length`."""
    poc: int
    long_term: bool
    inter_view: bool
    view_step: I16
    """Its view_id less the current picture's."""
    weighted: bool
    weight: Ptr[I16] = array(3)
    offset: Ptr[I16] = array(3)
    direct_scale: I16
    """DistScaleFactor for temporal direct prediction, in list 0."""
    implicit_weight: Ptr[I16] = array(MAX_LIST)
    """In list 0: the weight, out of 64, of each list 1 entry beside this one."""


class Slice(Record):
    """All that prediction and reconstruction read. `configure` sets it up, `start_macroblock` moves through it."""

    mb: Macroblock
    left: Macroblock
    top: Macroblock
    top_right: Macroblock
    top_left: Macroblock
    mb_x: int
    mb_y: int
    luma: Ptr[U8]
    """The current macroblock's samples in `picture`, as is `chroma`."""
    chroma: Ptr[U8]

    picture: Picture
    poc: int
    first_mb: int
    list_count: int
    """0 in I slices, 1 in P slices, 2 in B slices."""
    list_length: Ptr[I32] = array(2)
    weighting: int
    log2_denom: Ptr[I32] = array(2)
    """For luma and chroma."""
    direct_spatial: bool
    direct_8x8_inference: bool
    constrained_intra: bool
    transform_8x8_mode: bool
    disable_deblocking: int
    alpha_offset: int
    beta_offset: int
    scales: Ptr[I32]
    usual_mv: Ptr[I32] = array(2)
    """For prefetching: by list, the latest vector into its first entry."""
    left_differs: bool
    """This and the next four fields are for MBAFF frames: whether the left pair is of the other kind."""
    upper_left: Macroblock
    lower_left: Macroblock
    left_places: Ptr[U8] = array(16)
    converted: Ptr[Macroblock] = array(5)
    """Copies of the neighbours of the other kind; see `core/predict/pairs.py`."""
    colocated: Macroblock = embedded()
    """The same for the co-located macroblock."""
    colocated_parity: int
    """The field of the first frame in list 1 that is nearer in time."""
    unavailable: Macroblock = embedded()
    """Stands in for each neighbour outside the picture or the slice, with values that make the contexts right."""
    lists: Ptr[Ptr[ListEntry]] = array(2, MAX_LIST)

    def configure(
        self, header: SliceHeader, picture: Picture, poc: int, lists: Sequence[Sequence[Reference[Picture]]]
    ) -> None:
        """Take a slice's settings. Every entry of `lists` must have a picture of the current size.

        An MBAFF slice is also configured for each field, with two entries for each of the frame's (8.4.2.1).
        """
        sps, pps = header.sps, header.pps
        self.picture, self.poc, self.first_mb, self.list_count = (
            picture,
            poc,
            header.first_mb_in_slice,
            header.list_count,
        )
        picture.chroma_qp_offsets[0], picture.chroma_qp_offsets[1] = pps.chroma_qp_offsets
        self.left_differs, entries_per_weight = False, 2 if picture.is_field and header.is_mbaff else 1
        self.direct_spatial = header.direct_spatial_mv_pred_flag
        self.direct_8x8_inference = sps.direct_8x8_inference_flag
        self.constrained_intra, self.transform_8x8_mode = pps.constrained_intra_pred_flag, pps.transform_8x8_mode_flag
        self.disable_deblocking = header.disable_deblocking_filter_idc
        self.alpha_offset, self.beta_offset = 2 * header.slice_alpha_c0_offset_div2, 2 * header.slice_beta_offset_div2
        self.scales = level_scales(resolve_lists(sps.scaling_lists, pps.scaling_lists))
        implicit = header.list_count == 2 and pps.weighted_bipred_idc == 2
        self.weighting = EXPLICIT_WEIGHTS if header.has_explicit_weights else implicit * IMPLICIT_WEIGHTS
        self.log2_denom[0], self.log2_denom[1] = header.luma_log2_weight_denom, header.chroma_log2_weight_denom
        for which in range(2):
            references = lists[which] if which < header.list_count else ()
            self.list_length[which] = len(references)
            for index, reference in enumerate(references):
                entry = self.lists[which][index]
                assert reference.picture is not None
                entry.picture, entry.poc = reference.picture, reference.poc or 0
                entry.long_term, entry.inter_view, entry.weighted = reference.long_term, reference.inter_view, False
                entry.view_step = reference.view_step
            weights = header.weights[which] if header.has_explicit_weights else ()
            for index in range(entries_per_weight * len(weights)):
                set_weights(self.lists[which][index], weights[index // entries_per_weight], header)
        _derive_constants(self)


def set_weights(entry: ListEntry, given: PredWeight, header: SliceHeader) -> None:
    """Give an entry its explicit weights, or their defaults (7.4.3.2)."""
    luma = given.luma or (1 << header.luma_log2_weight_denom, 0)
    chroma = given.chroma or ((1 << header.chroma_log2_weight_denom, 0),) * 2
    entry.weighted = bool(given.luma or given.chroma)
    weights, offsets = entry.weight, entry.offset
    for plane, (weight, offset) in enumerate((luma, *chroma)):
        weights[plane], offsets[plane] = weight, offset


@inline
def distance_scale(poc: int, first: int, second: int) -> int:
    """DistScaleFactor (8.4.1.2.3): where `poc` lies between two different order counts, out of 256."""
    tb, td = min(max(poc - first, -128), 127), min(max(second - first, -128), 127)
    tx = (16384 + (abs(td) >> 1)) // abs(td)
    return min(max((tb * where(td < 0, -tx, tx) + 32) >> 6, -1024), 1023)


@kernel
def _derive_constants(s: Slice) -> None:
    """What follows from the lists' order counts: direct scales (8.4.1.2.3) and implicit weights (8.4.3)."""
    s.unavailable.cbp = 15
    store(view(s.unavailable.ref, I8), splat(NO_NEIGHBOUR, I8, 8))
    for which in range(2):
        for index in range(s.list_length[which]):
            s.picture.poc_steps[which][index] = s.lists[which][index].poc - s.poc
            s.picture.view_steps[which][index] = s.lists[which][index].view_step
    for index in range(s.list_length[0]):
        first = s.lists[0][index]
        for other in range(s.list_length[1]):
            second = s.lists[1][other]
            scaled = second.poc != first.poc and not first.long_term
            scale = distance_scale(s.poc, first.poc, second.poc) if scaled else 256
            if other == 0:
                first.direct_scale = scale
            usable = scaled and not second.long_term and -64 <= scale >> 2 <= 128
            first.implicit_weight[other] = scale >> 2 if usable else 32


@inline
def _neighbour(s: Slice, mb_x: int, mb_y: int, inside: bool) -> Macroblock:
    in_slice = inside and mb_y * s.picture.width_in_mbs + mb_x >= s.first_mb
    return row_of_records(s.picture, mb_y)[mb_x] if in_slice else s.unavailable


@inline
def reset_macroblock(s: Slice, mb: Macroblock) -> None:
    """Make `mb` a blank record for the current position: no motion, no levels, the slice's filter settings."""
    blank_macroblock(mb)
    if INTERLACED:
        mb.is_field = s.picture.is_field
    if s.disable_deblocking == 0:
        mb.filtered_edges = INNER_EDGES | (s.mb_x > 0) * LEFT_EDGE | (s.mb_y > 0) * TOP_EDGE
    elif s.disable_deblocking == 2:
        left, top = s.left is not s.unavailable, s.top is not s.unavailable
        mb.filtered_edges = INNER_EDGES | left * LEFT_EDGE | top * TOP_EDGE
    mb.alpha_offset, mb.beta_offset = s.alpha_offset, s.beta_offset
    store(mb.chroma_qp_offsets, i8(load(s.picture.chroma_qp_offsets, 2)))


@inline
def move_to(s: Slice, mb_x: int, mb_y: int) -> None:
    """Point at a macroblock's samples and its record."""
    picture = s.picture
    s.mb_x, s.mb_y, s.mb = mb_x, mb_y, row_of_records(picture, mb_y)[mb_x]
    s.luma = picture.luma + 16 * (mb_y * picture.stride + mb_x)
    s.chroma = picture.chroma + 8 * mb_y * picture.stride + 16 * mb_x


@inline
def start_macroblock(s: Slice, mb_x: int, mb_y: int) -> None:
    """Move to a macroblock, find its neighbours (6.4.9) and blank its record."""
    left, top = _neighbour(s, mb_x - 1, mb_y, mb_x > 0), _neighbour(s, mb_x, mb_y - 1, True)
    top_right = _neighbour(s, mb_x + 1, mb_y - 1, mb_x < s.picture.width_in_mbs - 1)
    s.left, s.top, s.top_right, s.top_left = left, top, top_right, _neighbour(s, mb_x - 1, mb_y - 1, mb_x > 0)
    move_to(s, mb_x, mb_y)
    reset_macroblock(s, s.mb)


@inline
def has_mixed_left(s: Slice) -> bool:
    """Whether a frame macroblock has a field pair to its left, or the reverse. Then `beside_row` finds neighbours."""
    return bool(INTERLACED and s.left_differs)


@inline
def beside_row(s: Slice, y: int) -> tuple[Macroblock, int]:
    """The macroblock and block to the left of luma row `y`, in a pair of the other kind."""
    return where(s.left_places[y] >> 4, s.lower_left, s.upper_left), s.left_places[y] & 15


@inline
def block_left(s: Slice, block: int) -> tuple[Macroblock, int]:
    """The macroblock and block to the left of a block (6.4.11.4)."""
    if has_mixed_left(s) and block & 3 == 0:
        return beside_row(s, block)
    return where(block & 3, s.mb, s.left), (block & 12) | ((block - 1) & 3)


@inline
def block_above(s: Slice, block: int) -> tuple[Macroblock, int]:
    """The macroblock and block above a block."""
    return where(block & 12, s.mb, s.top), (block - 4) & 15
