"""Check that each piece of a stream has the same grid as the last, and follows it in time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xcp.core.runtime.arrays import Floats
from xcp.labelled.shared.axis import all_labels, find_time_dim, read_axis
from xcp.labelled.shared.foreign import in_utc, without_pint
from xcp.labelled.shared.pairing import differing_label
from xcp.labelled.shared.record import check_numbers, fresh_coords


@dataclass(frozen=True)
class Stream:
    """What a stream has brought so far.

    Attributes
    ----------
    grid
        One step's dimensions and coordinates; None until the first piece.
    time_dim
        The name of the time dimension, if the pieces have time labels.
    recent
        The last labels, or step numbers if there are no labels.
    """

    grid: xr.DataArray | None = None
    time_dim: str | None = None
    recent: NDArray[Any] | None = None
    n_steps: int = 0

    def follow(self, piece: Any, keep: int) -> tuple["Stream", Floats, NDArray[Any]]:
        """Return the stream after a piece, and its (series, time) values with gaps filled in.

        Last come the labels of the recent and the new steps. ``keep`` of them stay recent.
        """
        data, labelled = self._as_time_and_grid(piece)
        time = data.dims[0]
        grid = xr.DataArray(
            np.zeros(data.shape[1:], np.int8), fresh_coords(data, time, None), data.dims[1:]
        )
        values: Floats = data.values.astype(np.float64).reshape(len(data), grid.size).T
        if self.n_steps and labelled != (self.time_dim is not None):
            raise ValueError(
                f"Earlier values came {'without' if labelled else 'with'} time labels, and these "
                "do not. Pass every piece in the same way."
            )
        labels = data[time].values if labelled else self.n_steps + np.arange(len(data))
        if self.recent is not None:
            if self.recent.dtype.kind != labels.dtype.kind and {"M", "O", "m"} & {
                self.recent.dtype.kind,
                labels.dtype.kind,
            }:
                raise ValueError("The time labels are of another type than before. Convert them.")
            labels = np.concatenate([self.recent, labels])
        if labelled:
            values, labels = _fill_absent_steps(values, xr.DataArray(labels, {time: labels}))
        if len(data) == 0:
            return self, values, labels
        after = replace(self, recent=labels[-keep:].copy(), n_steps=self.n_steps + values.shape[1])
        if self.grid is None:
            after = replace(after, grid=grid, time_dim=str(time) if labelled else None)
        return after, values, labels

    def _as_time_and_grid(self, piece: Any) -> tuple[xr.DataArray, bool]:
        if not isinstance(piece, xr.DataArray):
            return self._from_array(piece), False
        check_numbers(piece)
        piece = in_utc(without_pint(piece))
        stamps = [
            name
            for name, coord in piece.coords.items()
            if coord.ndim == 0 and name == (self.time_dim or "time")
        ]
        if self.grid is not None and set(piece.dims) == set(self.grid.dims) and not stamps:
            stamps = ["time"]
        piece = piece.expand_dims(stamps)
        extra = [] if self.grid is None else [d for d in piece.dims if d not in self.grid.dims]
        time = extra[0] if len(extra) == 1 else find_time_dim(piece, None)
        if self.grid is None:
            return piece.transpose(time, ...), time in piece.coords
        sizes = {dim: size for dim, size in piece.sizes.items() if dim != time}
        if sizes != dict(self.grid.sizes):
            raise ValueError(
                f"The monitor watches a grid of {dict(self.grid.sizes)}, not {sizes}. "
                "Pass the same series every time."
            )
        # Scalars may differ from piece to piece, as a forecast's starting time does.
        shared = [k for k, item in self.grid.coords.items() if item.ndim and k in piece.coords]
        if (name := differing_label(self.grid, piece, shared)) is not None:
            raise ValueError(
                f"The labels of {name!r} are not those that the monitor watches. "
                "Pass the same series, in the same order, every time."
            )
        return piece.transpose(time, *self.grid.dims), time in piece.coords

    def _from_array(self, piece: Any) -> xr.DataArray:
        masked = np.ma.asarray(piece)
        check_numbers(masked)
        values = np.ma.filled(masked.astype(np.float64), np.nan)
        shape = values.shape[1:] if self.grid is None else self.grid.shape
        if values.shape == shape:
            values = values[None]
        if values.shape[1:] != shape or values.ndim != len(shape) + 1:
            raise ValueError(
                f"Expected one step of shape {shape}, or several with time first, not an array "
                f"of shape {values.shape}."
            )
        dims = [f"dim_{k}" for k in range(len(shape))] if self.grid is None else self.grid.dims
        return xr.DataArray(values, dims=("time", *dims))


def _fill_absent_steps(values: Floats, labels: xr.DataArray) -> tuple[Floats, NDArray[Any]]:
    """Insert NaN for stamps that are absent among the last ``values.shape[1]`` labels."""
    time, n_old = labels.dims[0], len(labels) - values.shape[1]
    if 0 < n_old < len(labels) and labels.values[n_old] <= labels.values[n_old - 1]:
        raise ValueError(
            f"These values start at {labels.values[n_old]}, but the monitor has already seen "
            f"{labels.values[n_old - 1]}. Pass only later steps."
        )
    axis = read_axis(labels, time)
    if axis.positions is None:
        return values, labels.values
    if n_old and axis.positions[n_old - 1] != n_old - 1:
        raise ValueError("These values have a shorter time step than the earlier ones. Resample.")
    filled = np.full((len(values), axis.length - n_old), np.nan)
    filled[:, axis.positions[n_old:] - n_old] = values
    return filled, all_labels(labels[time], axis)
