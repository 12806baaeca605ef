"""The significance cube."""

import inspect
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, map_series, shared
from xcp.chunked.halos import map_pieces, read_again
from xcp.core.calibration.corrections import CORRECTIONS, Correction
from xcp.core.calibration.store import null_laws
from xcp.core.calibration.streaming import BINS
from xcp.core.cube.cells import Scan, count_pvalues, parts_of, scan_series
from xcp.core.cube.design import Design
from xcp.core.cube.geometry import shift_of
from xcp.core.cube.pieces import LONGEST_WHOLE, PIECE, WIDEST_IN_PIECES
from xcp.core.model.priors import NOISE_CHOICES, NoiseChoice
from xcp.core.pooling.cells import scan_pools
from xcp.labelled.shared import options
from xcp.labelled.shared.ahead import compile_ahead
from xcp.labelled.shared.covariates import COVARIATE_NAMES, Adjusted, Covariates, fit_covariates
from xcp.labelled.shared.daylight import checked_for_nights
from xcp.labelled.shared.options import Periods, Span
from xcp.labelled.shared.pooling import Pool, choose_pool, pooled
from xcp.labelled.shared.provenance import FIT, options_of
from xcp.labelled.shared.record import Record, read_record

_RESERVED = ("detector", "width", "statistic", "pvalue", "significant", "time_index", FIT)


def scan(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    detectors: str | Iterable[str] | None = None,
    widths: Span | Iterable[Span] | None = None,
    alpha: float = 0.05,
    correction: Correction = "series",
    prepare: Literal["auto"] | None = "auto",
    step: Span | None = None,
    seed: int = 0,
    period: Periods = None,
    min_valid: float | None = None,
    neighbours: bool = True,
    detector_options: Mapping[str, Mapping[str, Any]] | None = None,
    covariates: Covariates = None,
    pool: Pool = None,
    noise: NoiseChoice = "any",
) -> xr.Dataset:
    """Test every series for changes, at every time and window width.

    Parameters
    ----------
    da : xarray.DataArray
        Real values at 20 or more even time steps. NaN, infinity and absent time stamps are gaps.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    detectors : str or list of str, optional
        The tests to run. By default all but ``"ssa"``, which ``"all"`` adds.
    widths : int, str or a list of them, optional
        Samples on *each* side of a tested time, or durations such as ``"10Y"`` and ``"30D"``.
        By default about 11, from 50 to a third of the series; narrower ones for a short series.
        ``abrupt`` adds 10 and 20 for itself, and tests widths up to a fortieth of the series.
        ``mean``, ``slope`` and ``local_variance`` cut a window short where the series ends.
    alpha : float
        The level at which a cell is ``significant``.
    correction : {"series", "width", "holm", "fdr", "none"}
        With ``"series"``, ``alpha`` is the chance of any false alarm in one series' whole cube.
        The next three correct within each detector and width.
    prepare : {"auto", None}
        ``"auto"`` allows for cycles, a steady trend, autocorrelation and non-normality; see
        `xcp.prepare`. None tests the values as given, in whole windows, against white Gaussian
        noise.
    step : int or str, optional
        The cube keeps every ``step``-th time. By default a fifth of the narrowest width that
        all detectors share, the largest step that shows every test.
    seed : int
        For breaking ties and filling gaps, and for a null law that has to be simulated.
    period : float, str or a list of up to two, optional
        Cycles to remove, in samples or as durations. By default the day and the year, read from
        the dates. ``[]`` removes none.
    min_valid : float, optional
        The share of each window that must be present; the rest is filled with noise.
        By default tests use whatever values are there. With ``prepare=None`` all must be.
    neighbours : bool
        Whether ``mean_ratio`` and ``distribution`` take the least of three neighbouring
        comparisons, as their paper does.
    detector_options : dict, optional
        Options by detector. ``symmetric_ratio`` takes ``band``, the lowest and highest frequency
        in cycles per sample, and ``normalize``, to compare only the shapes of the spectra.
    covariates : xarray.DataArray, xarray.Dataset or a list of DataArrays, optional
        Known drivers, or reference series, matched by their labels. They are fitted together with
        the baseline and the noise, and what they leave is tested. Their gaps become gaps.
    pool : str or a list of them, optional
        Dimensions whose series are tested together, for changes that they share. They may be
        correlated, and may change in opposite directions. The cube loses those dimensions.
    noise : {"any", "ar1", "white"}
        What the noise about the baseline may be. ``"any"`` includes long memory and slow swings.
        ``"ar1"`` and ``"white"`` assume more, so ``mean`` and ``slope`` find more, and their
        p-values hold only if the assumption does.

    Returns
    -------
    xarray.Dataset
        ``statistic``, ``pvalue`` and ``significant`` over (detector, width, time, the other
        dimensions); lazy if ``da`` is. A time is the first sample after the change. Untested
        cells have a NaN ``pvalue``. Covariates add their ``coefficient``. ``xcp_fit`` carries the
        fitted changes to `xcp.changepoints`.

    Notes
    -----
    The null laws of the default scan, and of any choice of its detectors, come with xcp. Other
    widths, options or ``"ssa"`` are simulated once for each length, and then kept on disk.
    """
    tests = detectors, widths, prepare, seed, period, neighbours, detector_options
    rest = alpha, correction, step, min_valid, covariates, pool, noise
    return cube_of(_planned(da, dim, *tests, *rest))


