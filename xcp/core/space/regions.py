"""Regions: their members, their time and their sizes."""

from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Bools, Floats, Ints
from xcp.core.space.confirming import confirmed, most_unchanged
from xcp.core.space.linking import link

_OUTER_SHARE = 0.05


class Regions(NamedTuple):
    """The region and the series of each membership, in order of region; and values by region."""

    regions: Ints
    series: Ints
    columns: dict[str, Floats | Ints]


def find_regions(
    rows: dict[str, Floats],
    tested: Bools,
    touching: Ints,
    weights: Floats,
    length: int,
    alpha: float,
) -> Regions:
    """Return the regions among `rows_of`, with the most confirmed cells first.

    A single cell is one only if it is confirmed: one in twenty has a row by chance.
    """
    groups, series = link(rows, touching, length), rows["series"].astype(int)
    # A cell counts once, although two of its changes may be parts of one event.
    keys, firsts, of_rows = np.unique(groups * len(tested) + series, True, True)
    (regions, members), own = np.divmod(keys, len(tested)), np.ones(len(keys))
    np.minimum.at(own, of_rows, rows["pvalue"])
    # Only p-values up to alpha matter to the bound, and those have rows.
    least = np.ones(len(tested))
    np.minimum.at(least, members, own)
    totals: Floats = np.bincount(regions, weights[members]).astype(float)
    columns: dict[str, Floats | Ints] = {
        "confirmed": confirmed(regions, own, most_unchanged(least[tested], alpha), alpha),
        "n_cells": np.bincount(regions),
        "slope_before": np.bincount(regions, weights[members] * rows["slope_before"][firsts])
        / totals,
        "kind": rows["kind"][np.unique(groups, return_index=True)[1]],
        **_times(rows, groups, weights[series]),
        **_sizes(rows, groups, weights[series], totals),
    }
    order = np.lexsort([columns["change_time"], -totals, -columns["confirmed"]])
    order = order[(columns["confirmed"][order] > 0) | (columns["n_cells"][order] > 1)]
    ranks = np.full(len(columns["kind"]), len(order))
    ranks[order] = np.arange(len(order))
    kept = np.argsort(ranks[regions], kind="stable")[: np.sum(ranks[regions] < len(order))]
    return Regions(ranks[regions[kept]], members[kept], {k: v[order] for k, v in columns.items()})


def _times(rows: dict[str, Floats], groups: Ints, weights: Floats) -> dict[str, Floats]:
    """The interval holds nearly all of the cells' times, and a typical cell's own interval."""

    def quantile(name: str, share: float) -> Floats:
        order = np.lexsort([rows[name], groups])
        totals = np.bincount(groups, weights)
        # Each group's weights add up to 1, so that its number is where it starts.
        reached = np.cumsum((weights / totals[groups])[order])
        return np.asarray(rows[name][order[reached.searchsorted(np.arange(len(totals)) + share)]])

    half = 0.5 - 1e-7
    return {
        "change_time": quantile("time", half),
        "earliest": np.minimum(quantile("time", _OUTER_SHARE), quantile("earliest", half)),
        "latest": np.maximum(quantile("time", 1 - _OUTER_SHARE), quantile("latest", half)),
    }


def _sizes(
    rows: dict[str, Floats], groups: Ints, weights: Floats, totals: Floats
) -> dict[str, Floats]:
    def mean(sizes: Floats) -> Floats:
        known = np.isfinite(sizes)
        missing = np.bincount(groups, weights * ~known) / np.bincount(groups, weights)
        sums = np.bincount(groups, weights * np.where(known, sizes, 0))
        return np.asarray(sums / np.where(missing < 1 - 1e-9, totals * (1 - missing), np.nan))

    sizes = {name: mean(rows[name]) for name in ("step", "slope_change", "amplitude_change")}
    with np.errstate(divide="ignore"):
        return sizes | {"sd_ratio": np.exp(mean(np.log(rows["sd_ratio"])))}
