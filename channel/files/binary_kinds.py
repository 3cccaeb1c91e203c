"""Files that are not text, by their first bytes: what each is, and what to do with it."""

import re

UNPACK = "unpack it, and name the file inside"
AS_GAINS = "give it as channel.gains if it holds channel gains, or else save the table as CSV"
KINDS = (
    (rb"PK\x03\x04.{26}[^/]{1,200}?\.npy", "a NumPy archive", AS_GAINS),
    (rb"PK\x03\x04.{26}(doc\.kml)", "a KMZ archive", UNPACK),
    (rb"PK[\x03\x05]", "a zip archive or a workbook", "unpack it, or save a spreadsheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook", "save the sheet as CSV"),
    (rb"\x93NUMPY", "a NumPy array", AS_GAINS),
    (rb"MATLAB 7\.3", "a MATLAB file of version 7.3", "save it again with save(file, name, '-v7')"),
    (rb"MATLAB 5\.0", "a MATLAB file", AS_GAINS),
    (rb"\x89HDF\r\n", "an HDF5 file", "read the array with h5py, and save it with numpy.save or as CSV"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code", "save its data with numpy.save or as CSV"),
    (rb"SQLite format 3", "an SQLite database", "export the table as CSV"),
    (rb"[\x0c\x0e].{7}\.FIT", "a Garmin FIT file", "export the track as GPX"),
    (rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar", "an archive other than gzip", UNPACK),
)


def foreign_kind(start: bytes) -> str | None:
    """The cause and the remedy, if a file that starts so is of a known kind."""
    for pattern, kind, remedy in KINDS:
        if re.match(pattern, start, re.DOTALL):
            return f"this is {kind}; {remedy}"
    return None
