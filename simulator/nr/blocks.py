"""A transport block: its size (TBS), and its chance of failing."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from policies.arrays import Floats, Record, Records, record_type
from policies.jit import formula
from policies.radio import Amount
from simulator.nr.tables import MCS_TABLES, SMALL_BLOCKS

LARGEST_SMALL_BLOCK, CRC_BITS, SMALL_CRC_BITS = 3824, 24, 16
MOST_ELEMENTS = 156
GAPS_DB = np.array([1.04, 1.42, 1.99, 2.24])
"""From Shannon's bound to LDPC codes, for 2, 4, 6 and 8 bits a symbol."""

FORMAT = record_type("bits code_blocks code_bits symbols gap least_sinr")
"""A transport block of so many `bits`. Each of its code blocks has `code_bits` on so many `symbols`, and a `gap`
to Shannon's bound. From the `least_sinr` on, the block fails no more often than the target.
"""


@lru_cache(maxsize=8)
def formats(prbs: int, elements: int, mcs_table: int, bler_target: float) -> Records:
    """For each count of PRBs up to `prbs`, and each MCS. A PRB has so many resource `elements`."""
    counts, (symbol_bits, rate) = np.arange(1.0, prbs + 1)[:, None], MCS_TABLES[mcs_table].T
    table = np.zeros((prbs + 1, rate.size), FORMAT)
    own, bits = table[1:], block_bits(counts, elements, symbol_bits, rate)
    parts = _code_blocks(bits, rate)
    check_bits = np.where(bits <= LARGEST_SMALL_BLOCK, SMALL_CRC_BITS, CRC_BITS) + (parts > 1) * parts * CRC_BITS
    own["bits"], own["code_blocks"] = bits, parts
    own["code_bits"], own["symbols"] = (bits + check_bits) / parts, counts * elements / parts
    own["gap"] = gap(own["code_bits"], symbol_bits)
    own["least_sinr"] = own["gap"] * _least_sinr(
        own["code_bits"], own["symbols"], 1 - (1 - bler_target) ** (1 / parts)
    )
    return table


def block_bits(prbs: Floats | int, elements: int, symbol_bits: Floats | float, rate: Floats | float) -> Floats:
    """The size of the block, by TS 38.214, 5.1.3.2."""
    raw = np.asarray(prbs * min(elements, MOST_ELEMENTS) * symbol_bits * rate)
    step = 2 ** np.maximum(np.floor(np.log2(raw)) - 6, 3)
    small = SMALL_BLOCKS[np.searchsorted(SMALL_BLOCKS[:-1], raw // step * step)]
    payload = np.maximum(raw, LARGEST_SMALL_BLOCK) - CRC_BITS
    step = 2 ** (np.floor(np.log2(payload)) - 5)
    rounded = np.maximum(np.floor(payload / step + 0.5) * step, 3840)
    unit = 8 * _code_blocks(rounded, rate)
    large: Floats = unit * np.ceil((rounded + CRC_BITS) / unit) - CRC_BITS
    return np.asarray(np.where(raw <= LARGEST_SMALL_BLOCK, small, large))


def gap(code_bits: Floats, symbol_bits: Floats) -> Floats:
    """Of a code block, as a factor of the SINR."""
    factor: Floats = 10 ** ((GAPS_DB[symbol_bits.astype(np.int64) // 2 - 1] + 0.57 / np.sqrt(code_bits)) / 10)
    return factor


@formula
def block_error(sinr: float, block: Record) -> float:
    """By the normal approximation for codes of finite length. The block fails if any of its code blocks does."""
    snr = sinr / block["gap"]
    margin = (math.log2(1 + snr) - block["code_bits"] / block["symbols"]) / _deviation(snr, block["symbols"])
    return float(1 - (1 - 0.5 * math.erfc(margin / math.sqrt(2))) ** block["code_blocks"])


@formula
def _deviation(snr: Amount, symbols: Amount) -> Amount:
    """Of the bits that a symbol carries, in the mean over so many."""
    deviation: Amount = np.sqrt(np.maximum(1 - 1 / (1 + snr) ** 2, 1e-300) / symbols) / math.log(2)
    return deviation


def _code_blocks(bits: Floats, rate: Floats | float) -> Floats:
    most_bits = np.where((rate <= 0.25) & (bits > LARGEST_SMALL_BLOCK), 3816, 8424)
    return np.where(bits > np.maximum(most_bits, LARGEST_SMALL_BLOCK), np.ceil((bits + CRC_BITS) / most_bits), 1.0)


def _least_sinr(code_bits: Floats, symbols: Floats, chance: Floats) -> Floats:
    """At which a code block with no gap fails with that chance. Each pass at least halves the error."""
    margin, snr = -ndtri(chance), np.ones(chance.shape)
    for _ in range(50):
        snr = np.exp2(code_bits / symbols + margin * _deviation(snr, symbols)) - 1
    return snr
