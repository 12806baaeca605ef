"""Series that have no place on the Earth, set out along their dimensions."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xcp.core.runtime.arrays import Bools, Floats
from xcp.labelled.shared.places import is_latitude, is_longitude
from xcp.plotting import axes as common
from xcp.plotting.axes import Where, edges
from xcp.plotting.maps.earth import DOT
from xcp.plotting.maps.frame import label_degrees

_MOST_DOTS_ACROSS = 70
_LONGEST_NAME, _SMALLEST_TYPE = 24, 6
# In inches.
_LETTER, _WIDTH, _HEIGHT = 0.065, 5.6, 3.2


def draw_by_label(values: xr.DataArray, colours: Floats, marked: Bools, ax: Where) -> Axes:
    """Draw a row or a table of cells, given their flat colours and marks."""
    if values.ndim > 2:
        raise ValueError(
            f"A map has at most two dimensions, and this result has {list(values.dims)}. "
            "Select along the others with .sel or .isel."
        )
    shape = (1, 1, *values.shape)[-2:]
    labels = [_labels(values, dim) for dim in values.dims]
    names = _names(labels[-1]) if labels else None
    hanging = _LETTER * max(map(len, names)) if names and _stand_upright(names) else 0
    (panel,) = common.panels(ax, [_HEIGHT if values.ndim == 2 else 1.3], spare=1.0 + hanging)
    up, across = _rows_and_columns(values)
    panel.pcolormesh(edges(across), edges(up), colours.reshape(*shape, 4), rasterized=True)
    for unused in (panel.xaxis, panel.yaxis)[values.ndim :]:
        unused.set_ticks([])
    for axis, own in zip((panel.xaxis, panel.yaxis), labels[::-1], strict=False):
        _label(axis, own)
    # One dot for a block of cells that are too small for their own; it lies on a marked one.
    rows, columns = np.nonzero(marked.reshape(shape))
    every = -(-np.array(shape) // [_MOST_DOTS_ACROSS // 2, _MOST_DOTS_ACROSS * (3 - values.ndim)])
    first = np.unique(np.c_[rows, columns] // every, axis=0, return_index=True)[1]
    size = float(np.clip(500 / max(shape), 4, 14))
    panel.scatter(across[columns[first]], up[rows[first]], size, label="_stippling", **DOT)
    return panel


def _rows_and_columns(values: xr.DataArray) -> list[Floats]:
    return [np.zeros(1), np.zeros(1), *(_places(_labels(values, dim)) for dim in values.dims)][-2:]


def positions_by_label(values: xr.DataArray) -> Floats:
    """Return the (cell, [x, y]) at which `draw_by_label` draws."""
    return np.stack(np.meshgrid(*_rows_and_columns(values)[::-1]), axis=-1).reshape(-1, 2)


def names_along(values: xr.DataArray) -> list[str] | None:
    """Return the names of a list of series, if they have any."""
    return _names(_labels(values, values.dims[0])) if values.ndim == 1 else None


def _labels(values: xr.DataArray, dim: Any) -> xr.DataArray:
    """A dimension without labels of its own takes any names that tell its series apart."""
    others: list[xr.DataArray] = [] if dim in values.coords else list(values.coords.values())
    for coord in others:
        if coord.dims == (dim,) and coord.dtype.kind in "OSUT" and coord.to_index().is_unique:
            return coord
    return values[dim]


def _is_scale(labels: xr.DataArray) -> bool:
    """Numbers with units measure something. Others, such as members 1, 2, 101, only name."""
    if labels.dtype.kind not in "iuf" or labels.size < 2:
        return False
    steps = np.diff(labels.values.astype(float))
    measures = labels.dtype.kind == "f" or "units" in labels.attrs or np.ptp(steps) == 0
    return bool(measures and ((steps > 0).all() or (steps < 0).all()))


def _places(labels: xr.DataArray) -> Floats:
    return labels.values.astype(float) if _is_scale(labels) else np.arange(float(labels.size))


def _names(labels: xr.DataArray) -> list[str] | None:
    if _is_scale(labels):
        return None
    half, names = _LONGEST_NAME // 2, map(common.plain, labels.values)
    return [
        name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}" for name in names
    ]


def _stand_upright(names: list[str]) -> bool:
    return len(names) * (2 + max(map(len, names))) * _LETTER > _WIDTH


def _label(axis: Any, labels: xr.DataArray) -> None:
    if (names := _names(labels)) is not None:
        is_x = axis.axis_name == "x"
        points_each = 72 * (_WIDTH if is_x else _HEIGHT) / len(names)
        every, size = (
            int(np.ceil(_SMALLEST_TYPE / points_each)),
            np.clip(points_each, _SMALLEST_TYPE, 8),
        )
        turned = 90 * (is_x and _stand_upright(names))
        at = np.arange(len(names))[::every]
        axis.set_ticks(at, names[::every], rotation=turned, fontsize=size)
    elif is_longitude(labels) or is_latitude(labels):
        label_degrees(axis, "EW" if is_longitude(labels) else "NS")
    elif labels.dtype.kind in "iu":
        axis.set_major_locator(MaxNLocator("auto", integer=True))
    axis.set_label_text(common.label_of(labels))
