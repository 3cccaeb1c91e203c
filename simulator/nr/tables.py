"""The standard's tables: TS 38.101 for resource blocks (PRBs), and TS 38.214 for MCS and block sizes."""

import numpy as np

from policies.arrays import Floats

SUBCARRIERS, SYMBOLS = 12, 14
"""Of a PRB in one slot."""
SUBCARRIER_HZ = {0.001: 15e3, 0.0005: 30e3, 0.00025: 60e3}
"""By the slot's length in seconds."""
PRBS = {
    15e3: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 40: 216, 50: 270},
    30e3: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 40: 106, 50: 133, 60: 162, 70: 189, 80: 217, 90: 245,
           100: 273},
    60e3: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 40: 51, 50: 65, 60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
}  # fmt: skip
"""By the subcarrier's width, and then by the channel's in MHz."""

_RATES: dict[int, dict[int, tuple[float, ...]]] = {
    1: {
        2: (120, 157, 193, 251, 308, 379, 449, 526, 602, 679),
        4: (340, 378, 434, 490, 553, 616, 658),
        6: (438, 466, 517, 567, 616, 666, 719, 772, 822, 873, 910, 948),
    },
    2: {
        2: (120, 193, 308, 449, 602),
        4: (378, 434, 490, 553, 616, 658),
        6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
        8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
    },
}
MCS_TABLES: dict[int, Floats] = {
    number: np.array([(bits, rate / 1024) for bits, rates in table.items() for rate in rates])
    for number, table in _RATES.items()
}
"""A row for each modulation and coding scheme (MCS): its bits a symbol, and its code rate."""

SMALL_BLOCKS = np.array([
    24, 32, 40, 48, 56, 64, 72, 80, 88, 96, 104, 112, 120, 128, 136, 144, 152, 160, 168, 176, 184, 192, 208,
    224, 240, 256, 272, 288, 304, 320, 336, 352, 368, 384, 408, 432, 456, 480, 504, 528, 552, 576, 608, 640,
    672, 704, 736, 768, 808, 848, 888, 928, 984, 1032, 1064, 1128, 1160, 1192, 1224, 1256, 1288, 1320, 1352,
    1416, 1480, 1544, 1608, 1672, 1736, 1800, 1864, 1928, 2024, 2088, 2152, 2216, 2280, 2408, 2472, 2536, 2600,
    2664, 2728, 2792, 2856, 2976, 3104, 3240, 3368, 3496, 3624, 3752, 3824,
])  # fmt: skip
"""The sizes in bits that a small transport block can have."""
