"""Turn the changes of the baseline into tests at every time and width.

The statistic is the root of a fall in deviance. A change lends its evidence to the tests whose
windows hold it, but no more than would be lost if it lay outside them. So a significant test
has its change inside its windows, however strong a change there is elsewhere.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xcp.core.model.fit import Fit
from xcp.core.model.location import RADII
from xcp.core.model.terms import BOTH, STEP
from xcp.core.prepare.channels import Channels
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel

# That a change exists must beat every other time and noise model; that it lies within the windows
# is one question more. So certainty counts this many times over, up to a limit.
_CERTAINTY_WEIGHT, _CERTAINTY_BONUS = 3.0, 12.0
_MUCH = 0.5


class _Changes(NamedTuple):
    """The changes of a batch, and each series' (kind, time) gain from one more."""

    series: Ints
    times: Ints
    kinds: Ints
    evidence: Floats
    certainty: Floats
    spare: Floats


def evidence(kind: int, channels: Channels, width: int, times: range) -> Floats:
    """Return (series, time) statistics for one kind of change."""
    return _statistics(channels.derived(_of_baseline), kind, width, times)


def evidence_of_seasons(channels: Channels, width: int, times: range) -> Floats:
    """Return the same for the changes of the cycles, sudden or not."""
    return _statistics(channels.derived(_of_seasons), STEP, width, times)


def _of_baseline(channels: Channels) -> _Changes:
    return _gather(channels.fits, (len(channels.noise), 2, channels.noise.shape[1]))


def _of_seasons(channels: Channels) -> _Changes:
    found = _gather(channels.seasons, (len(channels.noise), 1, channels.noise.shape[1]))
    return found._replace(kinds=np.full_like(found.kinds, STEP))


def _statistics(found: _Changes, kind: int, width: int, times: range) -> Floats:
    out, length = np.empty((len(found.spare), len(times)), np.float32), found.spare.shape[2]
    # Floats that are not negative sort as their bits do, and integers vectorise.
    _largest_nearby(found.spare.view(np.int32), kind, times.start, times.step, out.view(np.int32))
    if len(found.times):
        # Nothing is far from windows that span much of the series.
        anywhere = 2 * width >= _MUCH * length
        _lend(*found[:-1], kind, anywhere, RADII, width, times.start, times.step, out)
    return np.sqrt(out, out=out)


def _gather(fits: Sequence[Fit | None], shape: tuple[int, ...]) -> _Changes:
    spare = np.full(shape, np.nan, np.float32)
    owners, changes = [], []
    for i, fit in enumerate(fits):
        if fit is not None:
            spare[i] = fit.spare
            owners += [i] * len(fit.changes)
            changes += fit.changes
    return _Changes(
        np.array(owners, np.int64),
        np.array([change.time for change in changes], np.int64),
        np.array([change.kind for change in changes], np.int64),
        np.array([change.evidence for change in changes], float),
        np.array([change.certainty for change in changes], float).reshape(-1, len(RADII)),
        spare,
    )


@kernel
def _largest_nearby(gains: Ints, kind: int, first: int, shift: int, out: Ints) -> None:
    """Each test stands for the times nearest to it."""
    for i in range(len(out)):
        own, edge = gains[i, kind], first - (shift >> 1)
        for test in range(out.shape[1]):
            largest = np.int32(0)
            for t in range(np.uint64(max(edge, 0)), np.uint64(min(edge + shift, len(own)))):
                largest = max(largest, own[t])
            out[i, test], edge = largest, edge + shift


@kernel
def _lend(
    series: Ints,
    times: Ints,
    kinds: Ints,
    gains: Floats,
    certainty: Floats,
    kind: int,
    anywhere: bool,
    radii: Ints,
    width: int,
    first: int,
    shift: int,
    out: Floats,
) -> None:
    n_tests = out.shape[1]
    for k in range(len(series)):
        if kinds[k] != kind and kinds[k] != BOTH:
            continue
        nearest = min(max((times[k] - first + shift // 2) // shift, 0), n_tests - 1)
        reach = width // shift + 1
        for test in range(max(nearest - reach, 0), min(nearest + reach + 1, n_tests)):
            distance = abs(first + test * shift - times[k])
            if distance < width:
                radius = 0
                while radius + 1 < len(radii) and radii[radius + 1] <= width - distance:
                    radius += 1
                sure = np.inf if anywhere else certainty[k, radius]
                gain = min(gains[k], sure + min(_CERTAINTY_WEIGHT * sure, _CERTAINTY_BONUS))
                # It fades from the nearest test outwards, as a comparison of two means would.
                gain *= (1 - abs(test - nearest) * shift / width) ** 2
                out[series[k], test] = max(out[series[k], test], gain)
