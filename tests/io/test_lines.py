"""Every line of a table is read, or is named in an error or a warning."""

import numpy as np
import pytest
from tabular import DAYS, MONTHS, VALUES, YEARS, check, lines_of

ALIGNED = [f"{t:%Y} {t.month:2}{value:7.2f}" for t, value in zip(MONTHS, VALUES, strict=True)]


def replaced(lines, index, line):
    lines = list(lines)
    lines[index] = line
    return lines


@pytest.mark.parametrize("flagged", [[0], [7, 8], [47], range(3, 48)])
def test_letters_after_a_value_are_flags(read, flagged):
    lines = [line + " E" * (k in flagged) for k, line in enumerate(lines_of("%Y %m {}", MONTHS))]
    check(read(lines, "column_3"), MONTHS)


@pytest.mark.parametrize("head", [[], ["year month rain"], ["Gauge 12", "year month rain"]])
@pytest.mark.parametrize("index", [0, 1, 2, 20, 46, 47])
@pytest.mark.parametrize("line", ["1999 3 4.5 6.5", "19x9 3 4.5"])
def test_a_damaged_line_is_an_error_wherever_it_is(read, head, index, line):
    with pytest.raises(ValueError, match=f"line {len(head) + index + 1} "):
        read([*head, *replaced(ALIGNED, index, line)], "column_3")


@pytest.mark.parametrize("index", [1, 3, 20])
@pytest.mark.parametrize("line", ["gauge was moved", "1999", "#REF! 3 4.5"])
def test_text_among_the_rows_is_an_error(read, index, line):
    with pytest.raises(ValueError, match=f"line {index + 1} "):
        read(replaced(ALIGNED, index, line))


def test_a_stray_quote_swallows_no_line(read):
    lines = lines_of("%F,{},fine")
    lines[5], lines[-1] = (lines[k].replace("fine", '"wet') for k in (5, -1))
    check(read(["date,rain,remark", *lines]))


@pytest.mark.parametrize(
    ("lines", "note"),
    [
        (["date,a", *lines_of("%F,{}"), "later,4.5"], "left out line 50"),
        (["date,a", "height,120", *lines_of("%F,{}")], "left out line 2"),
        (["date,a,b", *replaced(lines_of("%F,{},1.5"), 3, f"1999-12-23,{VALUES[3]}")], "line 5"),
    ],
)
def test_doubtful_lines_are_named(read, lines, note):
    data = read(lines, "a")
    check(data)
    assert note in data.comment


def test_a_header_that_returns_after_two_rows(read):
    lines = lines_of("%Y,{}", YEARS)
    check(read(["year,a", *lines[:2], "year,a", *lines[2:]]), YEARS.year)


@pytest.mark.parametrize(
    ("form", "others"),
    [
        ("6.2f", [-99.9] * 48),
        ("6.2f", [-99.9, 1.5, -12.25] * 16),
        ("6.1f", [999.5, 1013.2, 1002.0] * 16),
        ("5.0f", [-9999, 12, 31000, 7] * 12),
    ],
)
@pytest.mark.parametrize("head", [[], ["Made-up indices", "", "yyyy mm   rain  Expl. Var."]])
def test_fields_that_touch(read, form, others, head):
    lines = [line + format(other, form) for line, other in zip(ALIGNED, others, strict=True)]
    check(read([*head, *lines], "rain" if head else "column_3"), MONTHS)
    check(read([*head, *lines], "column_4", missing=[]), MONTHS, others)


def test_months_that_touch_their_years(read):
    check(read([line[:4] + line[5:] for line in ALIGNED]), MONTHS)


def test_a_range_is_no_pair_of_fields(read):
    lines = [f"{k}.0-{k}.5 {line}" for k, line in enumerate(lines_of("%Y {}", YEARS))]
    check(read(lines, "column_3"), YEARS.year)


def test_dates_without_separators_and_anomalies_that_touch(read):
    weeks = DAYS[0] + 7 * (DAYS - DAYS[0])
    lines = [f" {t:%d%b%Y}   25.1{v:5.2f}".upper() for t, v in zip(weeks, VALUES / 4, strict=True)]
    check(read([" Week  SST SSTA", *lines], "SSTA"), weeks, [float(f"{v:.2f}") for v in VALUES / 4])


