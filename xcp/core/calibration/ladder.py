"""Make the table of `shipped`: ``python -m xcp.core.calibration.ladder``."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np

from xcp.core.calibration import shipped
from xcp.core.calibration.counts import CountedRow, count_row, kind_of, rows_by_kind, strongest
from xcp.core.calibration.laws import Row, counted_law
from xcp.core.calibration.shipped import default_design, joint_name, prefix_of
from xcp.core.calibration.simulation import draw
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import MIN_DEFAULT_LENGTH, default_widths, fast_width
from xcp.core.model.priors import NOISE_CHOICES, NoiseChoice
from xcp.core.runtime.arrays import Floats
from xcp.core.runtime.bars import progress_bar

Entries: TypeAlias = dict[str, tuple[Floats, Floats]]

_SAMPLE_BUDGET, _FEWEST_RUNS, _MOST_RUNS = 25_000_000, 6000, 20_000
_SEASON_RUNS, _CYCLE_RUNS, _LONGEST_CYCLIC = 12_000, 4000, 4000
_ROW_KNOTS, _JOINT_KNOTS = 40, 16
# The effect of cycles is measured at these quantiles.
_CRITICAL = (0.93, 0.95, 0.97, 0.98)
# A test repeats so many runs of these designs, to see whether the code is still the table's.
_WITNESSES, _WITNESS_RUNS = ((30, ()), (108, (12.0,)), (1280, ()), (3650, (365.25,))), 16


def of_length(length: int, runs: int, noise: NoiseChoice = "any") -> Entries:
    """Count the rows that any length down to the last rung has, and each choice of detectors."""
    design, rungs = default_design(length), (MIN_DEFAULT_LENGTH - 1, *shipped.LENGTHS)
    if noise != "any":
        # The other detectors do not depend on it.
        design = replace(design, detectors=("mean", "slope"), noise=noise)
    served = range(rungs[rungs.index(length) - 1] + 1, length + 1)
    widths = {width for n in served for width in default_widths(n)}
    if length == rungs[-1]:
        widths |= set(map(fast_width, range(min(widths), shipped.WIDEST)))
    return _counted(design, draw(replace(design, widths=tuple(sorted(widths))), runs, length))


def of_seasons(period: float, repeats: int, runs: int) -> Entries:
    """Count the changes of a cycle."""
    design = replace(default_design(int(period) * repeats, (period,)), detectors=("season",))
    return _counted(design, draw(design, runs, design.length))


def _counted(design: Design, drawn: dict[Row, Floats]) -> Entries:
    rows = {
        (name, width): count_row(width, statistics, _ROW_KNOTS)
        for (name, width), statistics in drawn.items()
        if width in design.widths or kind_of(design, name) == "noise"
    }
    laws = {f"{name} {width} test": own.test for (name, width), own in rows.items()}
    laws |= {f"{name} {width} largest": own.largest for (name, width), own in rows.items()}
    for choice, evidence in _by_choice(design, rows, drawn):
        laws[joint_name(choice)] = counted_law(evidence, _JOINT_KNOTS)
    return {f"{prefix_of(design)} {name}": (law.knots, law.log_p) for name, law in laws.items()}


def _by_choice(
    design: Design, rows: dict[Row, CountedRow], drawn: dict[Row, Floats]
) -> Iterator[tuple[set[str], Floats]]:
    """Yield each choice of detectors of one kind, and each run's `strongest` of their rows."""
    for members in rows_by_kind(design, design.rows()).values():
        each = {
            name: strongest(design, {row: rows[row] for row in members if row[0] == name}, drawn)
            for name in dict.fromkeys(name for name, _ in members)
        }
        for size in range(1, len(each) + 1):
            for choice in combinations(each, size):
                yield set(choice), np.fmax.reduce([each[name] for name in choice])


def of_cycles(period: float, runs: int) -> Entries:
    """Compare critical values on the same series, prepared with a cycle and without."""
    found: dict[str, list[tuple[float, float]]] = {}
    lengths = sorted({max(int(np.ceil(n * period)), MIN_DEFAULT_LENGTH) for n in shipped.REPEATS})
    for length in (length for length in lengths if length <= _LONGEST_CYCLIC):
        design = default_design(length)
        plain, cyclic = (draw(replace(design, periods=p), runs, length) for p in ((), (period,)))
        rows = {row: count_row(row[1], statistics) for row, statistics in plain.items()}
        pairs = zip(_by_choice(design, rows, plain), _by_choice(design, rows, cyclic), strict=True)
        for (choice, without), (_, with_cycle) in pairs:
            if len(choice) == 1 or kind_of(design, min(choice)) == "baseline":
                ratios = np.quantile(with_cycle, _CRITICAL) / np.quantile(without, _CRITICAL)
                found.setdefault(joint_name(choice), []).append((length / period, ratios.mean()))
    return {f"cycle {period:g} {name}": tuple(np.array(own).T) for name, own in found.items()}


def witnesses() -> Entries:
    """Return each detector's largest statistic in a few runs."""
    entries = {}
    for length, periods in _WITNESSES:
        drawn = draw(design := default_design(length, periods), _WITNESS_RUNS, 0)
        for name, width in design.rows():
            if width == design.widths[len(design.widths) // 2]:
                largest = np.fmax.reduce(drawn[name, width], axis=1)
                entries[f"witness {prefix_of(design)} {name}"] = largest, 0 * largest
    return entries


def _jobs() -> Iterator[Callable[[], Entries]]:
    for period in shipped.PERIODS[::-1]:
        yield partial(of_cycles, period, _CYCLE_RUNS)
    for length in shipped.LENGTHS[::-1]:
        runs = min(max(_SAMPLE_BUDGET // length, _FEWEST_RUNS), _MOST_RUNS)
        for noise in NOISE_CHOICES:
            yield partial(of_length, length, runs if noise == "any" else runs // 2, noise)
    for period in shipped.PERIODS[:2]:
        for repeats in shipped.SEASON_REPEATS:
            yield partial(of_seasons, period, repeats, _SEASON_RUNS)


def main() -> None:
    """Simulate everything, a design in each process, and write the table."""
    entries, jobs = witnesses(), list(_jobs())
    with ProcessPoolExecutor() as pool, progress_bar("simulating", "designs", len(jobs)) as bar:
        for job in [pool.submit(job) for job in jobs]:
            entries |= job.result()
            bar.update()
    first, second = (np.concatenate(parts) for parts in zip(*entries.values(), strict=True))
    np.savez_compressed(
        shipped.TABLE,
        names=list(entries),
        ends=np.cumsum([len(own) for own, _ in entries.values()]),
        first=first.astype(np.float32),
        second=second.astype(np.float16),
    )


if __name__ == "__main__":
    main()
