"""The figures' font: the Latin part of Matplotlib's DejaVu Sans.

Each PDF embeds a subset of its font. Cutting that from the whole of DejaVu Sans takes longer than drawing the
figure, so the common letters are cut out once, and the whole font serves only for the others.
"""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path

from fontTools import subset  # type: ignore[import-untyped]
from matplotlib import font_manager, get_data_path

FAMILY = "TwinschedSans"
LETTERS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "\N{MINUS SIGN}\N{EN DASH}…⁻⁰⁴⁵⁶⁷⁸⁹")]
NAMES = {1: FAMILY, 2: "Regular", 4: FAMILY, 6: FAMILY}
"""The family, style, full and PostScript names, by their numbers in a TrueType font."""


@cache
def families() -> list[str]:
    options = subset.Options(hinting=False, legacy_kern=True, name_legacy=True, notdef_outline=True)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH"]
    folder = tempfile.mkdtemp(prefix="twinsched-font-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with subset.load_font(Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"), options) as font:
        cutter = subset.Subsetter(options)
        cutter.populate(unicodes=LETTERS)
        cutter.subset(font)
        for record in font["name"].names:
            record.string = NAMES.get(record.nameID, record.string)
        font.save(Path(folder, "latin.ttf"))
    font_manager.fontManager.addfont(Path(folder, "latin.ttf"))
    return [FAMILY, "DejaVu Sans"]
