"""Choose the picture for a result."""

from collections.abc import Hashable
from typing import Literal

import xarray as xr
from matplotlib.figure import Figure

from xcp.labelled.baseline import baseline
from xcp.labelled.changepoints import changepoints
from xcp.labelled.shared.covariates import Covariates
from xcp.labelled.shared.foreign import in_utc
from xcp.labelled.shared.inputs import as_scanned
from xcp.labelled.shared.options import check_choice
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.results import own_dims, time_dim_of
from xcp.plotting import lines, maps, significance, spectra
from xcp.plotting.axes import Where

_KINDS = {"cube": ["share"], "segmentation": ["elbow"]}
_MAPPED = {"segmentation": "n_changes", "stationarity test": "pvalue"}
_ALONG_TIME = {
    "segmentation": lines.segments,
    "SSA score": lines.ssa_score,
    "monitoring": lines.alarms,
    "stationarity test": lines.cusum,
    "preparation": lines.preparation,
}


def plot(
    result: xr.Dataset | xr.DataArray,
    data: xr.DataArray | None = None,
    *,
    ax: Where = None,
    kind: Literal["share", "elbow"] | None = None,
    style: Literal["colour", "grey", "pvalue"] = "colour",
    covariates: Covariates = None,
) -> Figure:
    """Draw any result.

    One series' cube gives its significance map, and a grid's cube the share of series that
    change, against time and width. A summary gives a map of the time of the strongest change.
    A grid's segmentation, stationarity test or alarms give a map too.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
    data : xarray.DataArray, optional
        The input, to draw with one series' result. Either may be a selection of the other's series.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw. Panels divide one axes between them, or take one each.
    kind : {"share", "elbow"}, optional
        Another picture of a cube, or of a segmentation made with ``penalty="elbow"``.
    style : {"colour", "grey", "pvalue"}
        Of the significance map.
    covariates : optional
        With ``data``, those that a cube was made with. The series is drawn without their effect.

    Returns
    -------
    matplotlib.figure.Figure
    """
    check_choice("style", style, significance.STYLES)
    check_choice("kind for this result", kind, [None, *_KINDS.get(kind_of(result) or "", [])])
    if isinstance(result, xr.DataArray) and {"scale", "boundary"} <= set(result.coords):
        _check_one_series(
            [d for d in result.dims if d not in (*result["boundary"].dims, "scale")], result
        )
        return spectra.scalogram(in_utc(result).squeeze(), ax)
    options_of(result)
    assert isinstance(result, xr.Dataset)
    made_by, series = kind_of(result), None
    own, result = own_dims(result), in_utc(result)
    if data is not None and "time_index" in result.coords:
        record, result = match_data(data, result)
        series = record.data.squeeze()
        matched = result
    result = result.squeeze([dim for dim, n in result.sizes.items() if n == 1 and dim not in own])
    places = [dim for dim in result.dims if dim not in own]

    if made_by == "summary":
        return maps.change_map(result, ax)
    if made_by == "cube":
        if places or kind == "share":
            return significance.share_map(result, ax)
        explained = None
        if series is not None:
            table = changepoints(record.data, matched, covariates=covariates)
            mean = baseline(record.data, matched, covariates=covariates).squeeze()
            series = as_scanned(record, matched, covariates).data.squeeze()
            explained = significance.Explained(series, table, mean)
        return significance.significance_map(result, explained, ax, style)
    if places and made_by == "monitoring":
        time = [time_dim_of(result)]
        count = result["alarm"].sum(time).where(result["pvalue"].notnull().any(time))
        return maps.value_map(result, count.assign_attrs(long_name="number of alarms"), ax)
    if places and made_by in _MAPPED and kind is None:
        return maps.value_map(result, result[_MAPPED[made_by]], ax)
    _check_one_series(places, result)
    if kind == "elbow":
        return lines.elbow(result.compute(), ax)
    if made_by in _ALONG_TIME:
        return _ALONG_TIME[made_by](result.compute(), series, ax)
    draw = spectra.components if made_by == "SSA decomposition" else spectra.variance_by_scale
    return draw(result, ax)


def _check_one_series(places: list[Hashable], result: xr.Dataset | xr.DataArray) -> None:
    if many := [dim for dim in places if result.sizes[dim] > 1]:
        raise ValueError(
            f"This picture shows one series. Select one along {many} with .sel or .isel."
        )
