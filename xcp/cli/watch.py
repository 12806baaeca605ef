"""``xcp monitor``: numbers in, alarms out."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from xcp.cli.report import print_csv
from xcp.io.tables.cells import is_missing
from xcp.labelled.live import Monitor


def watch(options: dict[str, Any], state: str | None) -> None:
    """Print each block's alarms as soon as its last step arrives."""
    if state and Path(state).expanduser().exists():
        monitor = Monitor.load(state)
        if changed := [name for name, value in options.items() if monitor.options[name] != value]:
            raise ValueError(
                f"{state} was started with another {changed[0]}. Use a new --state file."
            )
    else:
        monitor = Monitor(**options)
    block, first = monitor.options["block"], True
    waiting: list[list[float]] = []

    def take() -> None:
        nonlocal first
        steps = np.array(waiting)
        waiting.clear()
        alarms = monitor.update(steps[:, 0] if steps.shape[1] == 1 else steps)
        print_csv(alarms.rename(columns={"dim_0": "series"}), header=first)
        first = False
        if state:
            monitor.save(state)

    try:
        for step in _steps():
            waiting.append(step)
            if (monitor.n_steps + len(waiting)) % block == 0:
                take()
    finally:
        # Also after a bad line or an interrupt, so that the state loses nothing before it.
        if waiting:
            take()


def _steps() -> Iterator[list[float]]:
    count = None
    for number, line in enumerate(sys.stdin, 1):
        text = line.partition("#")[0].strip().lstrip("\ufeff")
        if not text:
            continue
        try:
            step = [np.nan if is_missing(c) else float(c) for c in re.split(r"\s*,\s*|\s+", text)]
        except ValueError:
            raise ValueError(
                f"Line {number} is not numbers: {text[:60]!r}. Give one step a line, a number for "
                "each series, and nan for a missing one."
            ) from None
        count = count or len(step)
        if len(step) != count:
            raise ValueError(
                f"Line {number} has {len(step)} numbers, and earlier ones had {count}."
            )
        yield step
