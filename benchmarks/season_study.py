"""Changes of the yearly cycle: how often they give exactly one right row, and false alarms.

python benchmarks/season_study.py
"""

import numpy as np
import xarray as xr
from processes import flagged

import xcp
from xcp.synthetic import piecewise

COUNT, SEED = 1000, 2028
RECORDS = {"1,200 months": ("MS", 1200, 12), "30 years of days": ("D", 10957, 365.2425)}
# The amplitude in SDs, and the lead in years, by the share of the record that has passed.
CHANGES = {
    "amplitude from 5 to 6.5": lambda share: (5 + 1.5 * (share >= 0.5), 0),
    "half a month earlier": lambda share: (5, (share >= 0.5) / 24),
}
STEADY = {
    "a steady cycle": lambda share: (5, 0),
    "amplitude grows steadily from 5 to 8": lambda share: (5 + 3 * share, 0),
    "it comes steadily earlier, by a month": lambda share: (5, share / 12),
}


def draw(record, cycle, count, seed):
    """Return a cycle in AR(1) 0.3 noise of SD 1."""
    frequency, length, period = RECORDS[record]
    noise = piecewise([length], ar=[[0.3]], n_series=count, seed=seed).data * np.sqrt(1 - 0.3**2)
    amplitude, lead = cycle(noise.time / length)
    data = noise + amplitude * np.cos(2 * np.pi * (noise.time / period + lead) + 1)
    dates = xr.date_range("1901", periods=length, freq=frequency)
    return data.assign_coords(time=dates).chunk(series=50)


def right_rows(record, change, count, seed):
    """Return the rows that are their series' only one, of kind season, and within 36 steps."""
    data = draw(record, CHANGES[change], count, seed)
    table = xcp.changepoints(data).drop_duplicates("series", keep=False)
    error = data.indexes["time"].get_indexer(table.time) - data.sizes["time"] / 2
    return table[(table.kind == "season") & (abs(error) <= 36)]


def main():
    print(
        "| record | change | exactly right | amplitude_change | timing_change |\n"
        + "|---" * 5
        + "|"
    )
    for record in RECORDS:
        for change in CHANGES:
            rows = right_rows(record, change, COUNT // 2, SEED)
            sizes = f"{rows.amplitude_change.mean():.2f} | {rows.timing_change.mean():.1f}"
            print(f"| {record} | {change} | {2 * len(rows) / COUNT:.2f} | {sizes} |", flush=True)
    print("\n| no change |", " | ".join(RECORDS), "|\n|---|---|---|")
    for name, cycle in STEADY.items():
        shares = (flagged(xcp.scan(draw(record, cycle, COUNT, SEED))) for record in RECORDS)
        print(f"| {name} |", " | ".join(f"{share:.3f}" for share in shares), "|", flush=True)


if __name__ == "__main__":
    main()
