"""How many cells of a region truly changed, at least: all-resolutions inference.

The bounds hold for all sets of cells at once, so also for those that were chosen after looking.
They are those of closed testing with Simes's test (Goeman et al. 2019, Biometrika 106, 841-856).
"""

from bisect import bisect_left

import numpy as np

from xcp.core.runtime.arrays import Floats, Ints


def most_unchanged(pvalues: Floats, alpha: float) -> int:
    """Return Hommel's h: the size of the largest set that Simes's test does not reject."""
    ordered = np.sort(pvalues)

    def rejects(size: int) -> bool:
        return bool((size * ordered[len(ordered) - size :] <= alpha * np.arange(1, size + 1)).any())

    return bisect_left(range(1, len(ordered) + 1), True, key=rejects)


def confirmed(regions: Ints, pvalues: Floats, unchanged: int, alpha: float) -> Ints:
    """Return the bound of each region, given the region and the p-value of each member."""
    order = np.lexsort([pvalues, regions])
    regions, out = regions[order], np.zeros(regions.max(initial=-1) + 1, int)
    ranks = 1 + np.arange(len(order)) - regions.searchsorted(regions)
    # The maximum over u of 1 - u + #{p : h p <= u alpha}, which is reached where the count rises.
    needed = np.ceil(unchanged * pvalues[order] / alpha).clip(1).astype(int)
    np.maximum.at(out, regions, 1 - needed + ranks)
    return out
