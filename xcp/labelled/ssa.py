"""Singular spectrum analysis."""

from collections.abc import Hashable
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcp.chunked.blocks import map_series
from xcp.chunked.halos import map_pieces
from xcp.core.cube.pieces import cut
from xcp.core.transforms.ssa import Setting, automatic_rank, decompose
from xcp.core.transforms.ssa_score import distances, recent_means
from xcp.core.transforms.subspace import RUN
from xcp.labelled.shared import options
from xcp.labelled.shared.axis import TimeAxis
from xcp.labelled.shared.options import Span
from xcp.labelled.shared.record import Record, read_record

_PIECE = 1024 * RUN
_LARGEST_LAG, _WINDOWS_FOR_RANK, _USUAL_WINDOW = 1000, 20, 100


def ssa_score(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    window: Span | None = None,
    lag: Span | None = None,
    rank: int | Literal["auto"] = "auto",
    test: Literal["training", "overlapping", "separate"] | tuple[int, int] = "overlapping",
    normalize: Literal["past", "recent"] = "past",
    center: bool = False,
    alpha: float = 0.05,
    exact: bool = False,
) -> xr.Dataset:
    """Follow how far new values lie from the SSA subspace of a moving window.

    The threshold is a guide and not a test: nearly every long stationary series crosses it. For
    p-values use ``scan(da, detectors="ssa")``.

    Parameters
    ----------
    da : xarray.DataArray
        A gap blanks the windows that it touches.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    window : int or str, optional
        The training length m, an even number of samples or a duration. By default twice the
        lag, or else 100, or a quarter of a short series.
    lag : int or str, optional
        The length M of the lagged vectors: at most half the window, which is the default.
    rank : int or "auto"
        The dimension l of the subspace. ``"auto"`` counts the eigenvalues above eight times the
        median, in the typical one of each series' first 20 windows.
    test : {"training", "overlapping", "separate"} or (p, q)
        The lagged vectors p + 1 to q are tested. The names are the paper's cases (i), (ii) and
        (iii): (0, m - M + 1), (m - M, m) and (m, m + M).
    normalize : {"past", "recent"}
        Divide by the mean of all distances more than m/2 steps back, or of the last m of them.
    center : bool
        Whether to subtract the training window's row means. The rank may then be 0.
    alpha : float
        The nominal level of the threshold.
    exact : bool
        Whether to decompose every window in full, rather than follow the subspace.

    Returns
    -------
    xarray.Dataset
        Lazy if ``da`` is. ``score``, ``threshold`` and the unnormalised ``distance`` stand at the
        first sample after the training window. ``rank`` is for each series.
    """
    record = read_record(da, dim, ("score", "threshold", "distance", "rank", "time_index"), None)
    setting = _choose_setting(record.axis, window, lag, test, bool(center))
    options.check_choice("normalize", normalize, ("past", "recent"))
    alpha, values, dims = options.check_alpha(alpha), record.data.data, record.data.dims
    ranks = _choose_ranks(record, setting, rank)

    m, length = setting.window, record.axis.length
    pieces = cut(length, _PIECE, m, setting.span - m + RUN)
    sizes = [piece.stop - piece.start for piece in pieces]
    found = map_pieces(
        distances, values, pieces, sizes, (), float, setting, bool(exact), by_series=ranks
    )
    distance = xr.DataArray(found, dims=dims)
    if normalize == "recent":
        pieces = cut(length, _PIECE, 3 * m // 2, 0)
        usual = distance.copy(data=map_pieces(recent_means, found, pieces, sizes, (), float, m))
    else:
        count = distance.notnull().cumsum(dims[-1:])
        usual = (distance.cumsum(dims[-1:]) / count.where(count > 0)).shift({dims[-1]: m // 2 + 1})
    score = distance / usual.where(usual > 0)
    threshold = xr.full_like(distance.isel(dict.fromkeys(dims[:-1], 0)), setting.threshold(alpha))
    variables = {
        "score": (dims, score.data, {"long_name": "SSA score"}),
        "threshold": (dims[-1], threshold.data, {"long_name": "threshold (a guide, not a test)"}),
        "distance": (dims, found, {"long_name": "mean squared distance from the subspace"}),
        "rank": (dims[:-1], ranks.astype(np.int32), {"long_name": "dimension of the subspace"}),
    }
    used = {**asdict(setting), "normalize": normalize, "alpha": alpha, "exact": bool(exact)}
    return record.result("SSA score", variables, used).transpose(*da.dims)


def ssa_decompose(
    da: xr.DataArray,
    dim: Hashable | None = None,
    *,
    lag: Span | None = None,
    components: int | None = None,
    center: bool = False,
) -> xr.Dataset:
    """Split whole series into their SSA components, to see what rank they need.

    Parameters
    ----------
    da : xarray.DataArray
        Lagged vectors that a gap touches are left out.
    dim : str, optional
        The time dimension, if its labels and name do not show it.
    lag : int or str, optional
        The length of the lagged vectors; by default as in `xcp.ssa_score`.
    components : int, optional
        How many to keep; by default 10. All ``lag`` of them add up to the series.
    center : bool
        Whether to subtract the series' mean first.

    Returns
    -------
    xarray.Dataset
        Over ``component`` (1 is the largest): ``eigenvalue``, its ``share`` of the total, and
        ``reconstructed`` along time. Lazy if ``da`` is.
    """
    names = ("component", "eigenvalue", "share", "reconstructed", "time_index")
    record = read_record(da, dim, names)
    length, dims = record.axis.length, (*record.other_dims, "component")
    lag = _choose_setting(record.axis, None, lag, "training", False).lag
    count = options.check_whole("components", min(10, lag) if components is None else components, 1)
    if count > lag:
        raise ValueError(f"components ({count}) must be at most lag ({lag}).")
    found = map_series(
        decompose, record.data.data, (count, 2 + length), float, lag, count, bool(center)
    )
    units = {"units": da.attrs["units"]} if "units" in da.attrs else {}
    variables = {
        "eigenvalue": (dims, found[..., 0], {"long_name": "eigenvalue of the lag covariance"}),
        "share": (dims, found[..., 1], {"long_name": "share of the sum of all eigenvalues"}),
        "reconstructed": ((*dims, record.axis.dim), found[..., 2:], units),
    }
    result = record.result("SSA decomposition", variables, {"lag": lag, "center": bool(center)})
    return result.assign_coords(component=np.arange(1, count + 1)).transpose("component", *da.dims)


def _choose_setting(
    axis: TimeAxis, window: Span | None, lag: Span | None, test: Any, center: bool
) -> Setting:
    lag = None if lag is None else options.samples("lag", lag, axis)
    if window is None:
        m = 2 * lag if lag else max(4, min(_USUAL_WINDOW, axis.length // 8 * 2))
    else:
        m = options.samples("window", window, axis)
        m -= m % 2 if isinstance(window, str) else 0
    lag = lag or m // 2
    if m % 2 or m < 4:
        raise ValueError(f"window must be even and at least 4, not {m}.")
    if not 2 <= lag <= m // 2:
        raise ValueError(f"lag must be from 2 to half the window ({m // 2}), not {lag}.")
    if lag > _LARGEST_LAG:
        raise ValueError(
            f"lag can be at most {_LARGEST_LAG}, not {lag}. Give a smaller one, or average the "
            "series onto coarser steps."
        )
    named = {"training": (0, m - lag + 1), "overlapping": (m - lag, m), "separate": (m, m + lag)}
    if isinstance(test, str):
        options.check_choice("test", test, named)
        test = named[test]
    if np.shape(test) != (2,) or not 0 <= test[0] < test[1]:
        raise ValueError(f"test must be one of {list(named)}, or (p, q) with 0 <= p < q: {test!r}.")
    first, last = (options.check_whole("test", end, least=0) for end in test)
    setting = Setting(m, lag, first, last, center)
    if setting.span > axis.length:
        raise ValueError(
            f"The series is too short: window and q + lag - 1 (here {m} and {last + lag - 1}) "
            f"must fit in its {axis.length} steps. Use a smaller window or lag."
        )
    return setting


def _choose_ranks(record: Record, setting: Setting, rank: Any) -> Any:
    values = record.data.data
    if isinstance(rank, str):
        options.check_choice("rank", rank, ["auto"])
        opening = values[..., : _WINDOWS_FOR_RANK * setting.window]
        return map_series(automatic_rank, opening, (), float, setting)
    if options.check_whole("rank", rank, least=0) >= setting.lag:
        raise ValueError(f"rank must be less than lag ({setting.lag}), not {rank}.")
    return np.full(values.shape[:-1], float(rank))
