"""One series with its table, its baseline, and what an empty answer rests on."""

from typing import NamedTuple

import pandas as pd
import xarray as xr

from xcp.core.changes.table import evaluate
from xcp.core.cube.pieces import Piece
from xcp.core.runtime.arrays import Floats
from xcp.labelled.assumption import Assumption, assumption_of
from xcp.labelled.changepoints import changes_in, computed_changes, table_of
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record


class Explained(NamedTuple):
    """A series as it was scanned, its table of changes with their ``date``, and its baseline."""

    series: xr.DataArray
    table: pd.DataFrame
    baseline: Floats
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
    periods = tuple(options_of(cube)["periods"])
    return Explained(series, table, mean[0], periods, assumption_of(alone, cube, table, mean[0]))
