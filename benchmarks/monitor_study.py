"""Rerun Tables 1 and 2 of Choi, Ombao and Ray, and count the monitor's false alarms.

python benchmarks/monitor_study.py
"""

import numpy as np
from processes import process

import xcp

COUNT, SEED = 4000, 2026
TESTS = ("spectral_cusum", "symmetric_ratio", "scalogram")
# The paper's percentages at updates 1 to 15, by test and by history (15 is "with updating").
TABLE_2 = {
    ("spectral_cusum", 1): "7.4 6.5 6.3 5.9 6.1 7.0 30.0 97.0 29.7 6.5 7.5 5.3 5.9 6.6 6.7",
    ("spectral_cusum", 15): "7.4 6.2 7.5 7.1 7.8 8.4 40.6 97.6 30.4 12.3 9.6 6.6 7.7 8.0 7.7",
    ("symmetric_ratio", 1): "11.1 10.7 11.1 11.8 10.3 10.3 28.6 72.9 28.5 10.5 10 9.9 8.2 9.7 10.5",
    ("symmetric_ratio", 15): (
        "11.1 11.0 12.9 13.1 11.1 12.3 42.4 86.8 35.3 19.3 13.5 12.7 9.7 10.4 12.6"
    ),
    ("scalogram", 1): "21.4 20.6 20.3 20.9 21.6 19.2 54.7 84.9 2.0 0.9 0.9 0.9 1.5 1.4 1.1",
    ("scalogram", 15): "21.4 23.8 24.9 24.8 26.0 24.3 66.2 86.3 9.0 2.5 1.0 0.8 0.7 0.9 0.8",
}
STATIONARY = {
    "white noise": process(1024),
    "AR(1) 0.9": process(1024, ar=[[0.9]]),
    "AR(1) -0.9": process(1024, ar=[[-0.9]]),
    "t(5)": process(1024, noise="t", shape=5),
}


def alarm_rates(data, **options):
    """Return the share of series with an alarm at each update."""
    return xcp.monitor(data, **options).alarm.mean("series").values[1:]


def paper_rates(test, history):
    return np.array(TABLE_2[test, history].split(), float) / 100


def main():
    drifting, peaks = (
        xcp.synthetic.example(name, n_series=COUNT, seed=SEED).data
        for name in ("drifting_ar1", "spectral_peaks")
    )
    print("| test | history | updates 1, 7, 8, 9 | paper | worst of 15 | Table 1: 4, 12, others |")
    for test, history in TABLE_2:
        options = {"test": test, "history": history, "published": True}
        ours, paper = 100 * alarm_rates(drifting, **options), 100 * paper_rates(test, history)
        first = 100 * alarm_rates(peaks, **options)
        shown = [ours[[0, 6, 7, 8]], paper[[0, 6, 7, 8]], [np.abs(ours - paper).max()]]
        shown.append([*first[[3, 11]], np.delete(first, [3, 11]).mean()])
        cells = (", ".join(f"{value:.1f}" for value in values) for values in shown)
        print("", test, history, *cells, "", sep=" | ")

    print("\n| default (published) |", " | ".join(TESTS), "|")
    for name, make in STATIONARY.items():
        data = make(COUNT, SEED)
        rates = [[alarm_rates(data, test=t, published=p).mean() for p in (0, 1)] for t in TESTS]
        print("", name, *("{:.3f} ({:.3f})".format(*pair) for pair in rates), "", sep=" | ")
    power = (f"{alarm_rates(drifting, test=test)[7]:.3f}" for test in TESTS)
    print("", "power at update 8", *power, "", sep=" | ")


if __name__ == "__main__":
    main()
