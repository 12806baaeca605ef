"""The classical tests of a constant mean."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.core.classical.homogeneity import (
    BREAK,
    COUNT,
    PVALUE,
    ROWS,
    STATISTIC,
    TESTS,
    homogeneities,
)
from xcp.core.model.priors import NoiseChoice
from xcp.labelled.shared.covariates import Covariates, fit_covariates
from xcp.labelled.shared.options import Periods, check_alpha, check_choice
from xcp.labelled.shared.whole import field_significance, options_used, read_whole

_RESERVED = ("test", "statistic", "pvalue", "change_time", "n_values")


def homogeneity(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    tests: str | Iterable[str] | None = None,
    alpha: float = 0.05,
    published: bool = False,
    period: Periods = None,
    covariates: Covariates = None,
    noise: NoiseChoice = "any",
) -> xr.Dataset:
    """Test whether each series has a constant mean. A trend fails these tests, as a step does.

    Parameters
    ----------
    da : xarray.DataArray
        It may have ties, gaps and uneven times.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    tests : str or list of str, optional
        Any of ``"pettitt"``, ``"snht"``, ``"buishand_range"``, ``"buishand_u"`` and
        ``"von_neumann"``. By default all.
    alpha : float
        The false discovery rate across series.
    published : bool
        Use the textbook tests on the values as given, with no cycle removed unless ``period`` is
        given. They hold only if the values are independent. By default the p-values allow for
        cycles, ties, long tails and memory. Von Neumann's ratio measures memory itself, so it does
        not allow for that.
    period : optional
        Cycles to remove first, as in `xcp.scan`.
    covariates : optional
        Known drivers or reference series, as in `xcp.scan`. What they leave is tested.
    noise : {"any", "ar1", "white"}
        What the noise may be, as in `xcp.scan`.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. Over ``test`` and the other dimensions: ``statistic``, ``pvalue``,
        ``change_time`` and ``field_significant``, which marks the series that pass Benjamini and
        Hochberg's rule. ``change_time`` is the first value after the likeliest break, significant
        or not; von Neumann's ratio has none. ``n_values`` counts the values used. Covariates add
        their ``coefficient``.

    Warns
    -----
    UserWarning
        If series have fewer than 10 values or are constant. They get NaN.
    """
    alpha, names = check_alpha(alpha), _choose_tests(tests)
    record, sampling = read_whole(da, dim, _RESERVED, covariates, period, published, noise)
    record, of_covariates, used, _ = fit_covariates(record, covariates, sampling.periods)
    shape = ROWS, len(TESTS)
    found = map_series(homogeneities, record.data.data, shape, float, sampling, bool(published))
    found = np.moveaxis(found[..., [TESTS.index(name) for name in names]], (-2, -1), (0, 1))
    dims = ("test", *record.other_dims)
    variables: dict[str, Any] = {
        "statistic": (dims, found[STATISTIC], {"long_name": "test statistic"}),
        "pvalue": (dims, found[PVALUE], {"long_name": "p-value of a constant mean"}),
        "change_time": (
            dims,
            record.labels_or_missing(found[BREAK]),
            {"long_name": "first time after the break"},
        ),
        "field_significant": (dims, *field_significance(found[PVALUE], found[COUNT], alpha)),
        "n_values": (dims[1:], found[COUNT, 0].astype(int), {"long_name": "number of values"}),
    }
    used = options_used(record, sampling, alpha=alpha, published=bool(published), **used)
    result = record.result("homogeneity test", variables | of_covariates, used, None)
    return result.assign_coords(test=np.array(names, object))


def _choose_tests(tests: str | Iterable[str] | None) -> list[str]:
    names = [tests] if isinstance(tests, str) else list(TESTS if tests is None else tests)
    for name in names or [""]:
        check_choice("tests", name, TESTS)
    return list(dict.fromkeys(names))
