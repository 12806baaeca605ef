"""What a detector is given, and what it must return."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from xcp.core.prepare.channels import Channels
from xcp.core.runtime import lanes
from xcp.core.runtime.arrays import Floats, Ints
from xcp.core.runtime.jit import kernel
from xcp.core.runtime.lanes import LANES
from xcp.core.transforms.periodogram import Periodograms, periodograms
from xcp.core.transforms.pyramid import Pyramid


@dataclass(frozen=True)
class Stretches:
    """Equally long stretches of prepared series, each given by its series and first sample.

    Those that are ``shared`` between widths keep their wavelets.
    """

    channels: Channels
    rows: Ints
    firsts: Ints
    length: int
    shared: bool = False
    _laid_out: dict[int, Floats] = field(default_factory=dict)
    _wavelets: dict[str, Pyramid] = field(default_factory=dict)

    @classmethod
    def whole(cls, channels: Channels) -> "Stretches":
        """Take each series as one stretch."""
        n_series, length = channels.noise.shape
        return cls(channels, np.arange(n_series), np.zeros(n_series, int), length, True)

    def in_lanes(self, channel: Floats) -> Floats:
        """Return one of the channels as (group, time, lane). Spare lanes are NaN."""
        if id(channel) not in self._laid_out:
            out = lanes.empty(-(-len(self.rows) // LANES), self.length, dtype=np.float64)
            _interleave(self.channels.closed_up(channel), self.rows, self.firsts, out)
            self._laid_out[id(channel)] = out
        return self._laid_out[id(channel)]

    def pyramid(self, wavelet: str) -> Pyramid:
        """Return the noise channel's MODWT."""
        if wavelet in self._wavelets:
            return self._wavelets[wavelet]
        pyramid = Pyramid(self.in_lanes(self.channels.noise), wavelet, self.shared)
        if self.shared:
            self._wavelets[wavelet] = pyramid
        return pyramid


@kernel
def _interleave(channel: Floats, rows: Ints, firsts: Ints, out: Floats) -> None:
    for k in range(len(out) * LANES):
        target = out[k // LANES, :, k % LANES]
        if k < len(rows):
            source = channel[rows[k], firsts[k] :]
            for t in range(len(target)):
                target[t] = source[t]
        else:
            for t in range(len(target)):
                target[t] = np.nan


@lru_cache(maxsize=256)
def _layout(times: range, width: int) -> tuple[Ints, Ints, Ints]:
    at = np.arange(times.start, times.stop, times.step)
    starts = np.union1d(at - width, at)
    return starts, starts.searchsorted(at - width), starts.searchsorted(at)


@dataclass(frozen=True)
class Windows:
    """Consecutive tests of one width. Transforms are made on first use, for all detectors."""

    stretches: Stretches
    width: int
    times: range
    neighbours: bool

    @property
    def starts(self) -> Ints:
        """First samples of the distinct windows; a window often serves on both sides."""
        return _layout(self.times, self.width)[0]

    @property
    def sides(self) -> tuple[Ints, Ints]:
        """For each time, the indices in ``starts`` of the windows before and after it."""
        return _layout(self.times, self.width)[1:]

    @property
    def noise(self) -> Floats:
        """The noise channel, as (group, time, lane)."""
        return self.stretches.in_lanes(self.stretches.channels.noise)

    @cached_property
    def spectra(self) -> Periodograms:
        """Periodograms of the noise channel in the windows at ``starts``."""
        return periodograms(self.noise, self.starts, self.width)

    def with_neighbours(self, compare: Callable[[Ints, Ints], Floats]) -> Floats:
        """Return the least of a test's three comparisons, or its own if neighbours are off.

        ``compare(before, after)`` gives a (group, pair, lane) statistic for pairs of windows.
        """
        before, after = self.sides
        if not self.neighbours:
            return compare(before, after)
        own = compare(before[1:-1], after[1:-1])
        # One test's comparison with the newer window is the next test's with the older.
        gapped = compare(before[:-1], after[1:])
        least = np.full((len(own), len(before), LANES), np.nan, np.float32)
        np.minimum(own, np.minimum(gapped[:, :-1], gapped[:, 1:]), out=least[:, 1:-1])
        return least


@dataclass(frozen=True)
class Detector:
    """A test for a difference between the windows before and after a time.

    Attributes
    ----------
    name
        Its label in the cube.
    statistic
        Gives a float32 (group, time, lane) array: not negative, larger for stronger evidence,
        NaN if untested. Each lane of each group is a series. None if ``to_the_ends`` serves
        for whole windows too.
    surprise
        Of statistics and a width: roughly -log of the null probability of so large a value, and
        strictly increasing. Simulation sets the p-values; this gives the shape of their far tail
        and carries a simulated law from one width to a wider one.
    min_width
        Narrower widths are left untested.
    uses_neighbours
        Whether it calls `Windows.with_neighbours`, and so reaches one shift further each way.
    with_options
        Makes a variant from a user's keyword options.
    in_default_set
        Whether it runs when no detectors are named.
    kinds
        The kinds of change that it can be evidence of.
    to_the_ends
        Of channels, a width and times: (series, time) statistics, with a window cut short where
        the series ends. A prepared scan uses it in place of ``statistic``.
    widths_needed
        If its statistic is a normal score against the rest of the record, how many widths long
        that must be. Such a detector is not simulated.
    """

    name: str
    statistic: Callable[[Windows], Floats] | None
    surprise: Callable[[Floats, int], Floats]
    min_width: int
    uses_neighbours: bool = False
    with_options: Callable[..., "Detector"] | None = None
    in_default_set: bool = True
    kinds: tuple[str, ...] = ("variance", "spectrum")
    to_the_ends: Callable[[Channels, int, range], Floats] | None = None
    widths_needed: int = 0
