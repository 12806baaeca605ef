"""Compare labels by how they read."""

from typing import Any

import cftime
import pandas as pd
from numpy.typing import NDArray


def comparable(labels: NDArray[Any]) -> list[Any]:
    """Return labels that are equal if they read the same, whatever type a file gave them."""
    if labels.dtype.kind in "mM":
        unit = "datetime64[us]" if labels.dtype.kind == "M" else "timedelta64[us]"
        return list(labels.astype(unit).astype(str).ravel().tolist())
    return [_plain(label) for label in labels.ravel().tolist()]


def _plain(label: Any) -> Any:
    if isinstance(label, cftime.datetime):
        return label.isoformat(timespec="microseconds")
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    return None if pd.isna(label) else label
