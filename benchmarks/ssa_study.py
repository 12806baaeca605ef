"""The level and power of the `ssa` detector, and the false alarms of the paper's threshold.

python benchmarks/ssa_study.py
"""

import numpy as np
from processes import flagged, process

import xcp

COUNT, SEED, LENGTH = 1000, 2026, 400


def _with_wave(amplitude, frequency, slope=0):
    def add(data, rng):
        phase = rng.uniform(0, 2 * np.pi, (len(data), 1))
        time = data.time.values
        return data + amplitude * np.sin(frequency * time + phase) + slope * time

    return add


STATIONARY = {
    "white noise": process(LENGTH),
    "a sine in noise": process(LENGTH, then=_with_wave(1.5, 0.2)),
    "a faint sine": process(LENGTH, then=_with_wave(0.5, 0.7)),
    "a sine 100 times the noise": process(LENGTH, then=_with_wave(100, 0.45)),
    "AR(1) 0.5": process(LENGTH, ar=[[0.5]]),
    "AR(1) 0.9": process(LENGTH, ar=[[0.9]]),
    "AR(2) 1.9, -0.98, a noisy cycle": process(LENGTH, ar=[[1.9, -0.98]]),
    "t(5)": process(LENGTH, noise="t", shape=5),
    "an undeclared season and a trend": process(
        LENGTH, ar=[[0.5]], then=_with_wave(5, np.pi / 6, 0.02)
    ),
}


def level(data):
    return flagged(xcp.scan(data, detectors="ssa"))


def power(number, count, seed):
    """Of the single test at the change, at width 100."""
    data = xcp.synthetic.example(f"ssa{number}", n_series=count, seed=seed).data
    cube = xcp.scan(data, detectors="ssa", widths=100, correction="none")
    return float(cube.significant.sel(time=200).mean())


def main():
    print("| stationary series | `ssa` detector | score crosses h |\n|---|---|---|")
    for name, make in STATIONARY.items():
        data = make(COUNT, SEED)
        found = xcp.ssa_score(data[:200], rank=2)
        crossed = (found.score > found.threshold).any("time").mean()
        print(f"| {name} | {level(data):.3f} | {crossed:.2f} |")
    print("power on Examples 1 to 4:", *(f"{power(k, COUNT, SEED):.3f}" for k in range(1, 5)))


if __name__ == "__main__":
    main()
