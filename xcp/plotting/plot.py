"""Choose the picture for a result."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Literal, cast

import xarray as xr
from matplotlib.figure import Figure

from xcp.labelled.explained import explain
from xcp.labelled.extremes import one_a_year
from xcp.labelled.shared.covariates import Covariates, without_covariates
from xcp.labelled.shared.foreign import in_utc
from xcp.labelled.shared.options import check_choice
from xcp.labelled.shared.pairing import WITHOUT_TIMES, match_data
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.results import own_dims, time_dim_of
from xcp.labelled.summarize import summarize
from xcp.plotting import (
    classical,
    extremes,
    lines,
    regions,
    significance,
    sizes,
    spectra,
    stability,
    stations,
)
from xcp.plotting.axes import Where
from xcp.plotting.maps import results as maps
from xcp.plotting.notebook import shown_once

_KINDS = {"cube": ["questions", "detectors", "share"], "segmentation": ["elbow"]}
_MAPPED = {"segmentation": "n_changes", "stationarity test": "pvalue"}
_CLASSICAL = {
    "trend test": (classical.trend_map, classical.trend_line),
    "homogeneity test": (classical.break_map, classical.breaks),
}
_ALONG_TIME = {
    "segmentation": lines.segments,
    "SSA score": lines.ssa_score,
    "monitoring": lines.alarms,
    "stationarity test": lines.cusum,
    "preparation": lines.preparation,
}
Style = Literal["colour", "grey", "pvalue"]


class _LeftOut(str):
    """A default that can be told from the same word given by a caller."""


_NO_STYLE = cast(Style, _LeftOut("colour"))


def plot(
    result: xr.Dataset | xr.DataArray,
    data: xr.DataArray | None = None,
    *,
    ax: Where = None,
    kind: Literal["questions", "detectors", "share", "elbow"] | None = None,
    style: Style = _NO_STYLE,
    covariates: Covariates = None,
    show: Literal["time", "kind", "step", "slope_change"] | None = None,
) -> Figure:
    """Draw any result.

    One series' cube gives its significance map: a panel of time against width for each question
    (level, slope, season, variance, spectrum), with the least p-value of that question's detectors.
    A grid's cube gives the share of series that change, against time and width. A summary gives
    a map of the strongest change. A grid's segmentation, stationarity test or alarms give one too.
    A trend or homogeneity test gives a map, or a line or breaks on one series' ``data``.
    A fit gives a map of its first change, or one series' baseline with its band.
    A fit of extremes gives a map of its slope, or one series' return level. An early warning gives
    a map of its first indicator's tau, or one series' indicators.
    A homogenization gives a map of the number of breaks, or one station before and after.
    Regions give a numbered map, and with ``data`` the mean series of each. A cube, summary or trend
    of neighbourhoods gives the smallest radius at which a change is significant in the field.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
    data : xarray.DataArray, optional
        The input, to draw with one series' result. Either may be a selection of the other's series.
    ax : matplotlib.axes.Axes or a list of them, optional
        Where to draw. Panels divide one axes between them, or take one each. A map takes
        any projection that its axes has from cartopy.
    kind : {"questions", "detectors", "share", "elbow"}, optional
        Which picture of a cube, or another of a segmentation made with ``penalty="elbow"``.
        A cube of selected detectors gets a panel for each, unless this is ``"questions"``.
    style : {"colour", "grey", "pvalue"}, optional
        Of the significance map. Naming one, even ``"colour"``, gives a panel for each detector,
        unless ``kind`` is ``"questions"``.
    covariates : optional
        With ``data``, those that the result was made with. Their effect is left out of the series.
    show : {"time", "kind", "step", "slope_change"}, optional
        What a summary's map shows of each series' strongest change. By default its time; the
        others need a summary that was made with ``data``.

    Returns
    -------
    matplotlib.figure.Figure
    """
    return shown_once(_draw(result, data, ax, kind, style, covariates, show))


def _draw(
    result: xr.Dataset | xr.DataArray,
    data: xr.DataArray | None,
    ax: Where,
    kind: str | None,
    style: Style,
    covariates: Covariates,
    show: str | None,
) -> Figure:
    check_choice("style", style, significance.STYLES)
    check_choice("kind for this result", kind, [None, *_KINDS.get(kind_of(result) or "", [])])
    check_choice("show", show, [None, *maps.SHOWN])
    if show is not None and kind_of(result) != "summary":
        raise ValueError("show is for the map of a summary. Plot summarize(cube, data=data).")
    if isinstance(result, xr.DataArray) and {"scale", "boundary"} <= set(result.coords):
        _check_one_series(
            [d for d in result.dims if d not in (*result["boundary"].dims, "scale")], result
        )
        return spectra.scalogram(in_utc(result).squeeze(), ax)
    options_of(result)
    assert isinstance(result, xr.Dataset)
    made_by, series = kind_of(result), None
    own, result = own_dims(result), in_utc(result)
    if made_by == "regions":
        return regions.regions_picture(result, data, covariates, ax)
    if data is not None and options_of(result).get("from_finer"):
        data = one_a_year(data, time_dim_of(result), options_of(result)["tail"])
    if data is not None and ("time_index" in result.coords or made_by in WITHOUT_TIMES):
        record, result = match_data(data, result)
        series = record.data.squeeze()
        matched = result
    result = result.squeeze([dim for dim, n in result.sizes.items() if n == 1 and dim not in own])
    places = [dim for dim in result.dims if dim not in own]

    if maps.has_radii(result) and len(places) > 1 and kind is None and show is None:
        if made_by == "cube":
            return maps.radius_map(summarize(result), ax)
        if "field_significant" in result and result.sizes.get("test", 1) == 1:
            return maps.radius_map(result.squeeze(), ax)
    if made_by == "summary":
        return maps.change_map(result, ax, show or "time")
    if made_by in _CLASSICAL:
        of_many, of_one = _CLASSICAL[made_by]
        if places:
            return of_many(result, ax)
        if series is None:
            raise ValueError("One series' test is drawn on its data. Pass those too, with data=.")
        record = without_covariates(record, matched, covariates)
        return of_one(result, replace(record, data=record.data.squeeze(record.other_dims)), ax)
    if made_by == "fit of extremes":
        if places:
            return classical.trend_map(result, ax, "change of location")
        return extremes.return_levels(result, series, ax)
    if made_by == "early warning":
        return stability.tau_map(result, ax) if places else stability.indicators(result, series, ax)
    if made_by == "homogenization":
        if places:
            return stations.network_map(result, ax)
        return stations.before_and_after(result, time_dim_of(result), ax)
    if made_by == "fit":
        if places:
            return sizes.size_map(result, ax)
        drawn = None if series is None else without_covariates(record, matched, covariates)
        return sizes.known_changes(result, drawn, ax)
    if made_by == "cube":
        if kind == "share" or (places and kind is None):
            return significance.share_map(result, ax)
        _check_one_series(places, result)
        explained = None if series is None else explain(record, matched, covariates)
        panels = kind or (None if style is _NO_STYLE else "detectors")
        return significance.significance_map(result, explained, ax, style, panels)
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
