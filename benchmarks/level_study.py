"""False alarms and power of the default scan, of each detector alone, and of the published method.

python benchmarks/level_study.py    (XCP_TEST_DATA adds the rows of real data)
"""

import processes
from processes import flagged

import xcp
from xcp.core.detectors.registry import DETECTORS

COUNT, SEED = 1000, 2026
RARE_COUNT = 40_000
RARE = {"white noise": processes.STATIONARY["white noise"]} | {
    row: processes.BETWEEN_RUNGS[row]
    for row in ("87 steps, AR(1) 0.5", "126 months, seasonal mean and SD")
}
PUBLISHED = {"detectors": ["mean_ratio", "distribution"], "prepare": None, "correction": "width"}


def scan(data, **options):
    return xcp.scan(data.chunk(series=128), **options)


def published_rate(data):
    """The paper promises 0.05 for each test and width; this is the worst of those rates."""
    if data.isnull().any():
        return "no gaps allowed"
    return f"{float(scan(data, **PUBLISHED).significant.any('time').mean('series').max()):.2f}"


def alone(data):
    names = [name for name in DETECTORS if name not in ("season", "abrupt")]
    rates = {name: flagged(scan(data, detectors=name)) for name in names}
    of_baseline = max(rates.pop("mean"), rates.pop("slope"))
    worst = f" (`{max(rates, key=rates.get)}`)" if max(rates.values()) > 0.08 else ""
    return f"{of_baseline:.3f} | {min(rates.values()):.3f} to {max(rates.values()):.3f}{worst}"


def level_table(rows):
    print(
        "| stationary series | default | mean or slope | others | published |\n" + "|---" * 5 + "|"
    )
    for name, make in rows.items():
        data = make(COUNT, SEED)
        cells = name, f"{flagged(scan(data)):.3f}", alone(data), published_rate(data)
        print("|", " | ".join(cells), "|", flush=True)
    print()


def main():
    level_table(processes.STATIONARY)
    level_table(processes.HARD | (processes.SHUFFLED if processes.DATA.is_dir() else {}))
    further_tables()


def further_tables():
    print("| other stationary series | default |\n|---|---|")
    for name, make in (processes.FURTHER | processes.BETWEEN_RUNGS).items():
        print(f"| {name} | {flagged(scan(make(COUNT, SEED))):.3f} |")
    print()
    print("| change in the middle | power |\n|---|---|")
    for name, (make, _) in processes.CHANGING.items():
        print(f"| {name} | {flagged(scan(make(COUNT, SEED))):.3f} |")
    print()
    for row, make in RARE.items():
        print(f"{row}, alpha = 0.001: {flagged(scan(make(RARE_COUNT, SEED), alpha=0.001)):.5f}")


if __name__ == "__main__":
    main()
