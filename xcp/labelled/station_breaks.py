"""The table of a homogenization's breaks."""

import numpy as np
import pandas as pd
import xarray as xr

from xcp.labelled.shared.foreign import in_zone
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.results import free_name, place_columns


def station_breaks(da: xr.DataArray, result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each break of the stations that both hold."""
    record, result = match_data(da, result)
    names = [free_name(name, result.coords) for name in ("step", "step_se")]
    found = result[[*names, "step_earliest", "step_latest"]].transpose(*record.data.dims).compute()
    *places, _ = at = np.nonzero(found[names[0]].notnull().values)
    columns = place_columns(record.coords(None), dict(zip(record.other_dims, places, strict=True)))
    samples = {"time": found["time_index"].values[at[-1]]}
    samples |= {end: found[f"step_{end}"].values[at].astype(int) for end in ("earliest", "latest")}
    columns |= {name: in_zone(record.labels_at(own), record.zone) for name, own in samples.items()}
    columns["kind"] = np.full(len(at[-1]), "mean")
    return pd.DataFrame(columns | {name: found[name].values[at].astype(float) for name in names})
