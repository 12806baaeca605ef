"""One series with its table, its baseline, and what an empty answer rests on."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.changes.table import Described, evaluate
from xcp.core.cube.pieces import LONGEST_WHOLE, Piece
from xcp.core.runtime.arrays import Floats
from xcp.core.sizes.known import Known, fit_known
from xcp.labelled.assumption import Assumption, assumption_of
from xcp.labelled.changepoints import changes_in, computed_changes, table_of
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record

# Among more changes a band could not be seen.
_MOST_KNOTS = 12


class Explained(NamedTuple):
    """A series as it was scanned, its table of changes with their ``date``, and its baseline."""

    series: xr.DataArray
    table: pd.DataFrame
    baseline: Floats
    band: Floats | None
    alpha: float
    periods: tuple[float, ...]
    assumption: Assumption | None


def explain(record: Record, cube: xr.Dataset, covariates: Covariates) -> Explained:
    """Find the changes and the baseline of a record of one series."""
    record, described = computed_changes(changes_in(record, cube, covariates, unchanged_too=True))
    series, length = record.data.squeeze().compute(), record.axis.length
    alone = Record(series, record.axis)
    table = table_of(alone, described.reshape(1))
    table["date"] = [written_time(time, alone) for time in table["time"].values]
    mean = evaluate(series.values[None], Piece(0, length, 0, length), described.reshape(1, 1))
    used, assumption = options_of(cube), assumption_of(alone, cube, table, mean[0])
    band = _band(series.values, mean[0], described.item(), used)
    return Explained(
        series, table, mean[0], band, used["alpha"], tuple(used["periods"]), assumption
    )


def _band(
    values: Floats, mean: Floats, described: Described | None, used: dict[str, Any]
) -> Floats | None:
    """Return the two ends of the band, as if the times of the changes were known."""
    knots = tuple(c.knot for c in described.changes if c.of_level) if described else ()
    if described is None or len(values) > LONGEST_WHOLE or len(knots) > _MOST_KNOTS:
        return None
    sloped, noise = bool(described.lines.slopes[0]), used.get("noise", "any")
    known = Known(knots, sloped, used["alpha"], noise, tuple(used["periods"]))
    _, lower, upper = fit_known(values[None, None], known)[0, -3 * len(values) :].reshape(3, -1)
    ends = np.array([np.minimum(lower, mean), np.maximum(upper, mean)]).clip(*described.limits)
    return ends if np.isfinite(ends).any() else None
