"""Which detectors answer which question, and which panels a cube's picture has."""

import numpy as np

from xcp.core.changes.evidence import CubeLayout
from xcp.core.runtime.arrays import Floats

# By the kind of change that the table names.
QUESTIONS = {
    "mean": "level (mean)",
    "slope": "slope",
    "season": "season",
    "variance": "variance (any band)",
    "spectrum": "spectrum (shape)",
}
# The default set of release 0.1.0, whose callers may still give an axes for each.
FIRST_DETECTORS = (
    "mean_ratio",
    "distribution",
    "symmetric_ratio",
    "spectral_cusum",
    "scalogram",
    "wavelet_cusum",
    "local_variance",
    "mean",
)


def is_selection(layout: CubeLayout) -> bool:
    """Say whether detectors were picked out, for the scan or from its cube."""
    return not {*FIRST_DETECTORS, *layout.design.counted.detectors} <= set(layout.detectors)


def by_question(pvalues: Floats, layout: CubeLayout) -> dict[str, Floats]:
    """Reduce (detector, width, time) p-values to the least of each question's, or NaN."""
    asked = np.array([question_of(name, layout) for name in layout.detectors])
    return {
        title: np.fmin.reduce(pvalues[asked == kind], initial=np.nan)
        for kind, title in QUESTIONS.items()
    }


def question_of(detector: str, layout: CubeLayout) -> str:
    """Return a key of `QUESTIONS`. A detector that total variance sets off counts for variance."""
    normalized = dict(dict(layout.design.settings).get(detector, ())).get("normalize")
    # SSA can see any change, but is there for oscillations.
    if normalized or detector == "ssa":
        return "spectrum"
    return layout.design.detector(detector).kinds[0]
