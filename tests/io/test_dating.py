"""A guess about dates must explain the file."""

import numpy as np
import pandas as pd
import pytest
from tabular import DAYS, HOURS, MONTHS, VALUES, YEARS, check, lines_of

import xcp

SPRING = pd.date_range("2021-03-20", periods=48)
MINUTES = pd.date_range("2021-03-01 16:10", periods=48, freq="5min")
LAYOUTS = [
    ("Data,Hora UTC", "%Y/%m/%d,%H%M UTC", HOURS),
    ("day,run", "%F,%HZ", HOURS),
    ("date,time", "%F,%H%M", HOURS),
    ("time,date", "%H%M%S,%Y%m%d", HOURS),
    ("date,ora", "%F,%H", HOURS),
    ("year,doy,hour", "%Y,%j,%H%M", HOURS),
    (None, "4711,%Y%m%d,%H%M", MINUTES),
    (None, "%F,%H,%M", MINUTES),
    (None, "%F,%I:%M,%p", HOURS),
    ("date,hour,half", "%F,%I,%p", HOURS),
    ("Year,Mnth,Day", "%Y,%m,%d", SPRING),
    ("Year,Kuu,Day", "%Y,%m,%d", SPRING),
    ("Year,Month,Giorno", "%Y,%m,%d", DAYS),
    ("Rok,Miesiac,Dzien", "%Y,%m,%d", SPRING),
    ("YY,MM,DD", "%y,%m,%d", DAYS),
    (None, "%d,%m,%Y", DAYS),
    (None, "%m,%Y", MONTHS),
    (None, "7,%Y,%j", SPRING),
    ("date", "%m.%Y", MONTHS),
    (None, "%m.%Y", MONTHS),
    ("time", "%Y.%m", MONTHS),
    ("date", "%d%m%Y", DAYS),
    ("date", "%y%m%d", SPRING),
    ("date", "%Y%j", DAYS),
    ("YYMM", "%y%m", MONTHS),
    ("date", "%y.%m.%d", SPRING),
    ("date", "%y/%m/%d", DAYS),
    ("date", "%y-%b-%d", SPRING),
    ("date", "%d.%m.%y", SPRING),
    ("period", "%FT00:00/2030-01-01T00:00", MONTHS),
]


@pytest.mark.parametrize(("head", "row", "times"), LAYOUTS)
@pytest.mark.parametrize(
    ("delimiter", "case", "title"),
    [(",", str, []), (";", str.upper, ["Made-up gauge", ""]), ("\t", str.lower, [])],
)
def test_layouts_and_their_variants(read, head, row, times, delimiter, case, title):
    lines = [*[f"{head},rain"] * bool(head), *lines_of(row + ",{}", times)]
    check(read([*title, *(case(line).replace(",", delimiter) for line in lines)]), times)


def test_months_with_a_point_beside_decimal_commas(read):
    lines = [
        f"{t:%m.%Y};{v}".replace(f"{v}", f"{v}".replace(".", ","))
        for t, v in zip(MONTHS, VALUES, strict=True)
    ]
    check(read(["Datum;Regen", *lines]), MONTHS)


def test_years_with_a_thousands_mark(read):
    lines = [f'"{year:,}",{500 + k}.125' for k, year in enumerate(YEARS.year)]
    check(read(["year,area", *lines]), YEARS.year, 500.125 + np.arange(48))


@pytest.mark.parametrize(
    ("lines", "options", "times"),
    [
        (
            ["date,a", *lines_of("%y.%m.%d,{}", SPRING)[12:40]],
            {"date_format": "%y.%m.%d"},
            SPRING[12:40],
        ),
        (["date,a", *lines_of("%m.%Y,{}", MONTHS)[::7]], {"date_format": "%m.%Y"}, MONTHS[::7]),
    ],
)
def test_few_dates_are_read_rightly_or_ask_for_their_format(read, lines, options, times):
    np.testing.assert_array_equal(read(lines, **options).time, times)
    try:
        found = read(lines)
    except ValueError as error:
        assert "date_format=" in str(error)
    else:
        np.testing.assert_array_equal(found.time, times)


@pytest.mark.parametrize(
    ("head", "row", "times", "option"),
    [
        ("date", "%y.%m.%d", SPRING, "date_format="),
        ("date", "%m.%Y", MONTHS, "date_format="),
    ],
)
def test_a_guess_that_needs_sorting_is_refused(read, head, row, times, option):
    lines = [f"{head},a", *np.random.default_rng(0).permutation(lines_of(row + ",{}", times))]
    with pytest.raises(ValueError, match=option):
        read(lines)
    check(read(lines, date_format=row), times)


