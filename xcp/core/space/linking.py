"""Join the changes of neighbouring cells that agree in kind, direction and time."""

import numpy as np

from xcp.core.changes.choosing import KINDS
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel

# The column whose sign is a change's direction. A change of spectrum has none.
_SIZES = {"mean": "step", "slope": "slope_change", "season": "amplitude_change"}


def leeway(length: int) -> float:
    """Return by how many steps sharply dated changes may differ, and still be one event."""
    return float(np.sqrt(length) / 2)


def link(rows: dict[str, Floats], touching: Ints, length: int) -> Ints:
    """Return the group of each of `rows_of`, given the (2, pair) series that are neighbours.

    The closest pairs join first. Two groups join only if their mean times agree too, so that a few
    vaguely dated changes cannot bridge two events.
    """
    first, second = pairs_of_rows(rows["series"].astype(int), touching)
    sorts, time = 3 * rows["kind"] + _directions(rows), rows["time"]
    reach = (rows["latest"] - rows["earliest"] + leeway(length)) / 2
    apart = np.abs(time[first] - time[second])
    agree = np.flatnonzero(
        (sorts[first] == sorts[second]) & (apart <= reach[first] + reach[second])
    )
    # A pair that agrees only by its doubt comes late.
    agree = agree[np.argsort((apart + reach[first] + reach[second])[agree], kind="stable")]
    parents, sums = np.arange(len(time)), np.column_stack([np.ones(len(time)), time, reach])
    _join(first[agree], second[agree], parents, sums)
    return np.asarray(np.unique(parents, return_inverse=True)[1])


def _directions(rows: dict[str, Floats]) -> Floats:
    sizes = {kind: rows[name] for kind, name in _SIZES.items()} | {"variance": rows["sd_ratio"] - 1}
    chosen = np.select([rows["kind"] == KINDS.index(kind) for kind in sizes], list(sizes.values()))
    return np.asarray(np.sign(np.nan_to_num(chosen)))


def pairs_of_rows(series: Ints, touching: Ints) -> tuple[Ints, Ints]:
    """Pair each row of a series with each of its neighbour's. The rows are in order of series."""
    starts = series.searchsorted(touching)
    counts = series.searchsorted(touching, "right") - starts
    sizes = counts[0] * counts[1]
    pairs = np.repeat(np.arange(len(sizes)), sizes)
    first, second = np.divmod(
        np.arange(len(pairs)) - (sizes.cumsum() - sizes)[pairs], counts[1, pairs]
    )
    return starts[0, pairs] + first, starts[1, pairs] + second


@kernel
def _join(first: Ints, second: Ints, parents: Ints, sums: Floats) -> None:
    """Kruskal's algorithm. ``sums`` are each group's of 1, the times and their reaches."""
    for k in range(len(first)):
        a, b = _root(parents, first[k]), _root(parents, second[k])
        apart = abs(sums[a, 1] / sums[a, 0] - sums[b, 1] / sums[b, 0])
        if a != b and apart <= sums[a, 2] / sums[a, 0] + sums[b, 2] / sums[b, 0]:
            parents[b] = a
            for column in range(3):
                sums[a, column] += sums[b, column]
    for row in range(len(parents)):
        parents[row] = _root(parents, row)


@helper
def _root(parents: Ints, row: int) -> int:
    while parents[row] != row:
        parents[row] = parents[parents[row]]
        row = parents[row]
    return row
