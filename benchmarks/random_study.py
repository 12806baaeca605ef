"""False alarms, their far tail, and power, over kinds of series that are drawn at random.

python benchmarks/random_study.py [--seed 1] [--kinds 200] [--series 200]

Develop on seeds under 100, and report on one that has not been used before.
"""

import argparse
import re
import warnings

import numpy as np
import pandas as pd
import random_kinds

import xcp

ALPHA, FAR_TAIL, TOO_OFTEN = 0.05, 0.001, 0.12
# A row finds a change if it lies within this share of the record from it, or of the room that each
# of many changes has.
NEAR, NEAR_AMONG_MANY = 0.1, 0.4
HUGE = 20
_WORST = 5


def _of_scan(kind, count):
    return xcp.summarize(xcp.scan(random_kinds.unchanged(kind, count))).pvalue


def _of_trend(kind, count):
    return xcp.trend(random_kinds.unchanged(kind.without_trend(), count)).pvalue


def _of_snht(kind, count):
    return xcp.homogeneity(random_kinds.unchanged(kind.without_trend(), count), tests="snht").pvalue


METHODS = {"scan": _of_scan, "trend": _of_trend, "SNHT": _of_snht}


def _quietly(function, *arguments):
    """Rare counts leave some series constant, and so untested."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return function(*arguments)


def false_alarms(method, kinds, count):
    """Return the share of each kind's series that is flagged, and that is in the far tail."""
    rows = {}
    for kind in kinds:
        pvalue = _quietly(METHODS[method], kind, count).values
        rows[str(kind)] = np.mean(pvalue <= ALPHA), np.mean(pvalue <= FAR_TAIL)
    return pd.DataFrame.from_dict(rows, "index", columns=["flagged", "far_tail"])


def power(cases):
    """Return, for each case, the shares of its changes and series that the table gets right.

    ``found`` changes have a row near them, and ``named`` ones a row of the right kind.
    ``stray`` series have a row far from any change.
    """
    rows = {}
    for data, row_kind, times, name in cases:
        table = _quietly(xcp.changepoints, data)
        series, index = table.series.to_numpy(), data.indexes["time"]
        earliest, latest = (index.get_indexer(table[k])[:, None] for k in ("earliest", "latest"))
        error = np.abs(index.get_indexer(table.time)[:, None] - times[series])
        # An interval spans any gap that the change fell into.
        near = (earliest <= times[series]) & (times[series] <= latest)
        near |= error <= min(NEAR, NEAR_AMONG_MANY / times.shape[1]) * len(index)
        found, named = np.zeros((2, *times.shape), bool)
        np.logical_or.at(found, series, near)
        np.logical_or.at(named, series, near & (table.kind == row_kind).to_numpy()[:, None])
        rows[name] = found.mean(), named.mean(), len(set(series[~near.any(axis=1)])) / len(times)
    return pd.DataFrame.from_dict(rows, "index", columns=["found", "named", "stray"])


def random_changes(kinds, count):
    return power(random_kinds.changed(kind, count) for kind in kinds)


def huge_steps(kinds, count):
    return power(random_kinds.with_a_jump(kind, count, HUGE) for kind in kinds)


def false_steps(kinds, count):
    """Return the share of each kind's series with a step or bend, where only the memory drifts."""
    shares = {}
    for kind in kinds:
        table = _quietly(xcp.changepoints, random_kinds.with_drifting_memory(kind, count))
        shares[str(kind)] = table.series[table.kind.isin(["mean", "slope"])].nunique() / count
    return pd.Series(shares)


def _print_worst(title, shares):
    print(f"  {title}:")
    for name, share in shares.head(_WORST).items():
        print(f"    {share:.3f}  {name}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--kinds", type=int, default=200)
    parser.add_argument("--series", type=int, default=200)
    given = parser.parse_args()
    kinds = random_kinds.draw_kinds(given.kinds, given.seed)
    for method in METHODS:
        flagged, far_tail = false_alarms(method, kinds, given.series).T.iloc
        spread = ", ".join(f"{share:.3f}" for share in flagged.quantile([0.1, 0.5, 0.9]))
        print(f"{method}: {flagged.mean():.3f} flagged; 10%, 50% and 90% of kinds under {spread}")
        print(f"  {(flagged > TOO_OFTEN).mean():.1%} of kinds over {TOO_OFTEN}")
        print(f"  p <= {FAR_TAIL} in {far_tail.mean():.4f} of series")
        _print_worst("most often flagged", flagged.sort_values(ascending=False))
        _print_worst("most often in the far tail", far_tail.sort_values(ascending=False))
    shares = random_changes(kinds, given.series // 4)
    print("random changes:", ", ".join(f"{v:.3f} {k}" for k, v in shares.mean().items()))
    print(shares.groupby(lambda name: re.split(r" \d", name)[0]).mean().round(3))
    _print_worst("most often with a stray row", shares.stray.sort_values(ascending=False))
    named = huge_steps(kinds, given.series // 4).named
    print(f"steps of {HUGE} SDs: {named.mean():.4f} have their row of kind mean")
    _print_worst("least often", named.sort_values())
    stepped = false_steps(kinds, given.series // 4)
    print(f"memory that grows or fades: {stepped.mean():.3f} have a step or bend")
    _print_worst("most often", stepped.sort_values(ascending=False))


if __name__ == "__main__":
    main()
