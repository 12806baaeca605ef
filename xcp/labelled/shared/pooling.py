"""Pool a record along some of its dimensions."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import TypeAlias

import xarray as xr

from xcp.chunked.blocks import map_series, sum_over_series
from xcp.core.pooling.average import TOTALS, averages, totals
from xcp.core.pooling.components import LONGEST_POOLED, ROWS, SUMS, components, mix
from xcp.labelled.shared.record import Record

Pool: TypeAlias = Hashable | Iterable[Hashable] | None


def choose_pool(pool: Pool, record: Record) -> dict[str, int]:
    """Return the size of each dimension to pool."""
    if pool is None:
        return {}
    dims = list(pool) if isinstance(pool, Iterable) and not isinstance(pool, str) else [pool]
    if not dims or any(dim not in record.other_dims for dim in dims):
        raise ValueError(
            f"pool takes some of the dimensions {list(record.other_dims)}, not {pool!r}."
        )
    if record.axis.length > LONGEST_POOLED:
        raise ValueError(f"pool needs series of at most {LONGEST_POOLED:,} steps. Average first.")
    return {str(dim): record.data.sizes[dim] for dim in dims}


def pooled(record: Record, pool: Iterable[str], periods: tuple[float, ...], seed: int) -> Record:
    """Return the mean of each set of series, which carries the set's components."""
    dims, time, length = list(pool), record.axis.dim, record.axis.length
    data = record.data.transpose(..., *dims, time)
    sums = sum_over_series(mix, data.data, len(dims), (SUMS, length), periods, seed)
    found = map_series(components, sums, (ROWS, length), float, core_ndim=2)
    sums = sum_over_series(totals, data.data, len(dims), (TOTALS, length), periods)
    means = map_series(averages, sums, (length,), float, core_ndim=2)
    coords = data.coords.to_dataset().drop_dims(dims, errors="ignore").coords
    kept = [dim for dim in data.dims if dim not in dims]
    mean = xr.DataArray(means, coords, kept, attrs=data.attrs).rename(data.name)
    return replace(record, data=mean, components=found)
