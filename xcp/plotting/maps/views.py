"""How the Earth is laid on an axes: plainly, or by one of cartopy's projections."""

import importlib.util
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from matplotlib.axes import Axes

from xcp.core.runtime.arrays import Floats
from xcp.core.space.cells import eastward_range
from xcp.core.space.sphere import Points

# In degrees: a span of longitude that goes round the globe, and the latitude where polar begins.
_ALL_ROUND, _POLAR_FROM = 330, 15


class Region(NamedTuple):
    """What a map has to show. Longitudes grow from ``west`` to ``east``."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def of(cls, extent: Points, centres: Points) -> "Region":
        """Bound some points, in the convention of longitude that the centres use."""
        (west, east), usual = eastward_range(extent.lon), float(np.nanmedian(centres.lon))
        if east - west >= _ALL_ROUND:
            west = 0 if abs(usual - 180) < 90 else -180
            east = west + 360
        turns = 360 * round((usual - (west + east) / 2) / 360)
        south, north = float(np.nanmin(extent.lat)), float(np.nanmax(extent.lat))
        return cls(west + turns, east + turns, south, north)

    @property
    def middle(self) -> tuple[float, float]:
        """The central longitude and latitude."""
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def goes_round(self) -> bool:
        """Whether it has all longitudes."""
        return self.east - self.west >= _ALL_ROUND

    @property
    def pole(self) -> int:
        """1 if it lies about the north pole, -1 about the south pole, and otherwise 0."""
        if self.east - self.west <= 180:
            return 0
        return int(self.south >= _POLAR_FROM) - int(self.north <= -_POLAR_FROM)


class View(Protocol):
    """A projection. A unit of y is ``aspect`` times as long as one of x."""

    @property
    def aspect(self) -> float: ...

    def forward(self, points: Points) -> tuple[Floats, Floats]:
        """Return x and y, or NaN for a place that cannot be shown."""

    def inverse(self, x: Floats, y: Floats) -> Points:
        """Return the places, or NaN off the globe."""


@dataclass(frozen=True)
class Flat:
    """Longitude and latitude themselves, with the seam opposite the ``centre``."""

    centre: float
    aspect: float

    def forward(self, points: Points) -> tuple[Floats, Floats]:
        return self.centre + (points.lon - self.centre + 180) % 360 - 180, points.lat

    def inverse(self, x: Floats, y: Floats) -> Points:
        return Points(x, np.where(np.abs(y) <= 90, y, np.nan))


@dataclass(frozen=True)
class Polar:
    """Degrees from a pole (1 is north). Greenwich is down in the north, and up in the south."""

    pole: int
    aspect: float = 1

    def forward(self, points: Points) -> tuple[Floats, Floats]:
        radius, angle = 90 - self.pole * points.lat, np.radians(points.lon)
        return radius * np.sin(angle), -self.pole * radius * np.cos(angle)

    def inverse(self, x: Floats, y: Floats) -> Points:
        radius = np.hypot(x, y)
        lat = np.where(radius <= 180, self.pole * (90 - radius), np.nan)
        return Points(np.degrees(np.arctan2(x, -self.pole * y)), lat)


@dataclass(frozen=True)
class Projected:
    """A projection of cartopy's."""

    crs: Any
    aspect: float = 1

    def forward(self, points: Points) -> tuple[Floats, Floats]:
        return _transformed(_degrees(), self.crs, *points)

    def inverse(self, x: Floats, y: Floats) -> Points:
        return Points(*_transformed(self.crs, _degrees(), x, y))


def _degrees() -> Any:
    import cartopy.crs

    return cartopy.crs.PlateCarree()


def _transformed(source: Any, target: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    # Copies, because Robinson's projection overwrites NaN in what it is given.
    found = target.transform_points(source, np.array(x, float), np.array(y, float))
    found = np.where(np.isfinite(found), found, np.nan)
    return found[..., 0], found[..., 1]


def has_cartopy() -> bool:
    """Say whether cartopy is installed."""
    return importlib.util.find_spec("cartopy") is not None


def view_for(region: Region, ax: Axes | None) -> View:
    """Return the view of a given axes, or else the one that fits the region best."""
    if ax is not None and hasattr(getattr(ax, "projection", None), "transform_points"):
        return Projected(ax.projection)  # type: ignore[attr-defined]
    if ax is None and has_cartopy():
        return Projected(_fitting_projection(region))
    if region.pole:
        return Polar(region.pole)
    lon, lat = region.middle
    return Flat(lon, 1 / max(np.cos(np.radians(lat)), 0.3))


def _fitting_projection(region: Region) -> Any:
    from cartopy import crs

    lon, lat = region.middle
    lon = (lon + 180) % 360 - 180
    if region.pole:
        return crs.NorthPolarStereo() if region.pole > 0 else crs.SouthPolarStereo()
    if region.goes_round and region.north - region.south > 140:
        return crs.Robinson(lon)
    if abs(lat) > 25 and region.east - region.west <= 180 and region.north - region.south < 90:
        return crs.LambertAzimuthalEqualArea(lon, lat)
    return crs.PlateCarree(lon)
