"""The ``.xcp`` accessor: each method forwards to the function of the same name."""

from collections.abc import Callable
from typing import Any, TypeVar

import xarray as xr

from xcp.io.data import pick_variable
from xcp.io.store import save
from xcp.labelled.changepoints import changepoints
from xcp.labelled.monitor import monitor
from xcp.labelled.prepare import prepare
from xcp.labelled.scan import scan
from xcp.labelled.segment import crops, segment
from xcp.labelled.stationarity import stationarity
from xcp.labelled.summarize import summarize
from xcp.labelled.wavelets import modwt, wavelet_spectrum, wavelet_variance
from xcp.plotting.plot import plot

R = TypeVar("R")


class _Accessor:
    def __init__(self, target: Any) -> None:
        self._target = target


def _describe(method: Any, function: Callable[..., Any]) -> None:
    method.__name__, method.__doc__ = function.__name__, function.__doc__


def _forward(function: Callable[..., R]) -> Callable[..., R]:
    def method(self: _Accessor, *args: Any, **kwargs: Any) -> R:
        return function(self._target, *args, **kwargs)

    _describe(method, function)
    return method


def _forward_variable(function: Callable[..., R]) -> Callable[..., R]:
    def method(self: _Accessor, variable: str | None = None, *args: Any, **kwargs: Any) -> R:
        return function(pick_variable(self._target, variable), *args, **kwargs)

    _describe(method, function)
    return method


@xr.register_dataarray_accessor("xcp")  # type: ignore[no-untyped-call]
class DataArrayAccessor(_Accessor):
    """``da.xcp.scan()`` is ``xcp.scan(da)``."""

    scan = _forward(scan)
    changepoints = _forward(changepoints)
    prepare = _forward(prepare)
    segment = _forward(segment)
    crops = _forward(crops)
    stationarity = _forward(stationarity)
    monitor = _forward(monitor)
    modwt = _forward(modwt)
    wavelet_variance = _forward(wavelet_variance)
    wavelet_spectrum = _forward(wavelet_spectrum)


@xr.register_dataset_accessor("xcp")  # type: ignore[no-untyped-call]
class DatasetAccessor(_Accessor):
    """Methods for data take a variable's name first: ``ds.xcp.scan("sst")``."""

    scan = _forward_variable(scan)
    changepoints = _forward_variable(changepoints)
    prepare = _forward_variable(prepare)
    segment = _forward_variable(segment)
    crops = _forward_variable(crops)
    stationarity = _forward_variable(stationarity)
    monitor = _forward_variable(monitor)
    modwt = _forward_variable(modwt)
    wavelet_variance = _forward_variable(wavelet_variance)
    wavelet_spectrum = _forward_variable(wavelet_spectrum)
    summarize = _forward(summarize)
    save = _forward(save)
    plot = _forward(plot)
