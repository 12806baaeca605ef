"""The Voronoi cells of scattered places, traced along rays from each.

Unlike a triangulation, this copes with any layout, such as stations along one parallel.
"""

import numpy as np
from scipy.spatial import KDTree

from xcp.core.runtime.arrays import Floats, Ints

_NEAREST, _RAYS, _BATCH = 16, 36, 4096


def voronoi(vectors: Floats, reach: Floats) -> tuple[Floats, Ints]:
    """Return the cells' areas, and the (2, pair) cells that touch. Each ends at its ``reach``.

    ``vectors`` are two or more different unit vectors.
    """
    ranks = np.arange(2, min(_NEAREST + 1, len(vectors)) + 1)
    nearest = np.asarray(KDTree(vectors).query(vectors, ranks)[1])
    angles = np.arange(_RAYS) * 2 * np.pi / _RAYS
    areas, pairs = np.empty(len(vectors)), []
    for start in range(0, len(vectors), _BATCH):
        own = np.arange(start, min(start + _BATCH, len(vectors)))
        offsets = vectors[nearest[own]] - vectors[own, None]
        across = np.cross(vectors[own], np.eye(3)[np.abs(vectors[own]).argmin(axis=1)])
        across /= np.linalg.norm(across, axis=1, keepdims=True)
        plane = np.stack([across, np.cross(vectors[own], across)], axis=-1)
        along = offsets @ plane @ np.stack([np.cos(angles), np.sin(angles)])
        # Where each ray meets the bisector between the place and each neighbour.
        meets = (offsets**2).sum(axis=-1, keepdims=True) / (2 * along.clip(1e-300))
        ends = meets.min(axis=1)
        areas[own] = np.pi * (np.minimum(ends, reach[own, None]) ** 2).mean(axis=1)
        bounds = (meets <= np.minimum(ends * (1 + 1e-9), reach[own, None])[:, None]).any(axis=-1)
        places, others = bounds.nonzero()
        pairs.append([own[places], nearest[own[places], others]])
    return areas, np.hstack(pairs)
