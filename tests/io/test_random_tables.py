"""Random series in random layouts come back as they were, or a spoiled line is named."""

import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import xcp

# For each step: the names of the time's columns, and their formats.
TIMES = {
    "YS": [("year", "%Y"), ("date", "%F")],
    "MS": [
        *(("date", form) for form in ("%Y-%m", "%Y%m", "%m.%Y", "%m/%Y", "%Y.%m", "%b-%Y")),
        ("year|month", "%Y|%m"),
        ("mois|vuosi", "%m|%Y"),
    ],
    "D": [
        *(
            ("date", form)
            for form in ("%F", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y", "%y.%m.%d", "%d%b%Y")
        ),
        ("date", "%d%m%Y"),
        ("Year|Mnth|Day", "%Y|%m|%d"),
        ("year|kk|day", "%Y|%m|%d"),
        ("year|doy", "%Y|%j"),
    ],
    "h": [
        ("time", "%FT%H:%M"),
        ("date|time", "%F|%H:%M"),
        ("date|hhmm", "%Y%m%d|%H%M"),
        ("year|month|day|hour", "%Y|%m|%d|%H"),
    ],
}
SPOILERS = {
    "words": lambda cells, _: ["gauge", "was", "moved"],
    "one cell left": lambda cells, _: cells[:1],
    "an extra number": lambda cells, k: [*cells[:k], "7.25", *cells[k:]],
    "a flag": lambda cells, _: [*cells, "E"],
    "two lines in one": lambda cells, _: cells + cells,
    "a wrong letter": lambda cells, k: [*cells[:k], f"{cells[k][:-1]}x", *cells[k + 1 :]],
}
# At an end of the table, these are a title or a trailer.
NO_ROWS = ("words", "one cell left")


def random_table(draw):
    """Return the rows above the data, the data's cells, how to join cells, and the series."""
    step = draw.choice(list(TIMES))
    names, form = draw.choice(TIMES[step])
    start = pd.Timestamp(draw.randint(1950, 2015), draw.randint(1, 12), draw.randint(1, 28))
    times = pd.date_range(start, periods=draw.randint(40, 90), freq=step)
    count, delimiter = draw.randint(1, 3), draw.choice([",", ";", "\t", " ", "aligned", "narrow"])
    values = np.random.default_rng(draw.getrandbits(32)).normal(0, 9, (len(times), count)).round(2)
    mark = draw.choice(".,") if delimiter == ";" else "."
    rows = [
        [*time.strftime(form).split("|"), *(f"{value:.2f}".replace(".", mark) for value in own)]
        for time, own in zip(times, values, strict=True)
    ]
    n_times = form.count("|") + 1
    header = [*names.split("|"), *("tmax", "tmin", "rain")[:count]]
    case = draw.choice([str, str.upper, str.title])
    above = draw.choice(
        [[], [list(map(case, header))], [header, ["-"] * n_times + ["degC"] * count]]
    )

    def joined(cells):
        if delimiter in ("aligned", "narrow") and cells not in above:
            width = 9 if delimiter == "aligned" else 6
            rest = (
                f"{k:>{width}}" if len(k) < width or k[0] == "-" else f" {k}"
                for k in cells[n_times + 1 :]
            )
            return " ".join(cells[:n_times]) + "".join(
                [*(f" {k:>8}" for k in cells[n_times : n_times + 1]), *rest]
            )
        return (delimiter if len(delimiter) == 1 else " ").join(cells)

    labels = times.year if form == "%Y" else times
    return above, rows, joined, f"column_{n_times + count}", labels, values[:, -1]


@pytest.mark.parametrize("batch", range(6))
def test_the_same_series_or_an_error(tmp_path, batch):
    for seed in range(100 * batch, 100 * batch + 100):
        draw = random.Random(seed)
        above, rows, joined, variable, times, values = random_table(draw)
        title = draw.choice([[], ["A made-up record", ""], ["# made in 2020"]])
        spoiler, row = draw.choice([None, None, None, *SPOILERS]), 0
        if spoiler:
            ends = [] if spoiler in NO_ROWS else [0, len(rows) - 1]
            row = draw.choice(
                [*ends, 1, 2, 3, len(rows) - 2, *draw.sample(range(4, len(rows) - 2), 4)]
            )
            rows[row] = SPOILERS[spoiler](rows[row], draw.randrange(len(rows[row])))
        lines = [*title, *map(joined, above), *map(joined, rows)]
        (tmp_path / "t.txt").write_bytes(draw.choice(["\n", "\r\n"]).join(lines).encode())
        case = f"seed {seed}, {spoiler} in row {row}: {lines[:5]}"
        try:
            with warnings.catch_warnings(action="ignore"):
                data = xcp.open_data(tmp_path / "t.txt", variable)
        except ValueError as error:
            number = len(title) + len(above) + row + 1
            assert spoiler and re.search(rf"line {number}\b", str(error)), f"{case}: {error}"
        else:
            assert np.array_equal(data.time, times) and np.array_equal(data, values), case
