"""How large a change would have been found."""

from collections.abc import Hashable
from numbers import Real
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.calibration.corrections import scope_of
from xcp.core.calibration.store import null_laws
from xcp.core.cube.cells import Scan
from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.model.terms import BEND, STEP
from xcp.core.runtime.arrays import Floats
from xcp.core.sizes.detectable import Sought, least_changes
from xcp.labelled.scan import plan_scan
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.given_times import listed, sample_of
from xcp.labelled.shared.options import check_choice
from xcp.labelled.shared.projection import with_projection
from xcp.labelled.shared.units import slope_attrs

_SHAPES = {"mean": STEP, "slope": BEND}


def detectable(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    kind: Literal["mean", "slope"] = "mean",
    at: Any = None,
    power: float = 0.8,
    **scan_options: Any,
) -> xr.DataArray:
    """Estimate the least step, or change of slope, that a scan of each series would find.

    Parameters
    ----------
    da : xarray.DataArray
        Each series' noise is what its own baseline leaves. Nothing is simulated.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    kind : {"mean", "slope"}
        A step, or a bend.
    at : a time label, optional
        When the change would be, written as for ``.sel``. By default in the middle.
    power : float
        The chance with which it is to be found.
    **scan_options
        For `xcp.scan`, such as ``alpha``, ``noise`` and ``covariates``.

    Returns
    -------
    xarray.DataArray
        Without time; lazy if ``da`` is. A step is in the units of ``da``. A slope is per year for
        dates, and otherwise per unit of the coordinate. It is NaN for a series that is constant,
        or has too few values on one side.
    """
    check_choice("kind", kind, _SHAPES)
    if not (isinstance(power, Real) and 0 < float(power) < 1):
        raise ValueError(f"power must lie between 0 and 1, such as 0.8, not {power!r}.")
    (record, *_), plan, alpha = plan_scan(da, {"dim": dim, **scan_options})
    design = plan.design
    if not design.prepare or record.components is not None or kind not in design.detectors:
        raise ValueError(
            f"This needs a scan of single series with prepare='auto' and the detector {kind!r}. "
            "Leave out prepare, pool and detectors."
        )
    if design.length > LONGEST_WHOLE:
        raise ValueError(f"This takes at most {LONGEST_WHOLE:,} steps. Average them first.")
    if at is not None and len(listed(at)) != 1:
        raise ValueError(f"at is one time, not {at!r}. Make a call for each.")
    time = design.length // 2 if at is None else sample_of(listed(at)[0], record, "at")
    arguments = plan, alpha, kind, time, float(power)
    sizes = map_series(_least_changes, record.data.data, (1,), float, *arguments)[..., 0]
    when = written_time(record.labels_at(np.array([time]))[0], record)
    meaning = f"at {when} that is found with a power of {float(power):g}"
    if kind == "slope":
        sizes = sizes * abs(record.samples_per_unit)
        attrs = slope_attrs(record, f"least bend {meaning}: its change of slope")
    else:
        attrs = {"long_name": f"least step {meaning}"}
        attrs |= {"units": da.attrs["units"]} if "units" in da.attrs else {}
    found = xr.DataArray(sizes, record.coords(None), record.other_dims, "detectable", attrs)
    return with_projection(found, da)


def _least_changes(
    series: Floats, plan: Scan, alpha: float, kind: str, time: int, power: float
) -> Floats:
    design = plan.design
    widest = max(width for name, width in design.rows() if name == kind)
    law = getattr(null_laws(design)[kind, widest], scope_of(plan.correction))
    critical = float(np.interp(-np.log(alpha), -law.log_p, law.knots)) ** 2
    sought = Sought(_SHAPES[kind], time, critical, power, design.periods, design.rules)
    return least_changes(series, sought)
