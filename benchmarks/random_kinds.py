"""Kinds of series drawn at random, and changes to add to them. The tests use them too.

A kind is one choice from each of the tables below, with its numbers drawn too. No method can be
tuned to a list of cases, since each seed gives other ones.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats
from scipy.signal import fftconvolve, lfilter

# The frequency of the dates, the range of lengths, and the period of the cycle.
SAMPLINGS = {
    "years": (None, (30, 250), None),
    "steps": (None, (250, 2000), None),
    "months": ("MS", (120, 1500), 12),
    "days": ("D", (1500, 7500), 365.2425),
}
SAMPLING_SHARES = (0.4, 0.1, 0.3, 0.2)
# Each of these has the range of its one number.
MEMORIES = {
    "white": (0, 0),
    "AR(1)": (0.1, 0.9),
    "long memory d": (0.1, 0.35),
    "white plus AR(1)": (0.6, 0.9),
    "seasonal AR(1)": (0.3, 0.7),
}
MEMORY_SHARES = (0.2, 0.4, 0.2, 0.1, 0.1)
# In spells, the logarithm of their size has that lag-one correlation.
SHOCKS = {"normal": (0, 0), "t": (3, 8), "gamma": (0.4, 3), "in spells": (0.5, 0.85)}
INSTRUMENTS = {
    "exact": (0, 0),
    "rounded to": (0.2, 1.2),
    "log-normal": (0.4, 1.2),
    "floor at quantile": (0.1, 0.8),
    "clipped to middle": (0.3, 0.9),
    "counts of log mean": (-3, 1.5),
    "bad values": (0.002, 0.02),
}
GAPS = {"complete": (0, 0), "scattered gaps": (0.03, 0.3), "one gap": (0.05, 0.3)}
GAP_SHARES = (0.5, 0.25, 0.25)
# Through any other instrument, a steady trend would truly change the variance.
LINEAR_INSTRUMENTS = ("exact", "rounded to", "bad values")
# In SDs of the noise, or as factors.
CHANGES = {
    "step": (0.5, 4),
    "steps": (1.5, 6),
    "many steps": (3, 10),
    "bend": (2, 10),
    "variance": (1.4, 4),
    "season": (0.7, 3),
}
# Many steps lie so many values apart. Bad values are off by so many SDs.
_BETWEEN_STEPS, _BAD_BY = (40, 200), (4, 12)
_BURN_IN = 300


class Choice(NamedTuple):
    name: str
    value: float

    def __str__(self):
        return f"{self.name} {self.value:.2g}" if self.value else self.name


@dataclass(frozen=True)
class Kind:
    """``trend`` is the whole rise and ``cycle`` the amplitude, both in SDs of the noise."""

    sampling: str
    length: int
    memory: Choice
    shocks: Choice
    instrument: Choice
    gaps: Choice
    trend: float
    cycle: float
    cycle_in_spread: float
    seed: tuple

    def __str__(self):
        parts = [f"{self.length} {self.sampling}", self.memory, self.shocks, self.instrument]
        parts += [self.gaps] * bool(self.gaps.value)
        parts += [f"trend {self.trend:.1f}"] * bool(self.trend)
        parts += [f"cycle {self.cycle:.1f}"] * bool(self.cycle)
        return ", ".join(map(str, parts))

    @property
    def period(self):
        return SAMPLINGS[self.sampling][2]

    def without_trend(self):
        return replace(self, trend=0.0)


class Changed(NamedTuple):
    """Series, the kind of row that their changes should get, and (series, change) true times."""

    data: xr.DataArray
    row_kind: str
    times: np.ndarray
    name: str


def draw_kinds(count, seed):
    """Return so many kinds. A larger count only adds to them."""
    return [_draw_kind((seed, k)) for k in range(count)]


def _draw_kind(seed):
    rng = np.random.default_rng(seed)
    sampling = str(rng.choice(list(SAMPLINGS), p=SAMPLING_SHARES))
    _, lengths, period = SAMPLINGS[sampling]
    length = round(np.exp(rng.uniform(*np.log(lengths))))
    memory, shocks = _choose(rng, MEMORIES, MEMORY_SHARES), _choose(rng, SHOCKS)
    instrument, gaps = _choose(rng, INSTRUMENTS), _choose(rng, GAPS, GAP_SHARES)
    trend = rng.uniform(-5, 5) * (rng.random() < 0.5 and instrument.name in LINEAR_INSTRUMENTS)
    largest = 8 if instrument.name in LINEAR_INSTRUMENTS else 2.5
    cycle, in_spread = rng.uniform(0, (largest, 0.5)) * (bool(period) and rng.random() < 0.85)
    return Kind(sampling, length, memory, shocks, instrument, gaps, trend, cycle, in_spread, seed)


def _choose(rng, table, shares=None):
    name = str(rng.choice(list(table), p=shares))
    return Choice(name, rng.uniform(*table[name]))


def unchanged(kind, count):
    """Return (series, time) values in which nothing changes, though they may have a trend."""
    rng = np.random.default_rng([*kind.seed, 1])
    return _observed(kind, _noise(kind, count, rng), 0, rng)


def changed(kind, count):
    """Return series that share a kind and size of change, at times of their own."""
    rng = np.random.default_rng([*kind.seed, 2])
    many = round(kind.length / rng.uniform(*_BETWEEN_STEPS))
    has_room = {"season": kind.period, "many steps": many >= 5}
    change = _choose(rng, {k: v for k, v in CHANGES.items() if has_room.get(k, True)})
    number = {"steps": int(rng.integers(2, 5)), "many steps": many}.get(change.name, 1)
    # Each change has a part of the record to itself.
    places = (np.arange(number) + rng.uniform(0.2, 0.8, (count, number))) / number
    times, time = (places * kind.length).astype(int), np.arange(kind.length)
    after = time >= times[..., None]
    size = change.value * rng.choice([-1, 1], (count, number, 1))
    noise, mean, row_kind = _noise(kind, count, rng), 0, change.name
    if change.name == "variance":
        noise *= np.where(after[:, 0] == (size[:, 0] > 0), change.value, 1)
    elif change.name == "bend":
        mean, row_kind = size[:, 0] * (time - times).clip(0) / (kind.length - times), "slope"
    elif change.name == "season":
        mean = size[:, 0] * after[:, 0] * _wave(kind)
    else:
        mean, row_kind = (size * after).sum(axis=1), "mean"
    return Changed(_observed(kind, noise, mean, rng), row_kind, times, f"{change} in {kind}")


def with_a_jump(kind, count, size):
    """Return series whose readings jump by so many of their own SDs, as at a change of units."""
    data, rng = unchanged(kind, count), np.random.default_rng([*kind.seed, 3])
    times = (rng.uniform(0.3, 0.7, (count, 1)) * kind.length).astype(int)
    jump = size * float(data.std()) * rng.choice([-1, 1], (count, 1))
    return Changed(data + jump * (np.arange(kind.length) >= times), "mean", times, str(kind))


def with_drifting_memory(kind, count):
    """Return series about a constant mean, whose AR(1) coefficient grows or fades steadily."""
    rng = np.random.default_rng([*kind.seed, 5])
    ends = rng.permutation([rng.uniform(0, 0.5), rng.uniform(0.7, 0.97)])
    memory = np.append(np.full(_BURN_IN, ends[0]), np.linspace(*ends, kind.length))
    noise = _filtered(_shocks(kind.shocks, (count, len(memory)), rng), memory)[:, _BURN_IN:]
    return _observed(kind.without_trend(), noise / noise.std(), 0, rng)


def driven(kind, count, effect):
    """Return unchanged series, and red drivers that move their state by so many SDs of noise."""
    rng = np.random.default_rng([*kind.seed, 4])
    red = replace(kind, memory=Choice("AR(1)", rng.uniform(0.5, 0.97)), cycle_in_spread=0)
    driver = _noise(replace(red, shocks=Choice("normal", 0)), count, rng)
    data = _observed(kind, _noise(kind, count, rng), effect * driver, rng)
    return data, data.copy(data=driver).rename("driver")


def _wave(kind, phase=0.0):
    return np.cos(2 * np.pi * np.arange(kind.length) / (kind.period or np.inf) + phase)


def _noise(kind, count, rng):
    """Return noise of SD 1 on average."""
    shape, (name, value) = (count, kind.length + _BURN_IN), kind.memory
    noise = _shocks(kind.shocks, shape, rng)
    if name == "long memory d":
        lags = np.arange(1, shape[1])
        weights = np.cumprod(np.append(1, (lags - 1 + value) / lags))
        noise = fftconvolve(noise, weights[None], axes=1)[:, : shape[1]]
    elif name == "seasonal AR(1)":
        wave = _wave(replace(kind, length=shape[1]), 2.0) * bool(kind.period)
        noise = _filtered(noise, value + min(value, 0.95 - value) * wave)
    else:
        noise = lfilter([np.sqrt(1 - value**2)], [1, -value], noise)
    if name == "white plus AR(1)":
        noise += _shocks(kind.shocks, shape, rng)
    noise = noise[:, _BURN_IN:] * (1 + kind.cycle_in_spread * _wave(kind, 1.0))
    return noise / noise.std()


def _filtered(shocks, memory):
    """Return AR(1) noise with a coefficient for each time."""
    noise = shocks.T.copy()
    for t in range(1, len(noise)):
        noise[t] += memory[t] * noise[t - 1]
    return noise.T


def _shocks(shocks, shape, rng):
    name, value = shocks
    if name == "in spells":
        log_size = lfilter([0.5 * np.sqrt(1 - value**2)], [1, -value], rng.standard_normal(shape))
        return np.exp(log_size - 0.25) * rng.standard_normal(shape)
    law = {"normal": stats.norm, "t": lambda: stats.t(value), "gamma": lambda: stats.gamma(value)}
    law = law[name]()
    return (law.rvs(shape, random_state=rng) - law.mean()) / law.std()


def _observed(kind, noise, mean, rng):
    steady = noise + kind.cycle * _wave(kind)
    state = steady + mean + kind.trend * np.linspace(-0.5, 0.5, kind.length)
    values = _read(kind.instrument, state, steady, rng)
    values[_missing(kind.gaps, values.shape, rng)] = np.nan
    frequency = SAMPLINGS[kind.sampling][0]
    time = np.arange(kind.length)
    if frequency:
        time = xr.date_range("1901", periods=kind.length, freq=frequency)
    return xr.DataArray(values, {"time": time}, ("series", "time"))


def _read(instrument, state, steady, rng):
    """Return what an instrument reads of a state. Its bounds are set by the steady state."""
    name, value = instrument
    if name == "rounded to":
        return np.round(state / value) * value
    if name == "log-normal":
        return np.exp(value * state)
    if name == "floor at quantile":
        return (state - np.quantile(steady, value)).clip(0)
    if name == "clipped to middle":
        return state.clip(*np.quantile(steady, [(1 - value) / 2, (1 + value) / 2]))
    if name == "counts of log mean":
        return rng.poisson(np.exp(value + 0.5 * state.clip(-15, 15))).astype(float)
    if name == "bad values":
        errors = rng.uniform(*_BAD_BY, state.shape) * rng.choice([-1, 1], state.shape)
        return state + errors * (rng.random(state.shape) < value)
    return state


def _missing(gaps, shape, rng):
    name, share = gaps
    if name != "one gap":
        return rng.random(shape) < share
    start = rng.uniform(0.05, 0.95 - share, (shape[0], 1))
    return np.abs(np.linspace(0, 1, shape[1]) - start - share / 2) < share / 2
