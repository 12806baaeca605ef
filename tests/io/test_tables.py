"""An ordinary file gives the same series as a clean one, and a doubtful one says why not."""

import gzip
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from tabular import DAYS, HOURS, MONTHS, VALUES, check

import xcp

NAMES = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"


def text(row="%Y-%m-%d,{}", head="date,temp\n", tail="", times=DAYS, values=VALUES):
    rows = (time.strftime(row).format(value) for time, value in zip(times, values, strict=True))
    return head + "\n".join(rows) + "\n" + tail


@pytest.fixture
def read(tmp_path):
    def read(content, *variable, **options):
        (tmp_path / "t.txt").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = xcp.open_data(tmp_path / "t.txt", *variable, **options)
        assert bool(caught) == ("comment" in data.attrs)
        return data

    return read


@pytest.mark.parametrize(
    "content",
    [
        text(),
        text().replace("\n", "\r\n"),
        text().replace("\n", "\r"),
        text().replace("\n", "\n\n"),
        text().replace(",", "\t"),
        text().replace(",", "   "),
        text().replace(",", " | "),
        text().replace(",", ";").replace(".", ","),
        text().replace(",", " ").replace(".", ","),
        text('"%Y-%m-%d","{}"', '"date","temp"\n').replace(".", ","),
        text().replace(",-", ",\u2212"),
        text("%Y-%m-%d,{},", "date,temp,\n", ",,\n,,\n"),
        text("%Y-%m-%d,{},", "date,temp\n"),
        text("New York,17,%Y-%m-%d,{}", "site,id,date,temp\n"),
        text(head="sep=,\nStation 12, 1999 to 2000\nLatitude,45.2\n\ndate,temp\n"),
        text(head="lat,lon\n45.2,11.1\n\ndate,temp\n"),
        text(
            head="Daily means,\ndate,temp\n,degC\n", tail="Mean,5.1\nSource: a met office, 2020\n"
        ),
        text("%Y-%m-%d {}", "# made in 2020\n# date temp\n", "# end\n"),
        text() + text(),
        text(times=DAYS[::-1], values=VALUES[::-1]),
        *(
            text().encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        text(head="Zürich\ndate,temp (°C)\n").encode("cp1252"),
        gzip.compress(text().encode(), mtime=0),
    ],
    ids=lambda content: repr(content[:24]),
)
def test_layouts(read, content):
    data = read(content)
    check(data.drop_duplicates("time"))
    assert data.name == "temp"


@pytest.mark.parametrize(
    ("row", "head", "times"),
    [
        *(
            (f"{form},{{}}", "date", DAYS)
            for form in ("%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d")
        ),
        *(
            (f"{form},{{}}", "date", DAYS)
            for form in ("%d-%b-%y", '"%B %d, %Y"', "%d %b %Y", "%m/%d/%y")
        ),
        *(
            (f"{form},{{}}", "month", MONTHS)
            for form in ("%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "%B %Y")
        ),
        *(
            (f"{form},{{}}", "t", HOURS)
            for form in ("%Y%m%d%H", "%Y%m%d%H%M", "%Y-%m-%dT%H:%M:%SZ")
        ),
        ("%m/%d/%Y %I:%M %p,{}", "when", HOURS),
        ("%Y-%m-%d,%H:%M,{}", "date,time", HOURS),
        ("%Y%m%d,%H,{}", "date,hour", HOURS),
        ("%Y,%m,{}", "Year,Month", MONTHS),
        ("%b,%Y,{}", "Month,Year", MONTHS),
        ("%d,%m,%Y,{}", "Tag,Monat,Jahr", DAYS),
        ("%Y,%j,{}", "YEAR,DOY", DAYS),
        ("%Y,%m,%d,%H,%M,{}", "YY,MM,DD,hh,mm", HOURS),
        ("%Y %m {}", None, MONTHS),
        ("%Y %m %d {}", None, DAYS),
        ("%Y-%m-%d %H:%M {}", None, HOURS),
    ],
)
def test_dates(read, row, head, times):
    check(read(text(row, f"{head},temp\n" if head else "", times=times)), times)


def test_offsets_become_utc(read):
    check(read(text("%Y-%m-%d %H:%M-03:30,{}", times=HOURS)), HOURS + pd.Timedelta("3.5h"))


@pytest.mark.parametrize("offset", [0, 0.5])
def test_decimal_years(read, offset):
    rows = (f"{1998 + (k + offset) / 12:.3f} {value}\n" for k, value in enumerate(VALUES))
    check(read("".join(rows)), MONTHS)


@pytest.mark.parametrize(
    "head", [f"Year,{NAMES}\n", "yr,1,2,3,4,5,6,7,8,9,10,11,12\n", "1998 2001\n"]
)
def test_a_row_for_each_year(read, head):
    rows = [[1998 + k, *row] for k, row in enumerate(VALUES.reshape(4, 12))]
    rows[-1] = rows[-1][:6]
    content = "".join(",".join(map(str, row)) + "\n" for row in rows)
    content = content if "," in head else content.replace(",", " ")
    check(read(head + content), MONTHS, np.where(np.arange(48) < 41, VALUES, np.nan))


def test_no_time_column(read):
    data = read(text("{}", "temp\n").replace(f"\n{VALUES[5]}\n", '\n""\n'))
    np.testing.assert_array_equal(data, np.where(np.arange(48) == 5, np.nan, VALUES))
    assert "even steps" in data.comment
    check(read(pd.DataFrame({"temp": VALUES}).to_csv()), np.arange(48))


def test_blank_fields_in_aligned_columns(read):
    rows = [f"{1950 + k:6}{'' if k == 3 else k:>8}{value:9.2f}" for k, value in enumerate(VALUES)]
    content = "\n".join(["  year   count     temp", *rows])
    check(read(content, "temp"), 1950 + np.arange(48))
    assert np.isnan(read(content, "count")[3])


@pytest.mark.parametrize("code", ["-99.99", "-999", "-9999.0", "9999", "1e+20", "***", "M"])
def test_codes_are_masked_and_reported(read, code):
    data = read(text(values=[code, code, *VALUES[2:]]))
    check(data, values=[np.nan, np.nan, *VALUES[2:]])
    assert "(2 times)" in data.comment


def test_nines_among_real_values_are_kept_and_codes_can_be_set(read):
    pressure = [999.9, *(1000 + VALUES[1:])]
    check(read(text(values=pressure)), values=pressure)
    content = text(values=[-999, "trace", -1, *VALUES[3:]])
    check(read(content, missing=["trace", -1]), values=[-999, np.nan, np.nan, *VALUES[3:]])


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    page = book.create_sheet("data")
    for row in [["Daily means"], [], ["date", "temp"], *zip(DAYS, VALUES, strict=True)]:
        page.append(row)
    book.save(tmp_path / "a.xlsx")
    check(xcp.open_data(tmp_path / "a.xlsx"))
    book.copy_worksheet(page)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(ValueError, match="sheet="):
        xcp.open_data(tmp_path / "a.xlsx")
    check(xcp.open_data(tmp_path / "a.xlsx", sheet="data"))


@pytest.mark.parametrize(
    ("content", "message", "option", "times", "values"),
    [
        (text("%d/%m/%Y,{}", times=MONTHS), "dayfirst=", {"dayfirst": True}, MONTHS, VALUES),
        (
            text("%Y-%m-%d;1,{}", "date;q\n", values=[234] * 48),
            "decimal=",
            {"decimal": "."},
            DAYS,
            1234,
        ),
        ("12,5\n" * 48, "decimal=", {"decimal": ","}, np.arange(48), 12.5),
        (text("week %j,{}"), "time=False", {"time": False}, np.arange(48), VALUES),
    ],
    ids=["day or month", "thousands", "comma", "unknown times"],
)
def test_doubt_names_the_option_that_settles_it(read, content, message, option, times, values):
    with pytest.raises(ValueError, match=message):
        read(content)
    check(read(content, **option), times, values)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text(values=[*VALUES[:9], "1.2.3", *VALUES[10:]]), "line 11"),
        (text(values=[*VALUES[:47], "4.5x"]), "line 49"),
        (text(values=["4.5x", *VALUES[1:]]), "line 2"),
        (text(values=[*VALUES[:9], "1,5", *VALUES[10:]]), "line 11"),
        (text().replace("2000-01-31", "2000-02-31"), "line 44"),
        (text().replace("2000-01-05", "5th day"), "line 18"),
        (text("%Y-%m-%d,{0},{0}1", "date,a,b\n"), r"one of \['a', 'b'\]"),
        ("", "no rows"),
        ("only words\nhere\n", "no rows"),
        (bytes(range(256)) * 9, "not NetCDF"),
        (b"PK\x03\x04 cut short", "xlsx"),
    ],
    ids=lambda item: item[-12:] if isinstance(item, str) else "bytes",
)
def test_refusals(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_huge_table_is_refused(read, monkeypatch):
    monkeypatch.setattr("xcp.io.tables.rows.LARGEST_TEXT", 500)
    with pytest.raises(ValueError, match="at most"):
        read(gzip.compress(text().encode()))
