"""Find when, and at what time scale, time series change their behaviour."""

from xcp import accessor as _accessor  # noqa: F401
from xcp import synthetic
from xcp._version import __version__
from xcp.io.data import open_data
from xcp.io.store import open_cube, save
from xcp.labelled.changepoints import changepoints
from xcp.labelled.live import Monitor
from xcp.labelled.monitor import monitor
from xcp.labelled.prepare import prepare
from xcp.labelled.scan import scan
from xcp.labelled.segment import crops, segment
from xcp.labelled.stationarity import stationarity
from xcp.labelled.summarize import summarize
from xcp.labelled.wavelets import modwt, wavelet_spectrum, wavelet_variance
from xcp.plotting.plot import plot

__all__ = [
    "Monitor",
    "__version__",
    "changepoints",
    "crops",
    "modwt",
    "monitor",
    "open_cube",
    "open_data",
    "plot",
    "prepare",
    "save",
    "scan",
    "segment",
    "stationarity",
    "summarize",
    "synthetic",
    "wavelet_spectrum",
    "wavelet_variance",
]
