"""The presets, in one table. A margin m lets an alternative through if it costs at most 1 + m times the best."""

from typing import Any

from mvcodec.core.jit import Record

PRESETS = ("fast", "medium", "slow")

# fmt: off
TABLE: dict[str, tuple[Any, Any, Any]] = {
    #                     fast   medium  slow
    "refs":              (1,     2,      3),
    "search":            ("hex", "hex",  "umh"),
    "search_range":      (16,    16,     32),
    "part_search":       ("diamond", "diamond", "hex"),
    "lookahead":         (16,    32,     48),
    "bi_key_pictures":   (False, True,   True),
    "chooses_direct":    (False, True,   True),
    "early_skip":        (60.0,  30.0,   0.0),
    "reference_margin":  (0.1,   0.25,   0.6),
    "part_margin":       (0.1,   0.6,    2.0),
    "quarter_rounds":    (1,     2,      4),
    "joint_rounds":      (0,     1,      2),
    "split_above":       (60,    30,     0),
    "halves_margin":     (0.03,  0.1,    1.0),
    "small_parts":       (False, False,  True),
    "mode_margin":       (0.03,  0.06,   0.35),
    "both_transforms":   (False, True,   True),
    "intra_margin":      (0.6,   0.9,    2.0),
    "intra_modes":       (1,     2,      6),
    "trellis":           (0,     1,      2),
    "rd_refinement":     (0,     0,      3),
}
# fmt: on


class Effort(Record):
    """The rows of the table that the macroblock layer reads."""

    early_skip: float
    """A macroblock is skipped at once if it needs no residual and its error is worth fewer bits than this."""
    reference_margin: float
    """Which references get a sub-sample search."""
    part_margin: float
    """Which references are searched for parts, judged on the whole macroblock."""
    quarter_rounds: int
    joint_rounds: int
    """How often the two vectors of a bi-predicted part are refined against each other."""
    split_above: int
    """Parts are tried if the whole macroblock's SATD cost is worth more bits than this."""
    halves_margin: float
    """16x8 and 8x16 are tried if four quadrants come this close to the whole."""
    small_parts: bool
    """8x4, 4x8 and 4x4."""
    mode_margin: float
    """Which inter modes are quantised and compared by rate and distortion."""
    both_transforms: bool
    """Try both transform sizes for every mode, not only for the winner."""
    intra_margin: float
    intra_modes: int
    """How many of an intra block's modes are compared by rate and distortion."""
    trellis: int
    """0: never; 1: for the chosen mode; 2: for every mode."""
    rd_refinement: int
    """Rounds in which the winner's vectors and QP are varied by rate and distortion."""


def settings_of(preset: str) -> dict[str, Any]:
    return {name: row[PRESETS.index(preset)] for name, row in TABLE.items()}


def effort_of(preset: str) -> Effort:
    settings = settings_of(preset)
    return Effort(**{name: settings[name] for name in Effort.__annotations__})
