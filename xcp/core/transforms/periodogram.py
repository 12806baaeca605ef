"""Periodograms of many windows at once, in single precision, 16 series abreast."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft

from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import helper, kernel
from xcp.core.runtime.lanes import double, load, store, where_less

# About the power of float32 rounding noise. It keeps ratios finite where a bin is exactly zero.
_FLOOR_PER_SAMPLE = 1e-13
_SIN_60 = np.sin(np.pi / 3)
_COS_72, _SIN_72 = np.cos(0.4 * np.pi), np.sin(0.4 * np.pi)
_COS_144, _SIN_144 = np.cos(0.8 * np.pi), np.sin(0.8 * np.pi)


@dataclass(frozen=True)
class Periodograms:
    """Periodograms at frequencies 1 to width // 2, up to one factor common to all windows.

    Attributes
    ----------
    power : (group, window, frequency, lane) float32
        Of each window after division by its own ``scale``, so that neither the units nor a
        distant outlier can overflow single precision.
    scale : (group, window, lane) float64
        NaN where the window is constant or has a missing value.
    """

    power: Floats
    scale: Floats

    def total(self, count: int) -> Floats:
        """Return the sum of each window's first ordinates, or NaN if the window is unusable."""
        out = lanes.empty(*self.scale.shape[:2], dtype=np.float64)
        _total(self.power, self.scale, count, out)
        return out


def periodograms(series: Floats, starts: Ints, width: int) -> Periodograms:
    """Transform the windows of (group, time, lane) series that begin at ``starts``."""
    power = lanes.empty(len(series), len(starts), width // 2)
    scale = lanes.empty(len(series), len(starts), dtype=np.float64)
    radices, turns = _plan(width)
    if len(radices):
        _transform_windows(series, starts, radices, turns, lanes.empty(2, width), power, scale)
    else:
        windows = lanes.empty(len(series), len(starts), width)
        _gather_windows(series, starts, windows, scale)
        transform = scipy.fft.rfft(windows, axis=2)[:, :, 1:]
        power[:] = transform.real**2 + transform.imag**2 + np.float32(_FLOOR_PER_SAMPLE * width)
    return Periodograms(power, scale)


@lru_cache(maxsize=64)
def _plan(width: int) -> tuple[Ints, Floats]:
    """Return the radices of half the width, or none if they do not suffice, and the twiddles."""
    radices, rest = [], width / 2
    for radix in (4, 2, 3, 5):
        while rest % radix == 0:
            radices.append(radix)
            rest /= radix
    angle = -2 * np.pi * np.arange(width) / width
    turns = np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32)
    return np.array(radices if rest == 1 else [], np.int64), turns


@kernel
def _total(power: Floats, scale: Floats, count: int, out: Floats) -> None:
    for g in range(len(out)):
        for k in range(out.shape[1]):
            ordinates, total = power[g, k], 0 * load(scale[g], k)
            for j in range(count):
                total += load(ordinates, j)
            store(out[g], k, total)


@helper
def _gather(values: Floats, start: int, window: Floats) -> Any:
    """Copy one window at unit size, and return the size that it had."""
    # Frequency zero is dropped, so any nearby origin protects the float32 digits.
    origin = load(values, start)
    total = double(0)
    for j in range(len(window)):
        total += abs(load(values, start + j) - origin)
    scale = where_less(0, total, where_less(total, np.inf, total, np.nan), np.nan)
    factor = len(window) / scale
    for j in range(len(window)):
        store(window, j, (load(values, start + j) - origin) * factor)
    return scale


@kernel
def _gather_windows(series: Floats, starts: Ints, windows: Floats, scale: Floats) -> None:
    for g in range(len(series)):
        for k in range(len(starts)):
            store(scale[g], k, _gather(series[g], starts[k], windows[g, k]))


@kernel
def _transform_windows(
    series: Floats,
    starts: Ints,
    radices: Ints,
    turns: Floats,
    scratch: Floats,
    power: Floats,
    scale: Floats,
) -> None:
    """Read each real window as half as many complex values, and run Stockham's FFT on those."""
    for g in range(len(series)):
        for k in range(len(starts)):
            store(scale[g], k, _gather(series[g], starts[k], scratch[0]))
            done = 1
            for stage in range(len(radices)):
                source, target = scratch[stage % 2], scratch[1 - stage % 2]
                if radices[stage] == 4:
                    _pass_of_four(source, target, done, turns)
                elif radices[stage] == 2:
                    _pass_of_two(source, target, done, turns)
                elif radices[stage] == 3:
                    _pass_of_three(source, target, done, turns)
                else:
                    _pass_of_five(source, target, done, turns)
                done *= radices[stage]
            _unpack_power(scratch[len(radices) % 2], turns, power[g, k])


@helper
def _turned(values: Floats, index: int, turns: Floats, turn: int) -> tuple[Any, Any]:
    real, imaginary = load(values, 2 * index), load(values, 2 * index + 1)
    cosine, sine = turns[turn, 0], turns[turn, 1]
    return real * cosine - imaginary * sine, real * sine + imaginary * cosine


@helper
def _put(values: Floats, index: int, real: Any, imaginary: Any) -> None:
    store(values, 2 * index, real)
    store(values, 2 * index + 1, imaginary)


