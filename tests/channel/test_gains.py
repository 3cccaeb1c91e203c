"""Files of gains, as NumPy, MATLAB and spreadsheets write them."""

import io
import pickle
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from channel.files.text import DataError, Source
from channel.gains import grid, read_gains
from channel.gains.grid import GainOptions
from tests.support import ROOT

INPUTS = ROOT / "tests" / "inputs"


def gains_in(folder, data, **options):
    (folder / "gains").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_gains(Source(folder / "gains"), GainOptions(**options)).values


def saved(save, *arrays, **more):
    file = io.BytesIO()
    save(file, *arrays, **more)
    return file.getvalue()


def coefficients(seed=0, users=3, slots=20):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, (users, slots, 2)) @ [1, 1j]


def long_table(header, h, row):
    return "\n".join([header, *(row(slot, user, value) for (user, slot), value in np.ndenumerate(h))])


def power(h):
    return 1e-10 * np.abs(h) ** 2


WRITERS = {
    "npy": lambda h: saved(np.save, 1e-5 * h),
    "npy with times": lambda h: saved(np.save, np.c_[0.005 * np.arange(h.shape[1]), power(h).T]),
    "Sionna": lambda h: saved(np.savez, a=1e-5 * h[None, None, None, :, None, None, :], tau=np.zeros(len(h))),
    "npz with a path loss": lambda h: saved(np.savez_compressed, h=h.T, path_loss_db=np.full(len(h), 100.0)),
    "npz that has it twice": lambda h: saved(np.savez, gains=power(h), path_gain=np.full(h.shape, 1e-10)),
    "mat": lambda h: saved(savemat, {"fc": 9e8, "note": "text", "H": 1e-5 * h, "s": {"a": 1}}),
    "mat, compressed": lambda h: saved(
        savemat, {"fading": np.abs(h.T) ** 2, "pg": [-100] * len(h)}, do_compression=True
    ),
    "long": lambda h: long_table("slot,ue,gain_dB", power(h), lambda s, u, g: f"{s + 1},u{u},{10 * np.log10(g)}"),
    "long, in parts": lambda h: long_table(
        "user;t (ms);re;im;pl", h, lambda s, u, z: f"{u};{5 * s};{z.real};{z.imag};100"
    ),
    "long, complex": lambda h: long_table("slot,user,h", 1e-5 * h, lambda s, u, z: f"{s},{u},{z}"),
    "writematrix": lambda h: "\n".join(",".join(f"{z.real}{z.imag:+}i" for z in row) for row in 1e-5 * h),
    "named rows": lambda h: "\n".join(",".join([f"ue{u}", *map(str, row)]) for u, row in enumerate(power(h))),
    "unnamed index": lambda h: saved(np.savetxt, np.c_[range(h.shape[1]), power(h).T], delimiter=","),
    "pandas": lambda h: saved(
        np.savetxt,
        np.c_[range(len(h)), power(h)],
        header="," + ",".join(map(str, range(h.shape[1]))),
        delimiter=",",
        comments="",
    ),
}
EVERY_WRITER = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@EVERY_WRITER
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), users=st.integers(1, 5), slots=st.integers(8, 30))
def test_random_gains_come_back(tmp_path, write, seed, users, slots):
    h = coefficients(seed, users, slots)
    assert gains_in(tmp_path, write(h)) == pytest.approx(power(h), rel=1e-9, abs=0)


@pytest.mark.slow
@EVERY_WRITER
@settings(max_examples=80)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused(tmp_path, write, data):
    whole = write(coefficients(0, 2, 8))
    damaged = bytearray(whole.encode() if isinstance(whole, str) else whole)
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(damaged)))
        junk = data.draw(
            st.sampled_from([b"", b"9", b"-", b"e999", b"\n", b",", b"\0", b"\xff", b"\x7f", b"nan", b"j"])
        )
        damaged[at : at + data.draw(st.sampled_from([0, 1, 1, 1, 8, 999]))] = junk
    try:
        gains = gains_in(tmp_path, bytes(damaged))
    except DataError as error:
        assert str(tmp_path) in str(error)
    else:
        assert gains.ndim == 2 and gains.size and ((gains >= 0) & (gains <= 1)).all()


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("gains_time_column.csv", 1e-10),
        ("gains_long.csv", 1e-10),
        ("gains_tti_column.csv", 10**-9.5),
        *((name, 2.0628e-11) for name in ("gains_npz.npz", "gains_mat.mat", "gains_complex.npy")),
    ],
)
def test_the_sample_files(name, first):
    source = Source(INPUTS / name)
    gains = read_gains(source, GainOptions(decibels="tti" in name, period_slots=10)).values
    assert (gains.shape, gains[0, 0], source.warnings) == ((3, 20), pytest.approx(first, rel=1e-4, abs=0), [])


