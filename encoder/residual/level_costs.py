"""What the parts of a residual block cost in bits, tabulated from CABAC's current states for the quantiser."""

from mvcodec.core.entropy import cabac_tables as ctx
from mvcodec.core.entropy.contexts import LEVEL_FIRST_BIN, LEVEL_LATER_BINS
from mvcodec.core.jit import I32, Ptr, Record, array, inline, kernel
from mvcodec.encoder.entropy.cabac import BIN_BITS, BIT, Cabac
from mvcodec.encoder.residual import scan


class BlockRates(Record):
    """For one ctxBlockCat, in 256ths of a bit. A block costs one `end`, and `flag` and `size` for each level."""

    flag: Ptr[I32] = array(64)
    """By scanning position: what the flags of a level cost more than those of a zero."""
    end: Ptr[I32] = array(64)
    """By scanning position: zeros up to here, and the news that this is the last level."""
    size: Ptr[Ptr[I32]] = array(8, 4)
    """By level state: the cost of size 1 and of size 2, with the sign, and of each further step."""
    coded: Ptr[Ptr[I32]] = array(4, 2)
    """coded_block_flag, by context and value."""


@inline
def bin_bits(cabac: Cabac, context: int, value: int) -> int:
    """What a bin of this value would cost now, in 256ths of a bit."""
    return BIN_BITS[cabac.states[context] ^ value]


@kernel
def update_rates(rates: Ptr[BlockRates], cabac: Cabac) -> None:
    """Price the bins of residual_block_cabac (7.3.5.3.3) for each ctxBlockCat, by their contexts (9.3.3.1.3)."""
    for category in range(6):
        table, final, zeros = rates[category], scan.LEVEL_COUNT[category] - 1, 0
        for position in range(final):
            significant = ctx.SIGNIFICANT_COEFF_FLAG[category] + scan.SIGNIFICANT_CONTEXT[category][position]
            last = ctx.LAST_SIGNIFICANT_COEFF_FLAG[category] + scan.LAST_CONTEXT[category][position]
            zero, going_on = bin_bits(cabac, significant, 0), bin_bits(cabac, last, 0)
            zeros += zero
            table.flag[position] = bin_bits(cabac, significant, 1) + going_on - zero
            table.end[position] = zeros + bin_bits(cabac, last, 1) - going_on
        table.flag[final], table.end[final] = 0, zeros
        base = ctx.COEFF_ABS_LEVEL_MINUS1[category]
        for state in range(8):
            first, later = base + LEVEL_FIRST_BIN[state], base + LEVEL_LATER_BINS[state]
            table.size[state][0] = BIT + bin_bits(cabac, first, 0)
            table.size[state][1] = BIT + bin_bits(cabac, first, 1) + bin_bits(cabac, later, 0)
            table.size[state][2] = bin_bits(cabac, later, 1)
        for context in range(4 * (category != ctx.LUMA_8X8)):
            for value in range(2):
                table.coded[context][value] = bin_bits(cabac, ctx.CODED_BLOCK_FLAG[category] + context, value)


@inline
def size_bits(rates: BlockRates, state: int, size: int) -> int:
    """The cost of a level's size and sign."""
    costs = rates.size[state]
    bits = costs[int(size > 1)] + costs[2] * min(max(size - 2, 0), 13)
    return bits if size < 15 else bits + BIT * (2 * scan.highest_bit(size - 14) + 1)
