"""The forms of a batch of series that detectors read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from xcp.core.model.fits import Fits
from xcp.core.prepare.presence import Presence
from xcp.core.runtime.arrays import Floats

T = TypeVar("T")
_NO_FITS = Fits.of([], 0)


@dataclass(frozen=True)
class Channels:
    """What there is to test in a batch. The arrays are white Gaussian noise if nothing changed.

    Attributes
    ----------
    noise
        (series, time) about the baseline, for tests of variance and spectrum.
    level
        The same with the steps and bends left in.
    fits, seasons
        What the searches for changes of the baseline and of the cycles found.
    origin
        The values, periods and seed that were prepared, for a detector that needs a preparation
        of its own; None if the values are tested as given. Calibration runs that one too.
    presence
        The gaps, if there are any and tests are to allow for them.
    shifting
        The anomalies with their memory, gaps and steps, but without the baseline's slopes.
    """

    noise: Floats
    level: Floats
    fits: Fits = _NO_FITS
    seasons: Fits = _NO_FITS
    origin: tuple[Floats, tuple[float, ...], int] | None = None
    presence: Presence | None = None
    shifting: Floats | None = None
    _derived: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def as_given(cls, series: Floats) -> "Channels":
        """Let every detector read the values themselves."""
        scaled = near_unit_size(series)
        return cls(scaled, scaled)

    def derived(self, make: Callable[["Channels"], T]) -> T:
        """Return something that a detector makes from whole series, once for all widths."""
        if make not in self._derived:
            self._derived[make] = make(self)
        found: T = self._derived[make]
        return found

    def closed_up(self, channel: Floats) -> Floats:
        """Return one of the arrays, or one derived from them, as tests of whole windows read it."""
        if self.presence is not None and id(channel) not in self._derived:
            self._derived[id(channel)] = self.presence.close_up(channel)
        found: Floats = self._derived.get(id(channel), channel)
        return found


def near_unit_size(series: Floats) -> Floats:
    """Scale each series by a power of two, which loses nothing and keeps squares in range."""
    size = np.fmax.reduce(np.abs(series), axis=-1, keepdims=True)
    return np.asarray(series * np.ldexp(1.0, -np.frexp(size)[1].clip(-1000, 1000)))
