"""On first use, compile the later kernels of a scan in a second process.

Numba compiles on one core. The scan starts with its first kernels, and finds the rest in the cache.
It never waits for the other process, so if that fails only time is lost.
"""

import atexit
import contextlib
import functools
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np

from xcp.core.calibration.corrections import look_up
from xcp.core.calibration.laws import Law
from xcp.core.changes.noise_gains import noise_gains
from xcp.core.cube.design import Design
from xcp.core.cube.rows import row_statistics
from xcp.core.model.cycles import cycles_of
from xcp.core.model.fits import RADII, Change, Fit, Fits
from xcp.core.model.lines import fit_lines, segment_sums
from xcp.core.model.seasons.search import fit_seasons
from xcp.core.model.shifts import running_sums, shift_scores
from xcp.core.model.terms import STEP
from xcp.core.model.whitening import whiten
from xcp.core.prepare.channels import Channels
from xcp.core.prepare.dependence import remove_seasonal_memory, spell_scale
from xcp.core.prepare.scores import normal_scores
from xcp.core.runtime import cache
from xcp.core.runtime.kernel_store import compiler_versions
from xcp.core.runtime.threads import allowed_threads

_LENGTH, _WIDTH, _PERIODS = 240, 40, (12.0,)


@functools.cache
def compile_ahead(detectors: tuple[str, ...], has_cycles: bool) -> "subprocess.Popen[bytes] | None":
    """Start that process, unless one has before, or there is no core or cache for it."""
    # A program that embeds Python would start itself again.
    if allowed_threads() < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    mark = cache.entry("started", f"{cache.code_digest()} {compiler_versions()}")
    if cache.read(mark):
        return None
    cache.write(mark, b"started")
    if not cache.read(mark):
        return None
    code = f"from {__name__} import _run_kernels; _run_kernels({detectors!r}, {has_cycles})"
    # The same modules as here. With -P, none come from the working folder.
    env = os.environ | {
        "PYTHONPATH": os.pathsep.join([*filter(None, sys.path), str(Path(__file__).parents[3])])
    }
    with contextlib.suppress(OSError):
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", code], env=env, stdin=quiet, stdout=quiet, stderr=quiet
        )
        threading.Thread(target=process.wait, daemon=True).start()
        atexit.register(process.terminate)
        return process
    return None


def _run_kernels(detectors: tuple[str, ...], has_cycles: bool) -> None:
    """Go backwards through a scan, until about where the first process will have got."""
    noise, ones = np.random.default_rng(0).standard_normal((2, _LENGTH)), np.ones(_LENGTH)
    design = Design(_LENGTH, detectors, (_WIDTH,), True, True, _PERIODS, 0, (), True).counted
    step = Change(_WIDTH, _WIDTH, _WIDTH, STEP, 1.0, np.ones(len(RADII)))
    fits = Fits.of([Fit([step], False, False, np.zeros((2, _LENGTH)))] * 2, _LENGTH)
    channels = Channels(noise, noise, fits, fits, (noise, (), 0))
    rows = [row for *_, row in row_statistics(channels, design)]
    for row in rows[:1]:
        look_up(row, Law(np.arange(2.0), np.zeros(2)))
    noise_gains(noise[0], 1.0)
    shift_scores(running_sums(noise), _WIDTH)
    spell_scale(normal_scores(noise, np.full(noise.shape, 0.5)))
    whiten(noise)
    if has_cycles:
        remove_seasonal_memory(noise.copy(), noise, cycles_of(_LENGTH, _PERIODS).seasons)
        fit_seasons(noise[0], ones, _PERIODS, [])
    fit_lines([], True, segment_sums(noise[0], ones, np.zeros(0, np.int64)))
