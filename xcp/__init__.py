"""Find when, and at what time scale, time series change their behaviour."""

from xcp import accessor as _accessor  # noqa: F401
from xcp import synthetic
from xcp._version import __version__
from xcp.io.data import open_data
from xcp.io.store import open_cube, save
from xcp.labelled.changepoints import changepoints
from xcp.labelled.prepare import prepare
from xcp.labelled.scan import scan
from xcp.labelled.summarize import summarize
from xcp.plotting.plot import plot

__all__ = [
    "__version__",
    "changepoints",
    "open_cube",
    "open_data",
    "plot",
    "prepare",
    "save",
    "scan",
    "summarize",
    "synthetic",
]
