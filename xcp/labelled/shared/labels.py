"""Compare labels by how they read, and look up those that may be missing."""

from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import NDArray


def comparable(labels: NDArray[Any]) -> list[Any]:
    """Return labels that are equal if they read the same, whatever type a file gave them."""
    if labels.dtype.kind in "mM":
        unit = "datetime64[us]" if labels.dtype.kind == "M" else "timedelta64[us]"
        return list(labels.astype(unit).astype(str).ravel().tolist())
    return [_plain(label) for label in labels.ravel().tolist()]


def decoded(label: Any) -> Any:
    """Return a label that a file holds as bytes as text, and any other as it is."""
    return label.decode(errors="replace") if isinstance(label, bytes) else label


def _plain(label: Any) -> Any:
    if isinstance(label, cftime.datetime):
        return label.isoformat(timespec="microseconds")
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return None if pd.isna(label) else decoded(label)


def labels_at(labels: NDArray[Any] | None, samples: NDArray[Any]) -> NDArray[Any]:
    """Look up sample numbers that may be NaN. Without labels they stand for themselves."""
    if labels is None:
        return samples
    found = with_missing(labels[np.nan_to_num(samples).astype(int).ravel()])
    index = np.where(np.isnan(samples).ravel(), -1, np.arange(np.size(samples)))
    return found[index].reshape(np.shape(samples))


def with_missing(labels: NDArray[Any]) -> NDArray[Any]:
    """Append the label that means no time."""
    missing = np.array(["NaT"], labels.dtype) if labels.dtype.kind in "mM" else [np.nan]
    return np.append(labels, missing)
