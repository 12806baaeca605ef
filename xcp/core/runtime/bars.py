"""Progress bars, drawn only where somebody is watching."""

import sys
from typing import Any

from tqdm import tqdm


def is_watched() -> bool:
    """Say whether standard error is a terminal or a notebook, and not a log."""
    stream = sys.stderr
    # A notebook's stream denies being a terminal, but redraws a line as one does.
    in_notebook = type(stream).__module__.partition(".")[0] in ("ipykernel", "marimo")
    return in_notebook or (hasattr(stream, "isatty") and stream.isatty())


def progress_bar(what: str, unit: str, total: int | None = None, delay: float = 0) -> "tqdm[Any]":
    """Return a bar that leaves nothing behind. It first shows after ``delay`` seconds."""
    return tqdm(
        desc=what,
        total=total,
        unit=f" {unit}",
        delay=delay,
        leave=False,
        file=sys.stderr,
        disable=not is_watched(),
    )
