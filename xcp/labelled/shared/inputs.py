"""The series that a result speaks of: the data, less any covariates, and perhaps pooled."""

import xarray as xr

from xcp.labelled.shared.covariates import Covariates, without_covariates
from xcp.labelled.shared.pooling import pooled
from xcp.labelled.shared.provenance import options_of
from xcp.labelled.shared.record import Record


def as_scanned(record: Record, result: xr.Dataset, covariates: Covariates) -> Record:
    """Do to a record what was done to make the result that matches it."""
    used = options_of(result)
    pool = used.get("pool", {})
    if any(record.data.sizes.get(dim) != size for dim, size in pool.items()):
        raise ValueError(f"The result pools {pool} series. Pass the data with all of those.")
    record = without_covariates(record, result, covariates)
    return pooled(record, pool, tuple(used["periods"]), used["seed"]) if pool else record
