"""False alarms and power of the default scan, of each detector alone, and of the published method.

python benchmarks/level_study.py    (XCP_TEST_DATA adds the rows of real data)
"""

import processes
from processes import flagged

import xcp
from xcp.core.detectors.registry import DETECTORS

COUNT, SEED = 1000, 2026
PUBLISHED = {"detectors": ["mean_ratio", "distribution"], "prepare": None, "correction": "width"}


def scan(data, **options):
    return xcp.scan(data.chunk(series=128), **options)


def published_rate(data):
    """The paper promises 0.05 for each test and width; this is the worst of those rates."""
    if data.isnull().any():
        return "no gaps allowed"
    return f"{float(scan(data, **PUBLISHED).significant.any('time').mean('series').max()):.2f}"


def level_table(rows):
    print("| stationary series | default | each detector alone | published |\n|---|---|---|---|")
    for name, make in rows.items():
        data = make(COUNT, SEED)
        alone = {one: flagged(scan(data, detectors=one)) for one in DETECTORS}
        lowest, highest = min(alone, key=alone.get), max(alone, key=alone.get)
        spread = f"{alone[lowest]:.3f} to {alone[highest]:.3f}"
        worst = f" (`{highest}`)" if alone[highest] > 0.08 else ""
        print(f"| {name} | {flagged(scan(data)):.3f} | {spread}{worst} | {published_rate(data)} |")
    print()


def main():
    level_table(processes.STATIONARY)
    level_table(processes.HARD | (processes.SHUFFLED if processes.DATA.is_dir() else {}))
    further_tables()


def further_tables():
    print("| other stationary series | default |\n|---|---|")
    for name, make in processes.FURTHER.items():
        print(f"| {name} | {flagged(scan(make(COUNT, SEED))):.3f} |")
    print()
    print("| change in the middle | power |\n|---|---|")
    for name, (make, _) in processes.CHANGING.items():
        print(f"| {name} | {flagged(scan(make(COUNT, SEED))):.3f} |")
    noise = processes.STATIONARY["white noise"](50_000, SEED)
    print(f"\nwhite noise at alpha = 0.001: {flagged(scan(noise, alpha=0.001)):.5f}")


if __name__ == "__main__":
    main()
