"""The ``.xcp`` accessor: each method forwards to the function of the same name."""

from collections.abc import Callable
from typing import Any

import xarray as xr

import xcp


class _Forward:
    """A method that looks its function up when it is used, which keeps ``import xcp`` quick."""

    def __init__(self, takes_data: bool = True) -> None:
        self._takes_data = takes_data

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, accessor: Any, owner: type) -> Callable[..., Any]:
        function: Callable[..., Any] = getattr(xcp, self._name)
        if accessor is None:
            return function
        target = accessor._target

        def directly(*args: Any, **kwargs: Any) -> Any:
            return function(target, *args, **kwargs)

        def on_variable(variable: str | None = None, *args: Any, **kwargs: Any) -> Any:
            from xcp.io.gridded.reader import pick_variable
            from xcp.labelled.shared.containers import pick_from_tree

            if isinstance(target, xr.DataTree):
                return function(pick_from_tree(target, variable, self._name), *args, **kwargs)
            return function(pick_variable(target, variable, self._name), *args, **kwargs)

        picks = self._takes_data and not isinstance(target, xr.DataArray)
        method = on_variable if picks else directly
        method.__name__, method.__doc__ = function.__name__, function.__doc__
        return method


@xr.register_datatree_accessor("xcp")  # type: ignore[no-untyped-call]
@xr.register_dataarray_accessor("xcp")  # type: ignore[no-untyped-call]
class Accessor:
    """``da.xcp.scan()`` is ``xcp.scan(da)``. A tree takes a path: ``tree.xcp.scan("a/sst")``."""

    def __init__(self, target: xr.DataArray | xr.Dataset | xr.DataTree) -> None:
        self._target = target

    scan = _Forward()
    changepoints = _Forward()
    baseline = _Forward()
    fit = _Forward()
    detectable = _Forward()
    even_steps = _Forward()
    yearly = _Forward()
    neighbourhoods = _Forward()
    regions = _Forward()
    prepare = _Forward()
    segment = _Forward()
    crops = _Forward()
    stationarity = _Forward()
    trend = _Forward()
    homogeneity = _Forward()
    homogenize = _Forward()
    extremes = _Forward()
    early_warning = _Forward()
    monitor = _Forward()
    ssa_score = _Forward()
    ssa_decompose = _Forward()
    modwt = _Forward()
    wavelet_variance = _Forward()
    wavelet_spectrum = _Forward()
    plot = _Forward(takes_data=False)


@xr.register_dataset_accessor("xcp")  # type: ignore[no-untyped-call]
class DatasetAccessor(Accessor):
    """Methods for data take a variable's name first: ``ds.xcp.scan("sst")``."""

    summarize = _Forward(takes_data=False)
    save = _Forward(takes_data=False)
