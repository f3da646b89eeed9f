"""The presets, in one table. A margin m lets an alternative through if it costs at most 1 + m times the best."""

from typing import Any

from mvcodec.core.jit import Record

PRESETS = ("veryfast", "fast", "medium", "slow", "veryslow")

# fmt: off
TABLE: dict[str, tuple[Any, ...]] = {
    #                     veryfast   fast       medium     slow       veryslow
    "refs":              (1,         1,         4,         4,         5),
    "search":            ("diamond", "diamond", "hex",     "umh",     "umh"),
    "search_range":      (16,        16,        16,        24,        32),
    "part_search":       ("diamond", "diamond", "diamond", "hex",     "hex"),
    "lookahead":         (16,        16,        32,        48,        64),
    # How carelessly the look-ahead matches the pictures that nothing is predicted from.
    "preview_haste":     (5,         3,         2,         1,         1),
    "bi_key_pictures":   (False,     False,     True,      True,      True),
    "chooses_direct":    (False,     False,     True,      True,      True),
    # For key pictures and each level of B pictures: how many frames on each side the temporal filter takes in.
    "filter_reach":      ((2,),      (3, 1),    (7, 3, 2), (8, 4, 2, 1), (8, 4, 2, 1)),
    "filter_rounds":     (1,         1,         2,         3,         3),
    "early_skip":        (20.0,      7.0,       2.5,       1.5,       0.0),
    "patience":          (4,         6,         12,        60,        1000),
    "reference_margin":  (0.05,      0.1,       0.25,      0.6,       0.8),
    "part_margin":       (0.05,      0.1,       0.6,       2.0,       3.0),
    "quarter_rounds":    (1,         1,         2,         4,         4),
    "joint_rounds":      (0,         0,         1,         2,         3),
    "split_above":       (400.0,     80.0,      30.0,      12.0,      0.0),
    "halves_margin":     (0.0,       0.03,      0.1,       1.0,       1.0),
    "small_parts":       (False,     False,     False,     True,      True),
    "mode_margin":       (0.0,       0.03,      0.12,      0.35,      0.6),
    "both_transforms":   (False,     False,     True,      True,      True),
    "intra_margin":      (0.3,       0.5,       0.7,       1.5,       2.0),
    "intra_modes":       (1,         1,         2,         6,         9),
    "trellis":           (0,         0,         1,         2,         2),
    "rd_refinement":     (0,         0,         1,         3,         5),
    "runner_up_margin":  (0.0,       0.0,       0.0,       0.04,      0.15),
    "qp_trials":         (0,         0,         0,         1,         2),
}
# fmt: on


class Effort(Record):
    """The rows of the table that the macroblock layer reads."""

    early_skip: float
    """Skip is taken at once if no quadrant's error is worth this many bits, or more among skipped ones."""
    patience: int
    """A further reference is searched everywhere while it wins about one in so many searches."""
    reference_margin: float
    """Which references get a sub-sample search."""
    part_margin: float
    """Which references are searched for parts, judged on the whole macroblock."""
    quarter_rounds: int
    joint_rounds: int
    """How often the two vectors of a bi-predicted part are refined against each other."""
    split_above: float
    """Parts are tried if the error of a quadrant of the whole macroblock is worth more bits than this."""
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
    """Rounds in which the winner's vectors are varied by their true cost. The first tries the predicted ones."""
    runner_up_margin: float
    """Which other partitions have their vectors varied too."""
    qp_trials: int
    """How many QPs on each side are tried for the winner."""


def settings_of(preset: str) -> dict[str, Any]:
    return {name: row[PRESETS.index(preset)] for name, row in TABLE.items()}


def effort_of(preset: str) -> Effort:
    settings = settings_of(preset)
    return Effort(**{name: settings[name] for name in Effort.__annotations__})
