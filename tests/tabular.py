"""A made-up series, written as the lines of a table."""

import numpy as np
import pandas as pd

DAYS = pd.date_range("1999-12-20", periods=48)
MONTHS = pd.date_range("1998-01", periods=48, freq="MS")
HOURS = pd.date_range("1999-12-31", periods=48, freq="h")
YEARS = pd.date_range("1931", periods=48, freq="YS")
VALUES = np.round(np.random.default_rng(0).normal(5, 8, 48), 2)


def lines_of(row, times=DAYS):
    """``row`` has the codes of strftime, and {} for the value."""
    return [time.strftime(row).format(value) for time, value in zip(times, VALUES, strict=True)]


def check(data, times=DAYS, values=VALUES):
    np.testing.assert_array_equal(data.time, times)
    np.testing.assert_allclose(data, values)
