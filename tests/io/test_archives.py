"""Tables in the layouts of real archives, with made-up values."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xcp

FOLDER = Path(__file__).parent / "tables"
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905


def opened(path, *variable, **options):
    with warnings.catch_warnings(action="ignore"):
        return xcp.open_data(FOLDER / path, *variable, **options)


def times(start, count, step):
    return pd.date_range(start, periods=count, freq=step)


DAYS, JULYS = times("2001", 730, "D"), times("2001-07", 31, "D").union(times("2002-07", 31, "D"))
DEKADS = [first + pd.Timedelta(days=k) for first in times("2000", 60, "MS") for k in (0, 10, 20)]
# The file, its variable, the dates, one value by its position, and a word of the note.
RIGHT = [
    ("day_by_month_dated_january.csv", "Jul", JULYS, (1, 1.4), None),
    ("day_by_month_dated_january.csv", None, DAYS, (31, 7.5), "left out 14"),
    ("day_number_read_as_january.txt", None, DAYS, (32, 47), "no header"),
    ("coverage_rows_read_as_values.txt", None, times("1900", 120, "MS"), (12, -0.355), "coverage"),
    ("parameters_interleaved.csv", "RH2M", times("2001", 84, "MS"), (72, 70.5), None),
    (
        "water_year_dated_a_year_late.csv",
        None,
        times("2000-10", 36, "MS"),
        (3, 103.5),
        "water_year",
    ),
    ("dekads_read_as_days.txt", None, pd.DatetimeIndex(DEKADS), (1, 36), "dekad"),
    ("commented_header_lost.txt", "T", times("2000-01-01T01", 72, "h"), (1, 42), None),
    ("units_row_as_header.csv", "Extent", times("2001", 9, "D"), (0, 11.5), None),
    ("rdb_format_row_as_header.rdb", "1_00060_00003", times("2020", 40, "D"), (3, np.nan), "Ice"),
    ("starred_value_refused.txt", "tmax", times("2001", 12, "MS"), (6, 17.5), "flag *"),
    ("stars_touch_number.txt", None, times("2001", 60, "MS"), (53, 16), "6 times"),
    ("year_and_day_of_year.txt", "flow", times("2001", 99, "D"), (98, 8.1), None),
    ("running_seasons_undated.txt", None, times("2001", 24, "MS"), (23, 0.22), None),
    ("age_ce_said_to_run_backwards.txt", "temp", np.arange(1, 90), (0, 0.85), None),
]


@pytest.mark.parametrize(("file", "variable", "labels", "value", "note"), RIGHT)
def test_right_result(file, variable, labels, value, note):
    data = opened(file, variable)
    np.testing.assert_array_equal(data.time, labels)
    np.testing.assert_equal(data.values[value[0]], value[1])
    assert note in data.comment if note else "comment" not in data.attrs


@pytest.mark.parametrize(
    ("file", "variable", "message"),
    [
        ("parameters_interleaved.csv", None, r"\['T2M', 'RH2M'\]"),
        ("newest_first_left_reversed.txt", "column_4", "line 22"),
        ("censored_value_refused.csv", None, "line 5.*censored(?!.*(mask|missing=))"),
    ],
)
def test_refusals(file, variable, message):
    with pytest.raises(ValueError, match=message):
        opened(file, variable)


def test_units_below_the_names():
    assert opened("units_row_as_header.csv", "Extent").units == "10^6 sq km"
    assert opened("starred_value_refused.txt", "sun").units == "hours"


def test_a_table_that_starts_with_the_newest_is_turned_round(read):
    lines = (FOLDER / "newest_first_left_reversed.txt").read_text().splitlines()
    data = read([line.replace("2001 \t5 \t70.5", "2002 \t5 \t70.5") for line in lines], "NHem")
    np.testing.assert_array_equal(data.time, times("2001", 36, "MS"))
    np.testing.assert_array_equal(data, 54.5 + np.arange(36))


def test_a_360_day_calendar():
    expected = xr.date_range("2001", periods=90, calendar="360_day", use_cftime=True)
    assert opened("calendar_360_day_refused.csv").indexes["time"].equals(expected)


def test_given_time_columns(read):
    data = opened("year_and_day_of_year.txt", "flow", time=["Year", "Day"])
    np.testing.assert_array_equal(data.time, times("2001", 99, "D"))
    hours = times("2001", 72, "h")
    lines = [f"{time:%Y%m%d %H} {k}.5" for k, time in enumerate(hours)]
    np.testing.assert_array_equal(read(lines, "column_3").time, hours)
    np.testing.assert_array_equal(read(lines, time=["column_1", "column_2"]).time, hours)


def test_stations_become_a_dimension(read):
    data = opened("stations_interleaved.csv", "T")
    assert data.STATION.values.tolist() == ["X:1", "X:2"]
    np.testing.assert_array_equal(data, np.add.outer([100, 200], np.arange(1, 7)))
    rows = [f"{day:%F},0{k},{50.5 + k},{k}.{day.day:02}" for day in DAYS[:20] for k in (1, 2)]
    data = read(["date,site_no,lat,flow", *rows[:-1]])
    assert (data.name, data.site_no.values.tolist()) == ("flow", ["01", "02"])
    assert data.lat.values.tolist() == [51.5, 52.5]
    np.testing.assert_array_equal(data[:, -1], [1.2, np.nan])


def test_stations_by_year_without_a_header(read):
    rows = [(k, year) for k in (901, 902) for year in range(1990, 2010)]
    data = read(f"{k} {year} " + " ".join(f"{k}.{m:02}" for m in range(12)) for k, year in rows)
    assert data.shape == (2, 240)
    assert data.sel(column_1=902, time="1995-03").item() == 902.02


def test_repeats_that_nothing_explains_are_never_to_be_averaged(read):
    data = read(["date,a", *(f"{day:%F},{k}.{day.day}" for day in DAYS[:30] for k in (1, 2))])
    assert "lines 2 and 3" in data.comment
    with pytest.raises(ValueError, match=r"several stations or quantities(?!.*(drop|average))"):
        xcp.scan(data)


def test_years_that_begin_in_another_month(read):
    lines = (FOLDER / "water_year_dated_a_year_late.csv").read_text().splitlines()
    with pytest.raises(ValueError, match=r"begins in month 10.*water_year"):
        read(["year,month,flow", *lines[1:]])
    rows = [",".join(map(str, [year, *range(12)])) for year in range(2001, 2009)]
    names = ",".join(MONTHS[9:] + MONTHS[:9])
    np.testing.assert_array_equal(read([f"WY,{names}", *rows]).time, times("2000-10", 96, "MS"))
    with pytest.raises(ValueError, match="run past December"):
        read([f"Year,{names}", *rows])


@pytest.mark.parametrize(("count", "second"), [(36, "01-11"), (73, "01-06"), (365, "01-02")])
def test_parts_of_a_year_without_a_header(read, count, second):
    data = read(f"{year} {k + 1} 0.{k}" for year in (2001, 2002) for k in range(count))
    assert [str(day)[:10] for day in data.time.values[[1, count]]] == [
        f"2001-{second}",
        "2002-01-01",
    ]


def test_ghcn_daily(read):
    def line(month, element, first):
        flags = [" I7" if (month, day) == (1, 2) else "  7" for day in range(31)]
        values = [first + day if month == 1 or day < 28 else -9999 for day in range(31)]
        days = "".join(f"{value:5}{flag}" for value, flag in zip(values, flags, strict=True))
        return f"XXW000123452001{month:02}{element}{days}".rstrip("7 " * (month == 2))

    lines = [line(month, *one) for month in (1, 2) for one in (("TMAX", -15), ("SNOW", 100))]
    with pytest.raises(ValueError, match=r"TMAX.*SNOW"):
        read(lines)
    data = read(lines, "TMAX")
    assert (data.name, data.units) == ("TMAX", "degC")
    np.testing.assert_array_equal(data.time, times("2001", 59, "D"))
    np.testing.assert_array_equal(data[[0, 1, 2, 58]], [-1.5, -1.4, np.nan, 1.2])
    assert read(lines, "SNOW")[0] == 100


def test_a_row_of_totals_is_no_station(read):
    lines = (FOLDER / "stations_interleaved.csv").read_text().splitlines()
    expected = opened("stations_interleaved.csv")
    xr.testing.assert_equal(read([*lines, "Total,2401242,1842"]), expected)


def test_an_infinite_time_is_refused(read):
    header, _, *rest = (FOLDER / "stations_interleaved.csv").read_text().splitlines()
    with pytest.raises(ValueError, match="line 2 has no valid time"):
        read([header, "X:1,inf,101", *rest])