class Planned(NamedTuple):
    """A scan whose input and options have been checked."""

    adjusted: Adjusted
    scan: Scan
    alpha: float


def plan_scan(da: xr.DataArray, scan_options: dict[str, Any]) -> Planned:
    """Check what `scan` would be given."""
    arguments = inspect.signature(scan).bind(da, **scan_options)
    arguments.apply_defaults()
    return _planned(**arguments.arguments)


def _planned(
    da: xr.DataArray,
    dim: Hashable | None,
    detectors: str | Iterable[str] | None,
    widths: Span | Iterable[Span] | None,
    prepare: Literal["auto"] | None,
    seed: int,
    period: Periods,
    neighbours: bool,
    detector_options: Mapping[str, Mapping[str, Any]] | None,
    alpha: float,
    correction: Correction,
    step: Span | None,
    min_valid: float | None,
    covariates: Covariates,
    pool: Pool,
    noise: NoiseChoice,
) -> Planned:
    record = read_record(
        da, dim, (*_RESERVED, *COVARIATE_NAMES * (covariates is not None)), longest=None
    )
    axis = record.axis
    alpha = options.check_alpha(alpha)
    options.check_choice("correction", correction, CORRECTIONS)
    options.check_choice("prepare", prepare, ("auto", None))
    options.check_choice("neighbours", neighbours, (True, False))
    options.check_choice("noise", noise, NOISE_CHOICES)
    if prepare is None and noise == "ar1":
        raise ValueError("noise='ar1' needs prepare='auto': prepare=None assumes white noise.")
    if prepare is None and (period is not None or min_valid not in (None, 1)):
        raise ValueError(
            "period and min_valid need prepare='auto': prepare=None tests the values as given, "
            "in complete windows only."
        )
    if min_valid is not None and not (isinstance(min_valid, Real) and 0 < float(min_valid) <= 1):
        raise ValueError(f"min_valid is a share above 0 and at most 1, not {min_valid!r}.")
    min_valid = (min_valid and float(min_valid)) if prepare else 1.0
    names = options.choose_detectors(detectors, with_shifts=prepare is not None and pool is None)
    design = Design(
        length=axis.length,
        detectors=names,
        widths=options.choose_widths(widths, axis, prepare is not None),
        neighbours=bool(neighbours),
        prepare=prepare is not None,
        periods=options.choose_periods(period, axis) if prepare else (),
        seed=options.check_whole("seed", seed, least=0),
        settings=options.choose_settings(detector_options, names),
        to_the_ends=prepare is not None,
        noise=noise,
    )
    if widths is None:
        design = replace(design, widths=design.default_widths())
    options.check_design(design, widths_given=widths is not None)
    narrowest = design.counted.widths[0]
    step = shift_of(narrowest) if step is None else options.samples("step", step, axis)
    if axis.length > LONGEST_WHOLE and (design.widths[-1] > WIDEST_IN_PIECES or step > PIECE):
        raise ValueError(
            f"A series of over {LONGEST_WHOLE:,} steps is scanned in pieces, with widths up to "
            f"{WIDEST_IN_PIECES:,} and a step up to {PIECE:,}. Average it onto coarser steps first."
        )
    if design.prepare:
        record = checked_for_nights(record)
        compile_ahead()
    sizes = choose_pool(pool, record)
    if sizes and prepare is None:
        raise ValueError("pool needs prepare='auto', which makes the series comparable.")
    adjusted = fit_covariates(record, covariates, design.periods, sizes)
    if sizes:
        record = pooled(adjusted.record, sizes, design.periods, design.seed)
        adjusted = Adjusted(record, adjusted.variables, {**adjusted.options, "pool": sizes})
    return Planned(adjusted, Scan(design, correction, step, min_valid), alpha)