def test_days_without_a_month_are_refused(read):
    with pytest.raises(ValueError, match=r"no column was recognised as the month.*time="):
        read(["year,day,a", *lines_of("%Y,%d,{}", SPRING)])


def test_series_that_look_like_months_say_so(read):
    lines = ["k,year,a", *sorted(lines_of("%m,%Y,{}", MONTHS))]
    assert "look like months" in read(lines).comment
    check(read(lines, time=["year", "k"]), MONTHS)


def test_numbered_stations_are_neither_hours_nor_months(read):
    rows = [f"{day:%F},{k},{k}.{day.day}" for day in DAYS for k in range(1, 7)]
    assert "share a time" in read(["date,k,a", *rows], "a").comment
    rows = [f"{year},{k},{k}.{year}" for year in YEARS.year for k in range(1, 7)]
    assert read(["year,station,a", *rows]).sizes == {"station": 6, "time": 48}
    rows = [f"{name},{year},{year % 31}" for name in "AB" for year in YEARS.year]
    visits = [f"{name},{day:%F},{hour},1.5" for name, hour in ("A7", "B9") for day in DAYS]
    check(read(["site,date,time,a", *visits], "a")[1], DAYS, 1.5)
    check(read(["site,year,count", *rows])[0], YEARS.year, YEARS.year % 31)


def test_am_and_pm_after_a_blank(read):
    lines = ["date time rain", *lines_of("%F %I:%M %p {}", HOURS)]
    check(read(lines), HOURS)
    with pytest.raises(ValueError, match="line 5 has no valid time"):
        read([line.replace("AM", "XM") if k == 4 else line for k, line in enumerate(lines)])


def test_words_for_the_time_of_day(read):
    lines = ["date,time,rain", *lines_of("%F,dawn,{}"), *lines_of("%F,dusk,{}")]
    with pytest.raises(ValueError, match=r"'dawn' is no time of day.*column_names="):
        read(lines)
    check(read(lines, column_names=["date", "when", "rain"]).sel(when="dusk"))


def test_a_column_of_zones(read):
    times = pd.date_range("2020-10-31", periods=48, freq="h", tz="America/Denver")
    lines = ["agency\tsite_no\tdatetime\ttz_cd\tflow\tflow_cd", "5s\t15s\t20d\t6s\t14n\t10s"]
    lines += lines_of("USGS\t0123\t%F %H:%M\t%Z\t{}\tA", times)
    check(read(lines, "flow"), times.tz_convert(None))
    spaced = [line.replace("\t", " ") for line in (lines[0], *lines[2:])]
    check(read(spaced, "flow"), times.tz_convert(None))
    with pytest.raises(ValueError, match=r"line 5 .*XYZ"):
        read([line.replace("MDT", "XYZ") if k == 4 else line for k, line in enumerate(lines)])


def test_yearly_peaks_are_dated_by_their_year(read):
    days = YEARS + pd.to_timedelta(np.arange(48) * 37 % 300 - 80, "D")
    rows = [
        f"{year},{line}" for year, line in zip(YEARS.year, lines_of("%F,{}", days), strict=True)
    ]
    check(read(["water year,date,peak", *rows]), YEARS.year)
    check(read(["water year,date,peak", *rows], "peak", time="date"), days)


@pytest.mark.parametrize(
    ("head", "is_age"),
    [
        *(
            ([f"{name},a"], True)
            for name in ("Time (ka)", "time_kyrBP", "yr BP", "ka", "Year (b2k)")
        ),
        (["time,a", "ka,K"], True),
        *(([f"{name},a"], False) for name in ("time (s)", "Time (kyr)", "time of maximum")),
    ],
)
def test_ages_count_back(read, head, is_age):
    data = read([*head, *(f"{k},{value}" for k, value in enumerate(VALUES))])
    check(data, np.arange(48))
    assert ("counts back" in data.attrs.get("comment", "")) == is_age


def test_days_of_the_year_on_both_sides_of_new_year(read):
    rows = [f"{year},{(350 + k // 2) % 365 + 1},{100 + k}" for k, year in enumerate(YEARS.year)]
    data = read(["year,snow_doy,thaw_doy", *rows], "snow_doy")
    assert "New Year" in data.comment
    with pytest.warns(UserWarning, match="New Year"):
        xcp.trend(data.chunk()).compute()
    assert xcp.trend(read(["year,snow_doy,thaw_doy", *rows], "thaw_doy")).slope == 1
