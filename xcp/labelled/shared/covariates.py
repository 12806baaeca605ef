"""Match covariates to a record, and take them out of it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xcp.chunked.blocks import AnyArray, lazy_if, map_series, map_with
from xcp.chunked.source import marked_as_input
from xcp.chunked.warning import warn_at_client
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.prepare.drivers import (
    VALUES_PER_ROW,
    check_fingerprints,
    fit_drivers,
    too_short,
    without_drivers,
)
from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared import calendars
from xcp.labelled.shared.axis import find_time_dim
from xcp.labelled.shared.finer import onto_steps_of
from xcp.labelled.shared.foreign import in_utc, without_pint
from xcp.labelled.shared.labels import comparable
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record, check_numbers

Covariates: TypeAlias = xr.DataArray | xr.Dataset | Sequence[xr.DataArray] | None

COVARIATE_NAMES = ("covariate", "coefficient", "fingerprint")
_MEANINGS = {
    "coefficient": "change in the data for each unit of the covariate; NaN if it adds nothing",
    "fingerprint": "a checksum by which the covariate is recognised",
}


class Adjusted(NamedTuple):
    """A record less its covariates, and the variables and options that say so in a result.

    ``stacked`` is (..., 1 + covariate, time): the values as given, and then the covariates.
    """

    record: Record
    variables: dict[str, Any]
    options: dict[str, Any]
    stacked: AnyArray | None = None


def fit_covariates(
    record: Record,
    covariates: Covariates,
    periods: tuple[float, ...],
    pool: Collection[str] = (),
    line: Floats | None = None,
) -> Adjusted:
    """Fit the covariates, if there are any. A pooled result gets the means over its series."""
    if not (named := named_covariates(covariates)):
        return Adjusted(record, {}, {})
    stacked = marked_as_input(stack_covariates(record, named))
    fitted = map_series(_fitted, stacked, (2, len(named)), float, periods, line, core_ndim=2)
    variables: dict[str, Any] = {}
    for k, (name, meaning) in enumerate(_MEANINGS.items()):
        each: Any = xr.Variable((*record.other_dims, "covariate"), fitted[..., k, :])
        variables[name] = each.sum(list(pool)) / each.count(list(pool)).clip(1) if pool else each
        variables[name].attrs["long_name"] = meaning
    variables["covariate"] = "covariate", np.array(list(named), object)
    rest = _without(record, stacked, fitted, periods)
    return Adjusted(rest, variables, {"covariates": list(named)}, stacked)


def _fitted(stacked: Floats, periods: tuple[float, ...], line: Floats | None) -> Floats:
    if too_short(stacked, line).any():
        count = stacked.shape[1] - 1
        warn_at_client(
            f"{count} covariates need at least {VALUES_PER_ROW * (count + 1 + (line is not None))} "
            "times at which they and the data all have values. Series with fewer get NaN "
            "coefficients, and are tested without the covariates. Use fewer covariates."
        )
    return fit_drivers(stacked, periods, line)


def without_covariates(record: Record, result: xr.Dataset, covariates: Covariates) -> Record:
    """Take out the covariates that a matching result was made with. They must be the same."""
    used, named = options_of(result), named_covariates(covariates)
    if list(named) != (expected := used.get("covariates", [])):
        raise ValueError(
            f"The result was made with the covariates {expected}, not {list(named)}. "
            "Pass the same ones with covariates=."
        )
    if not named:
        return record
    if pool := used.get("pool"):
        again = fit_covariates(record, covariates, tuple(used["periods"]), pool)
        ours = again.variables["fingerprint"]
        check_fingerprints(ours.values, result["fingerprint"].transpose(*ours.dims).values)
        return again.record
    parts = [result[name].transpose(*record.other_dims, "covariate").data for name in _MEANINGS]
    return _without(
        record, stack_covariates(record, named), np.stack(parts, -2), tuple(used["periods"])
    )


def _without(
    record: Record, stacked: AnyArray, fitted: AnyArray, periods: tuple[float, ...]
) -> Record:
    values = map_with(without_drivers, stacked, fitted, (record.axis.length,), periods)
    return replace(record, data=record.data.copy(deep=False, data=values))


def named_covariates(covariates: Covariates) -> dict[str, xr.DataArray]:
    """Return each covariate under a name of its own."""
    if isinstance(covariates, xr.Dataset):
        covariates = list(covariates.data_vars.values())
    listed = [covariates] if isinstance(covariates, xr.DataArray) else covariates
    if listed is not None and not (
        isinstance(listed, Sequence) and all(isinstance(one, xr.DataArray) for one in listed)
    ):
        raise TypeError("covariates must be a DataArray, a Dataset, or a list of DataArrays.")
    named: dict[str, xr.DataArray] = {}
    for number, one in enumerate(listed or (), 1):
        name = str(one.name)
        named[f"covariate_{number}" if one.name is None or name in named else name] = one
    return named


def stack_covariates(record: Record, named: dict[str, xr.DataArray]) -> AnyArray:
    """Return (..., 1 + covariate, time): the values, and the covariates at their labels."""
    if record.axis.length > LONGEST_WHOLE:
        raise ValueError(
            f"Covariates need series of at most {LONGEST_WHOLE:,} steps. Average first."
        )
    rows = [record.data.data]
    for name, covariate in named.items():
        try:
            matched = _matched(record, in_utc(without_pint(covariate)).rename(name))
        except (TypeError, ValueError) as error:
            raise type(error)(f"The covariate {name!r}: {error}") from None
        rows.append(np.broadcast_to(lazy_if(matched, rows[0]), record.data.shape))
    return np.stack(rows, axis=-2)


def _matched(record: Record, covariate: xr.DataArray) -> AnyArray:
    """Return its values at the record's labels, with an axis for each of the record's."""
    data, time = record.data, record.axis.dim
    check_numbers(covariate)
    own_time = time if time in covariate.dims else find_time_dim(covariate, None)
    if extra := [dim for dim in covariate.dims if dim not in (*data.dims, own_time)]:
        places = {dim: data[dim].values for dim in extra if dim in data.coords}
        if any(dim not in places and covariate.sizes[dim] > 1 for dim in extra):
            raise ValueError(f"the data have no dimension {extra}. Select one series along it.")
        covariate = covariate.sel({k: v for k, v in places.items() if k in covariate.indexes})
        covariate = covariate.squeeze([dim for dim in extra if dim in covariate.dims])
    covariate = onto_steps_of(record, covariate, own_time)
    values: Any = covariate.variable
    for dim in covariate.dims:
        index = _positions(record, time if dim == own_time else dim, covariate, dim)
        if index is not None:
            values = values.isel({dim: index.clip(0)})
            values = values.where(xr.Variable(dim, index >= 0)) if index.min() < 0 else values
    renamed: Any = xr.Variable(
        [time if dim == own_time else dim for dim in values.dims], values.data
    )
    return renamed.set_dims(data.dims).data  # type: ignore[no-any-return]


def _positions(record: Record, dim: Any, covariate: xr.DataArray, own: Any) -> Any:
    """Return where the record's labels are in a dimension: None if in place, -1 if absent."""
    data, size = record.data, record.data.sizes[dim]
    present = record.axis.positions if dim == record.axis.dim else None
    names = [k for k in data.coords if data[k].dims == (dim,) and k in covariate.coords]
    names = [name for name in names if covariate[name].dims == (own,)]
    if dim in data.coords and own in covariate.coords:
        wanted, known = _keys(data[dim], covariate[own], record if dim == record.axis.dim else None)
    elif names:
        wanted, known = (comparable(one[names[0]].values) for one in (data, covariate))
    elif covariate.sizes[own] == size:
        return None
    else:
        raise ValueError(f"it has no labels along {own!r}, and not the data's {size} places there.")
    if wanted == known:
        return None
    labels = pd.Index(known, tupleize_cols=False)
    if not labels.is_unique:
        raise ValueError(f"its labels along {own!r} repeat. Keep one of each.")
    index = labels.get_indexer(pd.Index(wanted, tupleize_cols=False))
    needed = np.arange(size) if present is None else present
    if len(absent := needed[index[needed] < 0]):
        raise ValueError(
            f"it lacks {len(absent)} of the data's labels along {dim!r}, first "
            f"{data[dim].values[absent[0]]}. Select the data that it covers."
        )
    return index


def _keys(wanted: xr.DataArray, known: xr.DataArray, record: Record | None) -> Any:
    """Monthly and yearly values match by their month or year, whatever day stands for it."""
    if record and record.axis.step and record.axis.year and calendars.holds_dates(wanted):
        months = round(12 * record.axis.step / record.axis.year, 6)
        if months in (1, 12) and calendars.holds_dates(known):
            keys = [(calendars.months_of(one) // int(months)).tolist() for one in (wanted, known)]
            if len(set(keys[1])) == known.size:
                return keys
    return comparable(wanted.values), comparable(known.values)