def result_or_scan(
    da: xr.DataArray, result: xr.Dataset | None, scan_options: dict[str, Any]
) -> xr.Dataset:
    """Return the cube or segmentation that was given, or else make a cube."""
    if result is None:
        return scan(da, **scan_options)
    if given := [name for name in scan_options if name != "covariates"]:
        raise TypeError(
            f"The options {given} cannot change a result that is already computed. "
            "Pass a result or options, not both."
        )
    options_of(result, "cube", "segmentation")
    return result


def _rows_of_cells(record: Record, plan: Scan) -> AnyArray:
    design, values = plan.design, record.data.data
    laws = shared(values, null_laws, design)
    pieces, counts = plan.pieces, None
    if record.components is not None:
        whole = (plan.n_rows, len(plan.cells(pieces[0])))
        return map_series(scan_pools, record.components, whole, np.float32, plan, laws, core_ndim=2)
    if len(pieces) > 1 and plan.correction in ("holm", "fdr"):
        ones, shape = [1] * len(pieces), (*plan.rows, BINS)
        counts = map_pieces(count_pvalues, values, pieces, ones, shape, np.int32, plan, laws)
        counts = counts.sum(axis=-1)
        values = read_again(values, after=counts)
    sizes = [len(plan.cells(piece)) for piece in pieces]
    return map_pieces(
        scan_series, values, pieces, sizes, (plan.n_rows,), np.float32, plan, laws, by_series=counts
    )


def cube_of(planned: Planned) -> xr.Dataset:
    """Carry out a scan."""
    (record, *_), plan, alpha = planned
    time = record.axis.dim
    *cells, records = parts_of(_rows_of_cells(record, plan), plan)
    dims = (*record.other_dims, "detector", "width", time)
    statistic, pvalue = (
        xr.Variable(dims, own).transpose("detector", "width", time, ...) for own in cells
    )
    significant = pvalue <= alpha
    statistic.attrs = {"long_name": "test statistic"}
    pvalue.attrs = {"long_name": f"p-value (correction: {plan.correction})"}
    significant.attrs = {"long_name": f"p-value at most {alpha:g}"}
    variables = {"statistic": statistic, "pvalue": pvalue, "significant": significant}
    attrs = {"long_name": "the fitted changes, packed for xcp's own use"}
    variables[FIT] = xr.Variable((*record.other_dims, time), records, attrs).transpose(time, ...)
    return labelled_cube(planned, variables)


def labelled_cube(planned: Planned, variables: dict[str, xr.Variable]) -> xr.Dataset:
    """Give some variables, or none, the coordinates and attributes of a cube."""
    adjusted, plan, alpha = planned
    record, design = adjusted.record, plan.design
    used = {
        **asdict(design),
        "settings": {name: dict(chosen) for name, chosen in design.settings},
        "prepare": "auto" if design.prepare else None,
        "alpha": alpha,
        "correction": plan.correction,
        "step": plan.step,
        "min_valid": plan.min_valid,
        **adjusted.options,
    }
    cube = record.result("cube", variables | adjusted.variables, used, slice(None, None, plan.step))
    return cube.assign_coords(
        detector=("detector", np.array(design.detectors, object)),
        width=("width", list(design.widths), {"long_name": "samples on each side"}),
    )
