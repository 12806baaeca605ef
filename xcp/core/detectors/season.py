"""A change in the amplitude, timing or shape of the yearly or daily cycle."""

from xcp.core.detectors.contract import Detector
from xcp.core.detectors.of_baseline import season_statistics
from xcp.core.runtime.arrays import Floats


def _surprise(statistic: Floats, width: int) -> Floats:
    return statistic**2 / 2


DETECTOR = Detector(
    "season", None, _surprise, min_width=5, kinds=("season",), to_the_ends=season_statistics
)
