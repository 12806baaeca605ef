"""The intercept and the units that `trend` gives."""

import numpy as np
import pytest
from cf_units import Unit
from helpers import LENGTH, dated, noise
from scipy.stats import theilslopes

import xcp

STEPS = np.arange(LENGTH)


def test_the_intercept_is_at_the_first_time():
    data = (noise(3) + 7 + 0.05 * STEPS).assign_coords(time=1700 + STEPS).assign_attrs(units="K")
    data[1, :40], data[2] = np.nan, np.nan
    found = xcp.trend(data.chunk(x=1))
    expected = [
        theilslopes(data[k, n:], STEPS[n:], method="joint")[1] for k, n in enumerate((0, 40))
    ]
    np.testing.assert_allclose(found.intercept, [*expected, np.nan])
    assert (list(found)[-1], found.intercept.units) == ("intercept", "K")


def test_the_intercept_keeps_the_level_and_leaves_out_the_cycle():
    data = dated(280 + 0.1 * noise() + 8 * np.cos(2 * np.pi * STEPS / 12) + 0.01 * STEPS, "MS")
    assert xcp.trend(data).intercept == pytest.approx(280, abs=0.05)


@pytest.mark.parametrize(
    ("units", "of_time", "expected"),
    [
        (None, "year", "year-1"),
        ("mm/day", "year", "mm day-1 year-1"),
        ("kg m-2 s-1", "days since 2000-01-01", "kg m-2 s-1 day-1"),
        ("%", "ka BP", "% (1000 year)-1"),
        ("K", "cal yr BP", "K year-1"),
        ("K", "cm", "K cm-1"),
        ("K", "sample", "K"),
        ("K", None, "K"),
        (None, None, "1"),
    ],
)
def test_udunits_reads_the_units_of_slopes(units, of_time, expected):
    data = noise().assign_attrs({"units": units} if units else {})
    data.time.attrs = {"units": of_time} if of_time else {}
    found = xcp.trend(data)
    assert all(Unit(found[name].units) == Unit(expected) for name in ("slope", "lower", "upper"))


def test_a_slope_per_step_says_so():
    data = noise().drop_vars("time").assign_attrs(units="K")
    found = xcp.trend(data)
    assert (found.slope.long_name, found.slope.units) == ("Sen's slope per step", "K")
    assert "K per step" in xcp.plot(found, data).legends[0].get_texts()[0].get_text()
