"""Places on the sphere."""

from typing import NamedTuple

import numpy as np

from xcp.core.runtime.arrays import Floats

EARTH_RADIUS_KM = 6371.0


class Points(NamedTuple):
    """Places, in degrees."""

    lon: Floats
    lat: Floats


def on_sphere(points: Points) -> Floats:
    """Return (..., 3) unit vectors."""
    lon, lat = np.radians(points.lon), np.radians(points.lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def in_degrees(vectors: Floats) -> Points:
    """Return the places that (place, 3) vectors point at."""
    x, y, z = vectors.T
    return Points(np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y))))