def year_rows(values, first=1998):
    rows = np.reshape(values, (-1, 12))
    return [f"{first + k}" + "".join(f"{v:9.2f}" for v in row) for k, row in enumerate(rows)]


@pytest.mark.parametrize("gap", [" ", " " * 5])
@pytest.mark.parametrize("trailer", [[], ["Made up, after"], ["See", "2003 : a title", "1999 12"]])
def test_a_range_of_years_above_and_the_missing_code_below(read, gap, trailer):
    values = np.where(np.arange(48) < 43, VALUES, -8.5)
    lines = [f"1998{gap}2001", *year_rows(values), "  -8.50", *trailer]
    check(read(lines), MONTHS, np.where(values == -8.5, np.nan, values))
    check(read(lines, missing=[]), MONTHS, values)
    with pytest.raises(ValueError, match="line 3 "):
        read(replaced(lines, 2, "1999 3.5"))


def test_a_range_of_years_in_line_with_the_columns(read):
    check(read(["1998     2001", *year_rows(VALUES)]), MONTHS)


def test_codes_joined_to_years(read):
    data = read([code + row for code in ("0104", "0204") for row in year_rows(VALUES)])
    assert data.column_1.values.tolist() == ["0104", "0204"]
    check(data[1], MONTHS)


def test_decades_of_tree_rings(read):
    first, second = (
        "".join(f"{k:6}" for k in range(57, 60)),
        "".join(f"{k:6}" for k in range(60, 70)),
    )
    core = [f"1957{first}", f"1960{second}", f"1970{70:6}{999:6}"]
    data = read(
        [
            "OAK    1 A made-up wood",
            *(name + line for name in ("OAK01   ", "OAK02001") for line in core),
        ]
    )
    assert data.core.values.tolist() == ["OAK01", "OAK02001"]
    check(data[1], np.arange(1957, 1971), np.arange(57, 71))


@pytest.mark.parametrize("between", [",,", ","])
@pytest.mark.parametrize("count", [48, 30])
def test_tables_side_by_side(read, between, count):
    left = [f"{1950 + k},{k}.5" if k < count else "," for k in range(48)]
    lines = [between.join(pair) for pair in zip(left, lines_of("%Y,{}", YEARS), strict=True)]
    lines = [f"Year,new{between}Year,old", *lines]
    check(read(lines, "new"), 1950 + np.arange(count), 0.5 + np.arange(count))
    check(read(lines, "old"), YEARS.year)
    check(read([",".join(line.split(",")[::-1]) for line in lines], "old"), YEARS.year)
    with pytest.raises(ValueError, match=r"side by side.*\['new', 'old'\]"):
        read(lines)


@pytest.mark.parametrize(("title", "trailer"), [(["Gauge 12"], []), ([], ["Made in 2020"])])
def test_a_number_in_a_title_does_not_hide_the_commas(read, title, trailer):
    lines = [f"{1931 + k},{k}.25" for k in range(48)]
    check(read([*title, "year,rain", *lines, *trailer]), 1931 + np.arange(48), np.arange(48) + 0.25)


def test_a_preamble_longer_than_the_table(read):
    preamble = [f"Property {k},{k}.25" for k in range(9)]
    check(read([*preamble, "date,flag,a", *lines_of("%F,ok,{}")[:4]]), DAYS[:4], VALUES[:4])


@pytest.mark.parametrize("delimiter", [",", " "])
def test_a_no_break_space_splits_no_station(read, delimiter):
    rows = [
        [name if k % 5 and delimiter == "," else name.replace(" ", "\xa0"), f"{day:%F}", str(value)]
        for name in ("La Paz", "El Alto")
        for k, (day, value) in enumerate(zip(DAYS, VALUES, strict=True))
    ]
    data = read([delimiter.join(row) for row in [["station", "date", "a"], *rows]])
    assert [name.split() for name in data.station.values] == [["La", "Paz"], ["El", "Alto"]]
    check(data[0])


def test_rows_that_mostly_omit_their_last_cells(read):
    lines = [line + ",wet" * (k % 9 == 4) for k, line in enumerate(lines_of("%F,{}"))]
    check(read(["date,a,remark", *lines], "a"))
