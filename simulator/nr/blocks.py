"""A transport block: its size, and its chance of failing."""

import math

import numpy as np

from policies.arrays import Floats
from policies.jit import kernel
from simulator.nr.tables import SMALL_BLOCKS

LARGEST_SMALL_BLOCK, CRC_BITS, SMALL_CRC_BITS = 3824, 24, 16
MOST_ELEMENTS = 156
GAPS_DB = (1.04, 1.42, 1.99, 2.24)
"""From Shannon's bound to LDPC codes, for 2, 4, 6 and 8 bits a symbol."""


@kernel
def block_bits(prbs: int, elements: int, symbol_bits: float, rate: float) -> int:
    """The size of the block on PRBs that each have so many resource `elements`, by TS 38.214, 5.1.3.2."""
    raw = prbs * min(elements, MOST_ELEMENTS) * symbol_bits * rate
    if raw <= LARGEST_SMALL_BLOCK:
        step = 2 ** max(3, math.floor(math.log2(raw)) - 6)
        return int(SMALL_BLOCKS[np.searchsorted(SMALL_BLOCKS, raw // step * step)])
    step = 2 ** (math.floor(math.log2(raw - CRC_BITS)) - 5)
    rounded = max(math.floor((raw - CRC_BITS) / step + 0.5) * step, 3840)
    unit = 8 * _code_blocks(rounded, rate)
    return int(unit * math.ceil((rounded + CRC_BITS) / unit) - CRC_BITS)


@kernel
def _code_blocks(bits: int, rate: float) -> int:
    if rate <= 0.25 and bits > LARGEST_SMALL_BLOCK:
        return math.ceil((bits + CRC_BITS) / 3816)
    return math.ceil((bits + CRC_BITS) / 8424) if bits > 8424 else 1


@kernel
def code_block_error(sinr: float, bits: float, symbols: float, symbol_bits: float) -> float:
    """By the normal approximation for codes of finite length, at the SINR less a gap."""
    gap_db = GAPS_DB[int(symbol_bits) // 2 - 1] + 0.57 / math.sqrt(bits)
    x = sinr / 10 ** (gap_db / 10)
    dispersion = max(1 - (1 + x) ** -2, 1e-300) / math.log(2) ** 2
    return 0.5 * math.erfc((math.log2(1 + x) - bits / symbols) / math.sqrt(2 * dispersion / symbols))


@kernel
def block_error(sinr: float, prbs: int, elements: int, symbol_bits: float, rate: float) -> float:
    """A transport block fails if any of its code blocks does. They carry its check sums too."""
    bits = block_bits(prbs, elements, symbol_bits, rate)
    parts = _code_blocks(bits, rate)
    checked = bits + (SMALL_CRC_BITS if bits <= LARGEST_SMALL_BLOCK else CRC_BITS) + (parts > 1) * parts * CRC_BITS
    return float(1 - (1 - code_block_error(sinr, checked / parts, prbs * elements / parts, symbol_bits)) ** parts)


@kernel
def highest_mcs(sinr: float, prbs: int, elements: int, table: Floats, target: float) -> int:
    """The highest whose blocks fail no more often than the `target`, or -1."""
    good, bad = -1, len(table)
    while bad - good > 1:
        middle = (good + bad) // 2
        fits = block_error(sinr, prbs, elements, table[middle, 0], table[middle, 1]) <= target
        good, bad = (middle, bad) if fits else (good, middle)
    return good
