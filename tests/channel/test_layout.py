"""A network's sites, its wrap-around, its antennas and its file of masts."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from channel.files.text import DataError, Source
from channel.layout import SIXTH_TURN, Layout, Line, hexagons
from channel.propagation.antenna import Sector
from channel.propagation.path_process import side_by_side
from channel.traces.masts import read_masts
from channel.traces.projection import Projection

PLACES = st.complex_numbers(max_magnitude=3000)


@pytest.mark.parametrize("count", [1, 7, 19])
def test_with_its_images_each_site_has_six_neighbours(count):
    layout = Layout.wrapping(count, 500, 1)
    images = (layout.sites[:, None] + layout.shift * np.r_[0, SIXTH_TURN ** np.arange(6)]).ravel()
    for site in layout.sites:
        assert np.sort(np.abs(images - site))[:8] == pytest.approx(
            [0, *[500] * 6, 866.03] if count > 1 else [0, *[500] * 6], abs=0.01
        )
    assert hexagons(7, 500)[1] == 500


@given(PLACES, st.sampled_from([1, 7, 19]))
def test_the_shortest_way_is_to_the_nearest_image(way, count):
    layout, steps = Layout.wrapping(count, 500, 1), np.arange(-8, 9)
    images = way + layout.shift * (steps[:, None] + steps * SIXTH_TURN)
    (shortest,), (inside,) = layout.shortest(np.array([way])), layout.inside(np.array([way]))
    assert abs(shortest) == pytest.approx(np.abs(images).min(), abs=1e-6)
    assert np.abs(images - shortest).min() < 1e-6 and np.abs(images - inside).min() < 1e-6
    assert np.abs(layout.sites - inside).min() <= 500 / math.sqrt(3) + 1e-6


def test_users_are_placed_evenly_but_not_at_a_mast():
    layout, rng = Layout.wrapping(7, 500, 1), np.random.default_rng(0)
    places = np.array([Line.at_random(rng, 1.0, layout, 35.0).at(np.zeros(1))[0][0] for _ in range(3500)])
    distances = np.abs(layout.inside(places)[:, None] - layout.sites)
    assert np.bincount(distances.argmin(axis=1)) == pytest.approx([500] * 7, abs=70) and distances.min() >= 35


def test_a_sectors_gain_is_that_of_ten_elements():
    rng, sector = np.random.default_rng(1), Sector(150.0, 23.5)
    for place in rng.normal(0, 200, (50, 2)) @ [1, 1j]:
        zenith, aside = (
            90 + math.degrees(math.atan(23.5 / abs(place))),
            (np.angle(place, deg=True) + 30) % 360 - 180,
        )
        element_db = 8 - min(30, 12 * ((zenith - 90) / 65) ** 2 + 12 * (aside / 65) ** 2)
        turn = math.pi * (math.cos(math.radians(zenith)) - math.cos(math.radians(102)))
        array = abs(np.exp(1j * turn * np.arange(10)).sum()) ** 2 / 10
        assert sector(np.array([place]))[0] == pytest.approx(10 ** (element_db / 10) * array, 1e-6)


def test_processes_side_by_side_are_independent_and_have_their_correlation():
    values = side_by_side(np.array([0, 0, 3.3, 25, 50, 1e9]), 50.0, 250, 20_000, np.random.default_rng(0))
    assert np.corrcoef(values.T)[0] == pytest.approx(np.exp(-np.array([0, 0, 3.3, 25, 50, 1e9]) / 50), abs=0.02)
    assert values.var(axis=0) == pytest.approx(1, abs=0.04)


def masts(folder, text, projection=None):
    (folder / "masts.csv").write_text(text, encoding="utf-8")
    return read_masts(Source(folder / "masts.csv"), projection, 3).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n0,0\n1500.5,-20\n",
        "Masts of 2026\n\nName;Y (km);X (km)\nA;0;0\nB;-0,02;1,5005\n",
        "site,sector,x_m,y_m,lat,lon\n1,1,0,0,5,5\n1,2,0,0,5,5\n2,1,1500.5,-20,6,6\n",
    ],
)
def test_masts_in_metres(tmp_path, text):
    assert masts(tmp_path, text) == pytest.approx([0, 1500.5 - 20j])


def test_masts_in_degrees(tmp_path):
    found = masts(tmp_path, "radio,cell,lon,lat,range\nLTE,7,11,46,900\nLTE,8,11,46.01,900\n", Projection(11 + 46j))
    assert found == pytest.approx([0, 1111.5j], abs=0.1)


@pytest.mark.parametrize(
    ("text", "is_geo", "cause"),
    [
        ("0,0\n5,5\n", False, "no line names"),
        ("x,y\n", False, "lists no mast"),
        ("x,y\n1,\n", False, "line 2.* not a number"),
        ("lat,lon\n46,11\n", False, "trace is in metres"),
        ("x,y\n46,11\n", True, "trace is in degrees"),
        ("lat,lon\n460,11\n", True, "no place on Earth"),
        ("x,y\n1,0\n2,0\n3,0\n4,0\n", False, "line 5.* limit of 3"),
    ],
)
def test_faulty_masts_are_refused(tmp_path, text, is_geo, cause):
    with pytest.raises(DataError, match=cause):
        masts(tmp_path, text, Projection(11 + 46j) if is_geo else None)
