"""The law of C(d), the integral of d squared Brownian bridges."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from xcp.core.runtime.arrays import Complexes, Floats

_POLE = np.pi**2 / 2
# Below the first, per bridge, p is 1 to ten digits; beyond the second it underflows.
_LOWEST, _HIGHEST = 0.005, 200.0
_STEP, _NODES = 0.1, 1200


def survival(statistic: Floats, bridges: int) -> Floats:
    """Return P(C(d) > statistic)."""
    x = np.clip(statistic, _LOWEST * bridges, _HIGHEST)
    return np.asarray(np.clip(np.exp(_table(bridges)(np.log(x)) - _POLE * x), 1e-300, 1))


@cache
def _table(bridges: int) -> "CubicSpline[np.float64]":
    x = np.geomspace(_LOWEST * bridges, _HIGHEST, 400)
    return CubicSpline(np.log(x), _log_survival(x, bridges) + _POLE * x)


def _cumulant(s: Complexes, bridges: int) -> Complexes:
    z = np.sqrt(2 * s)
    # This form of log(sin z) stays on one branch along the path.
    log_sine = -1j * z + np.log(0.5j) + np.log(1 - np.exp(2j * z))
    return np.asarray(bridges / 2 * (np.log(z) - log_sine))


def _log_survival(x: Floats, bridges: int) -> Floats:
    """Invert the Laplace transform along a parabola through the saddle point."""
    grid = _POLE / (1 + np.exp(np.linspace(-8, 4, 500)))
    exponent = _cumulant(grid + 0j, bridges).real - np.log(grid) - x[:, None] * grid
    saddle = grid[exponent.argmin(axis=1)][:, None]
    width, u = np.minimum(saddle, _POLE - saddle), _STEP * np.arange(_NODES)
    path = saddle + width * (1j * u + 0.1 * u**2)
    peak = _cumulant(saddle + 0j, bridges).real - saddle * x[:, None]
    integrand = np.exp(_cumulant(path, bridges) - path * x[:, None] - peak) / path
    integral = np.trapezoid((integrand * width * (1j + 0.2 * u)).imag, dx=_STEP, axis=1)
    return np.asarray(peak[:, 0] + np.log(integral / np.pi))
