"""Choose among the changes of each series: by their kind, and then one of them."""

from typing import Literal, TypeAlias, get_args

import numpy as np

from xcp.core.changes.evidence import BITS
from xcp.core.changes.table import MEASURES
from xcp.core.runtime.arrays import Floats, Objects

Which: TypeAlias = Literal["strongest", "first", "last", "largest"]
WHICH, KINDS = get_args(Which), tuple(BITS)
_OF_FINDINGS = ("series", "kind", "time", "earliest", "latest", "pvalue", "amplitude_change")
# What `one_of_each` gives: of all of a series' changes, and then of the chosen one.
SUMMARY = (
    *("count", "least", "time", "kind", "step", "slope_change"),
    *("step_se", "slope_change_se", "sd_ratio"),
)


def rows_of(described: Objects, kinds: tuple[str, ...]) -> dict[str, Floats]:
    """Return the columns of the changes of some kinds. A kind is its place in `KINDS`."""
    found = [(i, own) for i, own in enumerate(described.ravel()) if own is not None]
    findings = [
        (i, KINDS.index(one.kind), *one[:3], one.pvalue, one.cycle[0])
        for i, own in found
        for one in own.changes
    ]
    measures = np.concatenate([np.zeros((0, len(MEASURES))), *(own.measures for _, own in found)])
    table = np.column_stack([np.reshape(findings, (-1, len(_OF_FINDINGS))), measures])
    table = table[np.isin(table[:, 1], [KINDS.index(kind) for kind in kinds])]
    rows = dict(zip((*_OF_FINDINGS, *MEASURES), table.T, strict=True))
    return rows | {"slope_change": rows["slope_after"] - rows["slope_before"]}


def one_of_each(described: Objects, kinds: tuple[str, ...], which: Which) -> Floats:
    """Return (series, `SUMMARY`) for the changes of some kinds."""
    rows, out = rows_of(described, kinds), np.full((len(described), len(SUMMARY)), np.nan)
    series = rows["series"].astype(int)
    order = np.lexsort([*_keys(rows, which)[::-1], series])
    chosen = order[np.unique(series[order], return_index=True)[1]]
    out[:, 0] = np.bincount(series, minlength=len(described))
    np.fmin.at(out[:, 1], series, rows["pvalue"])
    out[series[chosen], 2:] = np.column_stack([rows[name][chosen] for name in SUMMARY[2:]])
    return out


def _keys(rows: dict[str, Floats], which: Which) -> list[Floats]:
    """Return what puts the wanted change first. Each key settles the ties of the one before."""
    if which == "largest":
        bends = np.where(np.isnan(rows["slope_change_se"]), 0, rows["slope_change"])
        with np.errstate(divide="ignore"):
            sizes = rows["step"], bends, rows["amplitude_change"], np.log(rows["sd_ratio"])
        return [-np.abs(np.nan_to_num(size)) for size in sizes]
    return [{"strongest": rows["pvalue"], "first": rows["time"], "last": -rows["time"]}[which]]