def test_times_that_are_not_a_slot_apart_are_refused_until_the_slot_fits():
    with pytest.raises(DataError, match=r"advances by 0\.001 s.*set time\.slot_s"):
        read_gains(Source(INPUTS / "gains_other_step.csv"), GainOptions(slot_s=0.005))
    read_gains(source := Source(INPUTS / "gains_other_step.csv"), GainOptions(slot_s=0.001))
    assert not source.warnings


H = coefficients()


@pytest.mark.parametrize(
    ("data", "message", "remedy"),
    [
        (saved(np.save, H), "channel.path_gain_db", {"path_gain_db": [-100] * 3}),
        (saved(np.savez, up=power(H), down=H), "channel.gains_variable", {"variable": "up"}),
        (saved(np.save, 10 * np.log10(power(H))), 'gains_unit = "db"', {"decibels": True}),
        (long_table("slot,user,mine", power(H), "{},{},{}".format), "gains_variable", {"variable": "mine"}),
    ],
    ids=range(4),
)
def test_following_a_refusal_works(tmp_path, data, message, remedy):
    with pytest.raises(DataError, match=message):
        gains_in(tmp_path, data)
    assert gains_in(tmp_path, data, **remedy) == pytest.approx(power(H), rel=1e-9, abs=0)


def test_the_advice_for_sionnas_coefficients_works(tmp_path):
    h = 1e-5 * np.broadcast_to(H[:, None, None, :] / 4, (1, 1, 2, 3, 1, 4, 20))
    with pytest.raises(DataError, match=r"h\.sum\(axis=-2\)\[0, 0, 0, :, 0\]"):
        gains_in(tmp_path, saved(np.save, h))
    assert gains_in(tmp_path, saved(np.save, h.sum(axis=-2)[0, 0, 0, :, 0])) == pytest.approx(
        power(H), rel=1e-9, abs=0
    )


def huge_archive():
    header = saved(
        np.lib.format.write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": (9, 10**7)}
    )
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("g.npy", header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((INPUTS / "gains_gap.csv").read_text(), "slots 8 to 11 are missing"),
        (saved(np.savetxt, np.delete(np.c_[range(20), power(H).T], [5, 6], 0)), "5 to 6 are missing"),
        ("slot,user,gain\n0,a,1e-9\n1,a,1e-9\n1,b,1e-9", "user b has no row for slot 0"),
        ("slot,user,gain\n0,a,1e-9\n0,a,1e-9\n1,a,1e-9", "user a has several rows for slot 0"),
        (long_table("", power(H), "{},{},{}".format), "such as slot,user,gain"),
        (saved(np.savez, g=np.array([{"a": 1}])), "only objects"),
        (saved(savemat, {"c": {"coeff": H}}), "only objects, structs"),
        (pickle.dumps(H), "a Python pickle"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (huge_archive(), "times the file's size"),
    ],
    ids=range(10),
)
def test_refusals(tmp_path, data, message):
    with pytest.raises(DataError, match=message):
        gains_in(tmp_path, data)


@EVERY_WRITER
def test_too_many_gains_are_refused(tmp_path, monkeypatch, write):
    monkeypatch.setattr(grid, "MOST_GAINS", 30)
    with pytest.raises(DataError, match="over the limit of 30 gains"):
        gains_in(tmp_path, write(H))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?"])
def test_a_spreadsheets_error_in_the_first_row_is_no_comment(tmp_path, cell):
    with pytest.raises(DataError, match="line 2: a spreadsheet's error"):
        gains_in(tmp_path, f"a,b\n{cell},1e-9\n" + "2e-9,1e-9\n" * 5)
