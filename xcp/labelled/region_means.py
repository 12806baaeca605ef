"""The mean series of some regions."""

from dataclasses import replace

import xarray as xr

from xcp.labelled.shared.covariates import Covariates, fit_covariates
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.places import geometry_of, weights_for
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record


def region_means(data: xr.DataArray, regions: xr.Dataset, covariates: Covariates) -> Record:
    """Return (region, time) means by area."""
    if "input_member" in (*regions.dims, *regions.coords) and "member" in (
        *data.dims,
        *data.coords,
    ):
        data = data.rename(member="input_member")
    record, regions = match_data(data, regions)
    used = options_of(regions)
    if ("covariates" in used) != (covariates is not None):
        raise ValueError("Pass the covariates that the regions were found with, and only then.")
    record = fit_covariates(record, covariates, tuple(used["periods"]), {}).record
    time, dims = record.axis.dim, record.other_dims
    weights = xr.DataArray(weights_for(geometry_of(record.data, time)[1]), dims=dims)
    weights = weights * regions["member"].variable
    present = record.data.notnull()
    # Anomalies, so that a cell that comes or goes does not bring its own climate.
    climates = record.data.mean([time])
    level = (climates * weights).sum(dims) / weights.sum(dims)
    anomalies = xr.dot((record.data - climates).fillna(0), weights, dim=dims)
    held = xr.dot(present, weights, dim=dims)
    means = (level + anomalies / held.where(held > 0)).transpose("region", time).compute()
    return replace(record, data=means.assign_attrs(record.data.attrs).rename(record.data.name))
