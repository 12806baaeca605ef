"""The set of tests that a scan runs on each series."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from xcp.core.cube.geometry import (
    MIN_DEFAULT_LENGTH,
    NARROW_WIDTHS,
    default_widths,
    shift_of,
    tested_times,
)
from xcp.core.cube.pieces import LONGEST_WHOLE, PIECE
from xcp.core.detectors.contract import Detector
from xcp.core.detectors.registry import Settings, configured
from xcp.core.model.priors import NoiseChoice, Rules
from xcp.core.model.seasons.repeats import FEWEST_REPEATS, count_repeats


@dataclass(frozen=True)
class Design:
    """Everything that the null law depends on, and nothing else.

    ``periods`` are the lengths, in samples, of the cycles that preparation removes.
    ``to_the_ends`` is whether the detectors that can do so cut a window short at an end.
    ``noise`` says which noise models compete with the changes of the baseline.
    """

    length: int
    detectors: tuple[str, ...]
    widths: tuple[int, ...]
    neighbours: bool
    prepare: bool
    periods: tuple[float, ...]
    seed: int
    settings: Settings = ()
    to_the_ends: bool = False
    noise: NoiseChoice = "any"

    @property
    def rules(self) -> Rules:
        """Those of the search for a baseline."""
        return Rules(noise=self.noise)

    @cached_property
    def counted(self) -> "Design":
        """The part whose laws come from simulation: all but abrupt shifts and their own widths."""
        others = tuple(name for name in self.detectors if not self.finds_shifts(name))
        if others == self.detectors:
            return self
        is_default = self.length >= MIN_DEFAULT_LENGTH and self.widths == self.default_widths()
        widths = default_widths(self.length) if is_default else self.widths
        return replace(self, detectors=others, widths=widths)

    def default_widths(self) -> tuple[int, ...]:
        """Return the widths that these detectors get if none are given."""
        needed = [self.detector(name).widths_needed for name in self.detectors]
        most = self.length // max(needed) if any(needed) else 0
        return (*(width for width in NARROW_WIDTHS if width <= most), *default_widths(self.length))

    def detector(self, name: str) -> Detector:
        """Return one of the detectors, with its settings."""
        return configured(name, dict(self.settings).get(name, ()))

    def cuts_windows(self, detector: str) -> bool:
        """Return whether a detector tests nearly up to the ends."""
        return self.to_the_ends and self.detector(detector).to_the_ends is not None

    def reads_baseline(self, detector: str) -> bool:
        """Return whether a detector's statistic comes from a search, as of the baseline."""
        return self.cuts_windows(detector) and "spectrum" not in self.detector(detector).kinds

    def finds_shifts(self, detector: str) -> bool:
        """Return whether a detector scores abrupt shifts against the rest of the record."""
        return self.detector(detector).widths_needed > 0

    def reads_cycles(self, detector: str) -> bool:
        """Return whether a detector's statistic comes from changes in the cycles."""
        return "season" in self.detector(detector).kinds

    @property
    def repeats(self) -> list[int]:
        """How many repeats each cycle is measured in, for those that have enough to be tested."""
        counts = (count_repeats(min(self.length, LONGEST_WHOLE), p) for p in self.periods)
        return [count for count in counts if count >= FEWEST_REPEATS]

    def times(self, detector: str, width: int) -> range:
        """Return the times of one row, with those that lack only a neighbour."""
        return tested_times(self.length, width, self.cuts_windows(detector))

    def margin(self, detector: str) -> int:
        """Return how many shifts a test reaches beyond its own two windows."""
        return int(self.neighbours and self.detector(detector).uses_neighbours)

    def reach(self, detector: str, width: int) -> int:
        """Return how many samples a test uses on each side of its time."""
        return width + self.margin(detector) * shift_of(width)

    def count_tests(self, detector: str, width: int) -> int:
        """Return the number of tests in one row of a complete series."""
        if width < self.detector(detector).min_width:
            return 0
        if self.finds_shifts(detector):
            longest = self.length if self.length <= LONGEST_WHOLE else PIECE
            if width * self.detector(detector).widths_needed > longest:
                return 0
        elif width in self.widths and width not in self.counted.widths:
            return 0
        if self.reads_cycles(detector) and not self.repeats:
            return 0
        return max(0, len(self.times(detector, width)) - 2 * self.margin(detector))

    def rows(self) -> Iterator[tuple[str, int]]:
        """Yield the pairs of detector and width that have any test."""
        for width in self.widths:
            for detector in self.detectors:
                if self.count_tests(detector, width):
                    yield detector, width
