"""A change in the amplitude, timing or shape of the yearly or daily cycle."""

from xcp.core.detectors.contract import Detector
from xcp.core.detectors.of_baseline import season_statistics
from xcp.core.detectors.tails import normal_surprise

DETECTOR = Detector(
    "season", None, normal_surprise, min_width=5, kinds=("season",), to_the_ends=season_statistics
)
