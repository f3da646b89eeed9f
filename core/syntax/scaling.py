"""Scaling matrices: their syntax (7.3.2.1.1.1), their defaults and the fall-back rules (Table 7-2)."""

from mvcodec.core.syntax.bits import Syntax

ScalingList = tuple[int, ...]
"""16 or 64 weights in zig-zag order. The empty tuple asks for the default list."""

CodedLists = list[ScalingList | None]
"""The lists of one parameter set, with None for each that it leaves out."""

FLAT_LISTS: tuple[ScalingList, ...] = ((16,) * 16,) * 6 + ((16,) * 64,) * 2


def _runs(*runs: tuple[int, int]) -> ScalingList:
    return tuple(weight for weight, count in runs for _ in range(count))


# Tables 7-3 and 7-4, as runs of equal weights.
_INTRA_4X4 = _runs((6, 1), (13, 2), (20, 3), (28, 4), (32, 3), (37, 2), (42, 1))
_INTER_4X4 = _runs((10, 1), (14, 2), (20, 3), (24, 4), (27, 3), (30, 2), (34, 1))
_INTRA_8X8 = _runs(
    *((6, 1), (10, 2), (13, 1), (11, 1), (13, 1), (16, 4), (18, 5), (23, 6), (25, 7), (27, 8)),
    *((29, 7), (31, 6), (33, 5), (36, 4), (38, 3), (40, 2), (42, 1)),
)
_INTER_8X8 = _runs(
    *((9, 1), (13, 2), (15, 1), (13, 1), (15, 1), (17, 4), (19, 5), (21, 6), (22, 7), (24, 8)),
    *((25, 7), (27, 6), (28, 5), (30, 4), (32, 3), (33, 2), (35, 1)),
)
DEFAULT_LISTS: tuple[ScalingList, ...] = (_INTRA_4X4,) * 3 + (_INTER_4X4,) * 3 + (_INTRA_8X8, _INTER_8X8)


def resolve_lists(sequence: CodedLists | None, picture: CodedLists | None) -> tuple[ScalingList, ...]:
    """The eight lists in force: 4x4 intra Y, Cb, Cr, 4x4 inter Y, Cb, Cr, 8x8 intra Y and 8x8 inter Y."""
    if sequence is None:
        return FLAT_LISTS if picture is None else _fall_back(picture, DEFAULT_LISTS)
    of_sequence = _fall_back(sequence, DEFAULT_LISTS)
    return of_sequence if picture is None else _fall_back(picture, of_sequence)


def _fall_back(coded: CodedLists, inherited: tuple[ScalingList, ...]) -> tuple[ScalingList, ...]:
    lists: list[ScalingList] = []
    for index in range(8):
        given = coded[index] if index < len(coded) else None
        if given is None:
            lists.append(inherited[index] if index in (0, 3, 6, 7) else lists[-1])
        else:
            lists.append(given or DEFAULT_LISTS[index])
    return tuple(lists)


def walk_scaling_matrix(syntax: Syntax, lists: CodedLists | None, count: int) -> CodedLists | None:
    """The matrix's present flag and, if it is set, `count` lists."""
    if not syntax.present("scaling_matrix_present_flag", lists is not None):
        return None
    return [
        _walk_list(syntax, given or (), 16 if index < 6 else 64)
        if syntax.present("scaling_list_present_flag", given is not None)
        else None
        for index, given in enumerate(syntax.each(lists or [], count, lambda: None))
    ]


def _walk_list(syntax: Syntax, given: ScalingList, size: int) -> ScalingList:
    weights: list[int] = []
    last = 8
    for index in range(size):
        wanted = given[index] if given else 0
        following = (last + syntax.value("se", "delta_scale", (wanted - last + 128) % 256 - 128, -128, 127)) % 256
        if following == 0:
            return (*weights, *[last] * (size - index)) if weights else ()
        weights.append(last := following)
    return tuple(weights)
