"""Find when, and at what time scale, time series change their behaviour."""

import importlib
from typing import TYPE_CHECKING, Any

from xcp import accessor as _accessor  # noqa: F401
from xcp._version import __version__

if TYPE_CHECKING:
    from xcp import synthetic
    from xcp.chunked.progress import progress
    from xcp.io.data import open_data
    from xcp.io.store import open_cube, save
    from xcp.labelled.baseline import baseline
    from xcp.labelled.changepoints import changepoints
    from xcp.labelled.detectable import detectable
    from xcp.labelled.early_warning import early_warning
    from xcp.labelled.even_steps import even_steps
    from xcp.labelled.extremes import extremes
    from xcp.labelled.fit import fit
    from xcp.labelled.homogeneity import homogeneity
    from xcp.labelled.homogenize import homogenize
    from xcp.labelled.live import Monitor
    from xcp.labelled.monitor import monitor
    from xcp.labelled.neighbourhoods import neighbourhoods
    from xcp.labelled.prepare import prepare
    from xcp.labelled.regions import regions
    from xcp.labelled.scan import scan
    from xcp.labelled.segment import crops, segment
    from xcp.labelled.ssa import ssa_decompose, ssa_score
    from xcp.labelled.stationarity import stationarity
    from xcp.labelled.summarize import summarize
    from xcp.labelled.trend import trend
    from xcp.labelled.wavelets import modwt, wavelet_spectrum, wavelet_variance
    from xcp.labelled.yearly import yearly
    from xcp.plotting.plot import plot

__all__ = [
    "Monitor",
    "__version__",
    "baseline",
    "changepoints",
    "crops",
    "detectable",
    "early_warning",
    "even_steps",
    "extremes",
    "fit",
    "homogeneity",
    "homogenize",
    "modwt",
    "monitor",
    "neighbourhoods",
    "open_cube",
    "open_data",
    "plot",
    "prepare",
    "progress",
    "regions",
    "save",
    "scan",
    "segment",
    "ssa_decompose",
    "ssa_score",
    "stationarity",
    "summarize",
    "synthetic",
    "trend",
    "wavelet_spectrum",
    "wavelet_variance",
    "yearly",
]

# numba, SciPy and Dask take seconds to import, so each name is loaded on first use.
_MODULES = {
    "chunked.progress": ["progress"],
    "io.data": ["open_data"],
    "io.store": ["open_cube", "save"],
    "labelled.baseline": ["baseline"],
    "labelled.changepoints": ["changepoints"],
    "labelled.detectable": ["detectable"],
    "labelled.early_warning": ["early_warning"],
    "labelled.even_steps": ["even_steps"],
    "labelled.extremes": ["extremes"],
    "labelled.fit": ["fit"],
    "labelled.homogeneity": ["homogeneity"],
    "labelled.homogenize": ["homogenize"],
    "labelled.live": ["Monitor"],
    "labelled.monitor": ["monitor"],
    "labelled.neighbourhoods": ["neighbourhoods"],
    "labelled.prepare": ["prepare"],
    "labelled.regions": ["regions"],
    "labelled.scan": ["scan"],
    "labelled.segment": ["crops", "segment"],
    "labelled.ssa": ["ssa_decompose", "ssa_score"],
    "labelled.stationarity": ["stationarity"],
    "labelled.summarize": ["summarize"],
    "labelled.trend": ["trend"],
    "labelled.wavelets": ["modwt", "wavelet_spectrum", "wavelet_variance"],
    "labelled.yearly": ["yearly"],
    "plotting.plot": ["plot"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "synthetic":
            return importlib.import_module("xcp.synthetic")
        for module, names in _MODULES.items():
            if name in names:
                return getattr(importlib.import_module(f"xcp.{module}"), name)
        raise AttributeError(f"module 'xcp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
