"""Monitoring of a live stream."""

import json
import os
import tempfile
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xcp._version import __version__
from xcp.core.changes.coverage import OUTAGE_BLOCKS
from xcp.core.monitoring.sequence import Verdicts, judge
from xcp.core.runtime.arrays import Floats
from xcp.labelled.monitor import choose_watch, watch_options
from xcp.labelled.shared import encoding
from xcp.labelled.shared.provenance import check_format, kind_of
from xcp.labelled.shared.results import place_columns
from xcp.labelled.stream import Stream

_STATE_FORMAT_VERSION = 1


class Monitor:
    """Compare each new block of a stream with earlier ones, and raise alarms.

    It watches variance and autocorrelation, not the mean. Feed it anomalies: a seasonal cycle
    in variance is a change to it.

    Parameters
    ----------
    block : int
        Samples in a block.
    test : {"symmetric_ratio", "spectral_cusum", "scalogram"}
        ``"spectral_cusum"`` sees only the shape of the spectrum.
    alpha : float
        The chance of a false alarm in each block of each series.
    history : int
        How many blocks since the last alarm a new one is compared with. The nearest gets the
        largest share of ``alpha``. More than 1 helps with slow changes.
    band : (float, float), optional
        For the symmetric ratio: the lowest and highest frequency, in cycles per sample.
    normalize : bool, optional
        For the symmetric ratio: ignore changes of total variance. By default only if published.
    published : bool
        Use the paper's tests on the values as given. They do not hold their level.
    """

    def __init__(
        self,
        block: int = 64,
        *,
        test: str = "symmetric_ratio",
        alpha: float = 0.05,
        history: int = 1,
        band: tuple[float, float] | None = None,
        normalize: bool | None = None,
        published: bool = False,
    ) -> None:
        self._watch = choose_watch(block, test, alpha, history, band, normalize, published)
        self._stream = Stream()
        # (series, time): the remembered blocks, NaN where there are none, then the open block.
        self._kept: Floats | None = None
        self._passed_over: Any = 0

    def __repr__(self) -> str:
        used = ", ".join(f"{key}={value!r}" for key, value in self.options.items())
        return f"<xcp.Monitor({used}) after {self.n_steps} steps>"

    @property
    def n_steps(self) -> int:
        """The number of steps taken so far, gaps included."""
        return self._stream.n_steps

    @property
    def options(self) -> dict[str, Any]:
        """The arguments that make such a monitor."""
        return watch_options(self._watch)

    def update(self, values: Any) -> pd.DataFrame:
        """Take new steps, and return the alarms of the blocks that they complete.

        Parameters
        ----------
        values : float, array or xarray.DataArray
            Any number of steps; an array has time first. The first call fixes the grid, after
            which one step needs no time axis. Time labels must continue the earlier ones, and
            absent stamps count as gaps. If values are refused, the monitor stays as it was.

        Returns
        -------
        pandas.DataFrame
            A row per alarm: the series' labels; ``time`` and ``detected``, the first and last
            step of the block; ``pvalue``; the ``scale`` j that changed most surely, which holds
            the periods from ``period_min`` to ``period_max`` samples; and ``power_ratio``, its
            power in this block over that in the earlier one.
        """
        block, history = self._watch.comparison.block, self._watch.history
        stream, new, labels = self._stream.follow(values, keep=block)
        kept = np.full((len(new), history * block), np.nan) if self._kept is None else self._kept
        joined = np.hstack([kept, new])
        n_blocks, n_open = divmod(joined.shape[1], block)
        blocks = np.ascontiguousarray(joined[:, : n_blocks * block]).reshape(-1, n_blocks, block)
        verdicts = judge(blocks, self._watch, n_known=history)
        alarms = self._alarms(stream, blocks, verdicts, labels[: len(labels) - n_open])

        remembered = np.take_along_axis(blocks, verdicts.remembered[..., None], axis=1)
        remembered[verdicts.remembered < 0] = np.nan
        if stream.grid is not None:
            self._kept = np.hstack(
                [remembered.reshape(len(new), -1), joined[:, n_blocks * block :]]
            )
            self._stream = stream
        self._warn_of_sparse_blocks(blocks[:, history:])
        return alarms

    def _warn_of_sparse_blocks(self, blocks: Floats) -> None:
        """Say so once, as soon as a series has had more than a passing outage."""
        shares, needed = np.isfinite(blocks).mean(axis=2), self._watch.min_valid
        was_told = np.max(self._passed_over) > OUTAGE_BLOCKS
        self._passed_over = self._passed_over + ((shares > 0) & (shares < needed)).sum(axis=1)
        if not was_told and (count := np.count_nonzero(self._passed_over > OUTAGE_BLOCKS)):
            warnings.warn(
                f"In {count} of {len(blocks)} series, blocks were not tested, since under "
                f"{needed:.0%} of their values were present. Such blocks raise no alarm. Leave out "
                "the steps that are always absent, or take longer ones.",
                stacklevel=3,
            )

    def _alarms(
        self, stream: Stream, blocks: Floats, verdicts: Verdicts, labels: NDArray[Any]
    ) -> pd.DataFrame:
        comparison = self._watch.comparison
        after, series = np.nonzero((verdicts.pvalue <= self._watch.alpha).T)
        before = verdicts.against[series, after]
        scale, ratio = comparison.changed_scales(blocks, series, before, after)
        first = len(labels) - (blocks.shape[1] - after) * comparison.block
        places = {}
        if stream.grid is not None and stream.grid.ndim:
            index = zip(stream.grid.dims, np.unravel_index(series, stream.grid.shape), strict=True)
            places = place_columns(stream.grid.coords, dict(index))
        found = {
            "time": labels[first],
            "detected": labels[first + comparison.block - 1],
            "pvalue": verdicts.pvalue[series, after].astype(float),
            "scale": scale,
            "period_min": 2**scale,
            "period_max": np.minimum(2 ** (scale + 1), comparison.block),
            "power_ratio": ratio,
        }
        renamed = {
            f"input_{key}" if key in found else str(key): item for key, item in places.items()
        }
        return pd.DataFrame({**renamed, **found})

    def save(self, path: str | PathLike[str]) -> None:
        """Write the state to a NetCDF file, replacing an earlier state only once it is whole.

        Parameters
        ----------
        path : str or path
        """
        path, stream = Path(path).expanduser().resolve(), self._stream
        if path.exists() and _read_state(path) is None:
            raise FileExistsError(
                f"{str(path)!r} exists and is not a monitor's state. Choose another path."
            )
        state = xr.Dataset(
            attrs={
                "xcp_result": "monitor state",
                "xcp_options": json.dumps(watch_options(self._watch)),
                "xcp_version": __version__,
                "xcp_format_version": _STATE_FORMAT_VERSION,
                "n_steps": stream.n_steps,
                "cftime": int(stream.recent is not None and stream.recent.dtype.kind == "O"),
                "time_dim": stream.time_dim or "",
            }
        )
        if stream.grid is not None:
            state["xcp_grid"] = stream.grid
            state["xcp_kept"] = ("xcp_series", "xcp_sample"), self._kept
            state["xcp_recent"] = "xcp_step", stream.recent
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=f"{path.name}.partial-", dir=path.parent) as folder:
            whole = Path(folder) / path.name
            encoding.encoded(state).to_netcdf(whole, engine="netcdf4")
            with whole.open("rb+") as file:
                os.fsync(file.fileno())
            whole.replace(path)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Monitor":
        """Return a monitor that carries on from a saved state.

        Parameters
        ----------
        path : str or path
        """
        path = Path(path).expanduser()
        if not path.exists():
            raise FileNotFoundError(f"There is no file {str(path)!r}. Check the path.")
        state = _read_state(path)
        if state is None:
            raise ValueError(f"{str(path)!r} is not a file that Monitor.save wrote.")
        check_format(state, _STATE_FORMAT_VERSION, str(path))
        loaded = cls(**json.loads(state.attrs["xcp_options"]))
        if "xcp_grid" in state:
            loaded._kept = state["xcp_kept"].values
            loaded._stream = Stream(
                state["xcp_grid"].drop_encoding(),
                state.attrs["time_dim"] or None,
                state["xcp_recent"].values,
                int(state.attrs["n_steps"]),
            )
        return loaded


def _read_state(path: Path) -> xr.Dataset | None:
    try:
        with xr.open_dataset(path, engine="netcdf4", **encoding.OPENING) as raw:
            if kind_of(raw) != "monitor state":
                return None
            if "xcp_recent" in raw and "xcp_label" not in raw["xcp_recent"].attrs:
                # Without a note, this attribute says which type the dates had.
                coder = xr.coders.CFDatetimeCoder(raw.attrs.get("cftime") == 1, time_unit="s")
                raw["xcp_recent"] = coder.decode(raw["xcp_recent"].variable).load()
            return encoding.decoded(raw.load())
    except OSError:
        return None