# Each pass joins transforms of length `done` into ones that are `radix` times as long.


@helper
def _pass_of_two(source: Floats, target: Floats, done: int, turns: Floats) -> None:
    part = len(source) // 4
    blocks = part // done
    for block in range(blocks):
        for j in range(done):
            at, to = block * done + j, 2 * block * done + j
            ar, ai = load(source, 2 * at), load(source, 2 * at + 1)
            br, bi = _turned(source, at + part, turns, 2 * j * blocks)
            _put(target, to, ar + br, ai + bi)
            _put(target, to + done, ar - br, ai - bi)


@helper
def _pass_of_three(source: Floats, target: Floats, done: int, turns: Floats) -> None:
    part = len(source) // 6
    blocks = part // done
    for block in range(blocks):
        for j in range(done):
            at, to, turn = block * done + j, 3 * block * done + j, 2 * j * blocks
            ar, ai = load(source, 2 * at), load(source, 2 * at + 1)
            br, bi = _turned(source, at + part, turns, turn)
            cr, ci = _turned(source, at + 2 * part, turns, 2 * turn)
            mr, mi = ar - (br + cr) * 0.5, ai - (bi + ci) * 0.5
            dr, di = (br - cr) * _SIN_60, (bi - ci) * _SIN_60
            _put(target, to, ar + (br + cr), ai + (bi + ci))
            _put(target, to + done, mr + di, mi - dr)
            _put(target, to + 2 * done, mr - di, mi + dr)


@helper
def _pass_of_four(source: Floats, target: Floats, done: int, turns: Floats) -> None:
    part = len(source) // 8
    blocks = part // done
    for block in range(blocks):
        for j in range(done):
            at, to, turn = block * done + j, 4 * block * done + j, 2 * j * blocks
            ar, ai = load(source, 2 * at), load(source, 2 * at + 1)
            br, bi = _turned(source, at + part, turns, turn)
            cr, ci = _turned(source, at + 2 * part, turns, 2 * turn)
            dr, di = _turned(source, at + 3 * part, turns, 3 * turn)
            pr, pi, qr, qi = ar + cr, ai + ci, ar - cr, ai - ci
            ur, ui, vr, vi = br + dr, bi + di, br - dr, bi - di
            _put(target, to, pr + ur, pi + ui)
            _put(target, to + done, qr + vi, qi - vr)
            _put(target, to + 2 * done, pr - ur, pi - ui)
            _put(target, to + 3 * done, qr - vi, qi + vr)


@helper
def _pass_of_five(source: Floats, target: Floats, done: int, turns: Floats) -> None:
    part = len(source) // 10
    blocks = part // done
    for block in range(blocks):
        for j in range(done):
            at, to, turn = block * done + j, 5 * block * done + j, 2 * j * blocks
            ar, ai = load(source, 2 * at), load(source, 2 * at + 1)
            br, bi = _turned(source, at + part, turns, turn)
            cr, ci = _turned(source, at + 2 * part, turns, 2 * turn)
            dr, di = _turned(source, at + 3 * part, turns, 3 * turn)
            er, ei = _turned(source, at + 4 * part, turns, 4 * turn)
            pr, pi, qr, qi = br + er, bi + ei, cr + dr, ci + di
            ur, ui, vr, vi = br - er, bi - ei, cr - dr, ci - di
            _put(target, to, ar + pr + qr, ai + pi + qi)
            mr, mi = ar + pr * _COS_72 + qr * _COS_144, ai + pi * _COS_72 + qi * _COS_144
            sr, si = ur * _SIN_72 + vr * _SIN_144, ui * _SIN_72 + vi * _SIN_144
            _put(target, to + done, mr + si, mi - sr)
            _put(target, to + 4 * done, mr - si, mi + sr)
            mr, mi = ar + pr * _COS_144 + qr * _COS_72, ai + pi * _COS_144 + qi * _COS_72
            sr, si = ur * _SIN_144 - vr * _SIN_72, ui * _SIN_144 - vi * _SIN_72
            _put(target, to + 2 * done, mr + si, mi - sr)
            _put(target, to + 3 * done, mr - si, mi + sr)


@helper
def _unpack_power(packed: Floats, turns: Floats, power: Floats) -> None:
    """Separate the transforms of the even and the odd samples, join them, and square."""
    half = len(power)
    floor = _FLOOR_PER_SAMPLE * 2 * half
    for j in range(1, half // 2 + 1):
        ar, ai = load(packed, 2 * j), load(packed, 2 * j + 1)
        br, bi = load(packed, 2 * (half - j)), load(packed, 2 * (half - j) + 1)
        cosine, sine = turns[j, 0], turns[j, 1]
        er, ei = ar + br, ai - bi
        tr, ti = (ai + bi) * cosine - (br - ar) * sine, (ai + bi) * sine + (br - ar) * cosine
        pr, pi, qr, qi = er + tr, ei + ti, er - tr, ei - ti
        store(power, j - 1, (pr * pr + pi * pi) * 0.25 + floor)
        store(power, half - j - 1, (qr * qr + qi * qi) * 0.25 + floor)
    nyquist = load(packed, 0) - load(packed, 1)
    store(power, half - 1, nyquist * nyquist + floor)
