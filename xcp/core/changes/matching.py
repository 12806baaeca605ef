"""Match the significant tests of one series with its changes.

A test's *bits* say what it can be evidence of. They are those of its detector in ``abilities``.
"""

import math
from functools import cache

import numpy as np

from xcp.core.changes.evidence import (
    BITS,
    MEAN,
    SHIFT,
    SLOPE,
    SPECTRUM,
    VARIANCE,
    CubeLayout,
    Evidence,
)
from xcp.core.changes.findings import Finding
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import brief, helper
from xcp.core.runtime.loops import count_below

_LEVEL, _OF_NOISE = MEAN | SLOPE, VARIANCE | SPECTRUM
# A change is given as its time, and the bits of its kind, of its shape and of its effect on noise.
_TIME, _KIND, _SHAPE, _NOISE = range(4)


@brief
def kinds_among(tests: Evidence, abilities: Ints) -> int:
    """Return the bits that any test has."""
    bits = 0
    for k in range(len(tests.detector)):
        bits |= abilities[tests.detector[k]]
    return bits


@brief
def kinds_holding(tests: Evidence, abilities: Ints, time: int, family: int) -> int:
    """Return those of the tests that hold a time, among the tests whose `SHIFT` is ``family``."""
    bits = 0
    for k in range(len(tests.detector)):
        own = abilities[tests.detector[k]]
        bits |= own if own & SHIFT == family and tests.low[k] < time < tests.high[k] else 0
    return bits


def unexplained(tests: Evidence, abilities: Ints, times: list[int]) -> tuple[Ints, Ints]:
    """Return the tests that steps and bends at some times leave: of the level, and of the noise."""
    left = np.empty((2, len(tests.time)), np.int64)
    of_level, of_noise = _fill_left(tests, abilities, np.array(sorted(times), np.int64), left)
    return left[0, :of_level], left[1, :of_noise]


@brief
def _fill_left(tests: Evidence, abilities: Ints, times: Ints, out: Ints) -> tuple[int, int]:
    of_level = of_noise = 0
    for k in range(len(tests.detector)):
        bits = abilities[tests.detector[k]]
        holds_one = count_below(times, tests.low[k] + 1) < count_below(times, tests.high[k])
        if not (bits & _LEVEL and holds_one):
            out[0, of_level] = out[1, of_noise] = k
            of_level, of_noise = (
                of_level + (not bits & _OF_NOISE),
                of_noise + (bits & _OF_NOISE > 0),
            )
    return of_level, of_noise


def with_tests(
    found: list[Finding], of_both: set[int], tests: Evidence, layout: CubeLayout
) -> list[Finding]:
    """Give each change the tests of its kind that are nearest to it, or else all that hold it.

    The steps at the times ``of_both`` are changes of the noise too.
    """
    if not found:
        return found
    shapes = (MEAN * one.jumps | SLOPE * one.bends for one in found)
    changes = [
        (one.time, BITS[one.kind], shape, _OF_NOISE * (one.time in of_both or not shape))
        for one, shape in zip(found, shapes, strict=True)
    ]
    room, out = np.empty((2, len(tests.time)), np.int64), np.empty((len(found), 4))
    _match(tests, layout.abilities, np.array(changes, np.int64), room, out)
    return [
        Finding(
            *one[:6], max(least, one.pvalue), _named(layout.detectors, bits), (int(low), int(high))
        )
        for one, (least, bits, low, high) in zip(found, out.tolist(), strict=True)
    ]


@cache
def _named(detectors: tuple[str, ...], bits: float) -> tuple[str, ...]:
    return tuple(name for k, name in enumerate(detectors) if int(bits) >> k & 1)


@brief
def _match(tests: Evidence, abilities: Ints, changes: Ints, room: Ints, out: Floats) -> None:
    """Fill in each change's least p-value, a bit for each detector, and its range of widths."""
    detector, width, time, low, high, pvalue = tests
    offered, nearest = room[0], room[1]
    for k in range(len(time)):
        # A test of level goes to the other kind of change only if it holds none of its own.
        bits, nearest[k] = abilities[detector[k]], 1 << 62
        is_stray = bits & _LEVEL > 0
        for j in range(len(changes)):
            is_stray &= not (bits & changes[j, _SHAPE] and low[k] < changes[j, _TIME] < high[k])
        offered[k] = bits | _LEVEL * is_stray
    for is_final in range(2):
        for j in range(len(changes)):
            at, wanted = changes[j, _TIME], changes[j, _SHAPE] | changes[j, _NOISE]
            any_held = any_near = False
            for k in range(len(time)):
                any_held |= offered[k] & wanted > 0 and low[k] < at < high[k]
            for k in range(len(time)):
                if _fits(offered[k] & wanted, low[k] < at < high[k], any_held):
                    nearest[k] = min(nearest[k], abs(time[k] - at))
                    is_able = abilities[detector[k]] & changes[j, _KIND] > 0
                    any_near |= is_able and abs(time[k] - at) == nearest[k]
            least, bits, narrowest, widest = math.inf, 0, 1 << 62, 0
            for k in range(len(time) * is_final):
                fits = _fits(offered[k] & wanted, low[k] < at < high[k], any_held)
                if fits and (abs(time[k] - at) == nearest[k] or not any_near):
                    least, bits = min(least, pvalue[k]), bits | 1 << detector[k]
                    narrowest, widest = min(narrowest, width[k]), max(widest, width[k])
            out[j, 0], out[j, 1], out[j, 2], out[j, 3] = least, bits, narrowest, widest


@helper
def _fits(suits: int, is_held: bool, any_held: bool) -> bool:
    return suits > 0 and (is_held or not any_held)
