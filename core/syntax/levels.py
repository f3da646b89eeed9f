"""The limits that each level sets (Tables A-1 and A-4)."""

from typing import NamedTuple


class Level(NamedTuple):
    """One row of the table. Rates and sizes in bits are in units of 1000 (1250 in the High profiles)."""

    level_idc: int
    max_mbps: int
    max_fs: int
    max_dpb_mbs: int
    max_br: int
    max_cpb: int
    max_vmv_r: int
    min_cr: int
    max_mvs_per_2mb: int | None
    slice_rate: int | None

    @property
    def name(self) -> str:
        """The level number, such as 4.1."""
        return "1b" if self.level_idc == 9 else f"{self.level_idc / 10:g}"


LEVELS = (
    Level(10, 1_485, 99, 396, 64, 175, 64, 2, None, None),
    Level(9, 1_485, 99, 396, 128, 350, 64, 2, None, None),
    Level(11, 3_000, 396, 900, 192, 500, 128, 2, None, None),
    Level(12, 6_000, 396, 2_376, 384, 1_000, 128, 2, None, None),
    Level(13, 11_880, 396, 2_376, 768, 2_000, 128, 2, None, None),
    Level(20, 11_880, 396, 2_376, 2_000, 2_000, 128, 2, None, None),
    Level(21, 19_800, 792, 4_752, 4_000, 4_000, 256, 2, None, None),
    Level(22, 20_250, 1_620, 8_100, 4_000, 4_000, 256, 2, None, None),
    Level(30, 40_500, 1_620, 8_100, 10_000, 10_000, 256, 2, 32, 22),
    Level(31, 108_000, 3_600, 18_000, 14_000, 14_000, 512, 4, 16, 60),
    Level(32, 216_000, 5_120, 20_480, 20_000, 20_000, 512, 4, 16, 60),
    Level(40, 245_760, 8_192, 32_768, 20_000, 25_000, 512, 4, 16, 60),
    Level(41, 245_760, 8_192, 32_768, 50_000, 62_500, 512, 2, 16, 24),
    Level(42, 522_240, 8_704, 34_816, 50_000, 62_500, 512, 2, 16, 24),
    Level(50, 589_824, 22_080, 110_400, 135_000, 135_000, 512, 2, 16, 24),
    Level(51, 983_040, 36_864, 184_320, 240_000, 240_000, 512, 2, 16, 24),
    Level(52, 2_073_600, 36_864, 184_320, 240_000, 240_000, 512, 2, 16, 24),
    Level(60, 4_177_920, 139_264, 696_320, 240_000, 240_000, 8_192, 2, 16, 24),
    Level(61, 8_355_840, 139_264, 696_320, 480_000, 480_000, 8_192, 2, 16, 24),
    Level(62, 16_711_680, 139_264, 696_320, 800_000, 800_000, 8_192, 2, 16, 24),
)
"""In rising order. Level 1b has level_idc 9, as in the High profiles."""
