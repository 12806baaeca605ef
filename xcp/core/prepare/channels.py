"""The forms of a batch of series that detectors read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from xcp.core.runtime.arrays import Floats

T = TypeVar("T")


@dataclass(frozen=True)
class Channels:
    """Three (series, time) arrays, each white Gaussian noise if nothing changed.

    Attributes
    ----------
    noise
        With clear steps in level taken out, for tests of variance and spectrum.
    level
        With steps left in, about one straight line.
    level_about_steps
        With steps left in, about the trend that was fitted together with them.
    origin
        The values, periods and seed that were prepared, for a detector that needs a preparation
        of its own; None if the values are tested as given. Calibration runs that one too.
    """

    noise: Floats
    level: Floats
    level_about_steps: Floats
    origin: tuple[Floats, tuple[float, ...], int] | None = None
    _derived: dict[Any, Any] = field(default_factory=dict)

    @classmethod
    def as_given(cls, series: Floats) -> "Channels":
        """Let every detector read the values themselves."""
        scaled = near_unit_size(series)
        return cls(scaled, scaled, scaled)

    @property
    def forms(self) -> tuple[Floats, Floats, Floats]:
        """The three arrays."""
        return self.noise, self.level, self.level_about_steps

    def derived(self, make: Callable[["Channels"], T]) -> T:
        """Return something that a detector makes from whole series, once for all widths."""
        if make not in self._derived:
            self._derived[make] = make(self)
        found: T = self._derived[make]
        return found


def near_unit_size(series: Floats) -> Floats:
    """Scale each series by a power of two, which loses nothing and keeps squares in range."""
    size = np.fmax.reduce(np.abs(series), axis=-1, keepdims=True)
    return np.asarray(series * np.ldexp(1.0, -np.frexp(size)[1].clip(-1000, 1000)))
