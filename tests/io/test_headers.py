"""Where the names of the columns stand, and the options for tables that do not show it."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from tabular import DAYS, HOURS, MONTHS, VALUES, YEARS, check, lines_of

import xcp
from xcp.cli import main

BUOY = ["#YY MM DD hh mm WIND AIR SEA", "#yr mo dy hr mn m/s degC degC"]
LOGGER = ['"TOA5","hut"', '"TIMESTAMP","RECORD","SEA"', '"TS","RN","degC"', '"","","Avg"']


@pytest.mark.parametrize(
    ("head", "row", "former"),
    [
        (BUOY, "%Y %m %d %H %M 3.5 MM {}", "degC_8"),
        ([line.lstrip("#") for line in BUOY], "%Y %m %d %H %M 3.5 1.5 {}", "degC_8"),
        (LOGGER, '"%F %T",7,{}', "Avg"),
        (["Hut 3", "DAY;AIR;SEA", "date;Celsius;degC"], "%F %R;1.5;{}", "degC"),
    ],
)
@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_names_above_units(read, head, row, former, case):
    lines = list(map(case, [*head, *lines_of(row, HOURS)]))
    data = read(lines, "SEA")
    check(data, HOURS)
    assert (data.name, data.units) == (case("SEA"), case("degC"))
    assert read(lines, former).equals(data)
    assert read(lines, former).name == case(former)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("date site level", "%F %R 7 {}"),
        ("site datetime level remark", "hut %F %R {} good"),
        ("date level wind flag", "%F %R {} 2.5 A"),
        ("date time level", "%F %R {} A"),
        ("dato klokkeslett level", "%F %R {} A"),
    ],
)
def test_one_name_too_few_beside_a_time_of_day(read, head, row):
    check(read([head, *lines_of(row, HOURS)], "level"), HOURS)


@pytest.mark.parametrize("units", ["-,-", ",-", "-,m"])
def test_units_that_look_like_missing_values(read, units):
    check(read(["year,level", units, *lines_of("%Y,{}", YEARS)], "level"), YEARS.year)


def test_names_above_units_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["DAY", "LOW", "HIGH"], ["date", "Celsius", "Celsius"]]:
        book.active.append(row)
    for row in zip(DAYS, VALUES, VALUES + 5, strict=True):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    check(xcp.open_data(tmp_path / "a.xlsx", "LOW"))


@pytest.mark.parametrize(
    "head", ["% Bag Depth Age Temp", "#Bag  Top depth  Age  Temp", "! Bag Depth (m) Age (yr) Temp"]
)
def test_names_in_a_comment(read, head):
    lines = ["% A made-up core", head, *(f"{k} {k}.5 {k * k} {v}" for k, v in enumerate(VALUES))]
    check(read(lines, "Temp"), np.arange(48) ** 2)
    assert [read(lines, name).name for name in ("Temp", "column_4")] == ["Temp", "column_4"]


@pytest.mark.parametrize(
    "remark", ["# rainfall by year", "# Jahr Monat Regen", "# Oslo raw data", "# mean annual age"]
)
def test_numbered_columns_keep_their_names(read, remark):
    data = read([remark, *lines_of("%Y %m {}", MONTHS)])
    check(data, MONTHS)
    assert data.name == "column_3"


def test_the_line_of_the_header(read):
    lines = [
        "site,height",
        "12,450",
        "13,460",
        "14,470",
        "15,480",
        "0,1",
        *lines_of("%Y,{}", YEARS),
    ]
    data = read(lines, "1", header_line=6)
    check(data, YEARS.year)
    assert read(["a,b", *lines[6:]], header_line=False).name == "column_2"


@pytest.mark.filterwarnings("ignore:.*two digits")
def test_names_widths_and_a_date_format(read, tmp_path, capsys):
    lines = [
        f"{t:%y%m}{v:6.2f}{'0' * (t.month == 3):1}" for t, v in zip(MONTHS, VALUES, strict=True)
    ]
    options = {
        "column_widths": [4, 6, 1],
        "column_names": ["t", "u", "flag"],
        "date_format": "%y%m",
    }
    check(read(lines, "u", **options), MONTHS)
    flags = "--column-widths 4 6 1 --column-names t u flag --date-format %y%m --header-line none"
    assert main(["trend", str(tmp_path / "t.txt"), "--var", "u", *flags.split()]) == 0
    slope = pd.read_csv(io.StringIO(capsys.readouterr().out)).slope[0]
    assert slope == pytest.approx(xcp.trend(read(lines, "u", **options)).slope.item())


def test_a_date_format_over_several_columns(read):
    lines = lines_of("9 %d_%m_%y %Hh {}", HOURS - pd.DateOffset(years=40))
    check(read(lines, date_format="%d_%m_%y %Hh"), HOURS - pd.DateOffset(years=40))
    with pytest.raises(ValueError, match="line 3 has no valid time"):
        read([*lines[:2], "9 31_02_59 02h 1.5", *lines[3:]], date_format="%d_%m_%y %Hh")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"header_line": 0}, "at least 1"),
        ({"header_line": 99}, "header_line="),
        ({"header_line": 1}, "1 names for 2 columns"),
        ({"column_names": ["a"]}, "1 names, but line 3 has 2"),
        ({"column_names": "ab"}, "a list"),
        ({"column_widths": [4, 0]}, "at least 1"),
        ({"column_widths": [4], "delimiter": ","}, "without delimiter"),
        ({"date_format": "%d.%m"}, "needs a year"),
        ({"date_format": "%d.%m.%Y"}, "no column has dates"),
        ({"duplicates": "mean"}, "Choose from"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(ValueError, match=message):
        read(["Title", "date a", *lines_of("%F {}")], **options)
