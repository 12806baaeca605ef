"""Every detector, in the order of the cube's ``detector`` axis."""

from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

from xcp.core.detectors import (
    abrupt,
    distribution,
    local_variance,
    mean,
    mean_ratio,
    scalogram,
    season,
    slope,
    spectral_cusum,
    ssa,
    symmetric_ratio,
    wavelet_cusum,
)
from xcp.core.detectors.contract import Detector

DETECTORS = {
    detector.name: detector
    for detector in (
        mean_ratio.DETECTOR,
        distribution.DETECTOR,
        symmetric_ratio.DETECTOR,
        spectral_cusum.DETECTOR,
        scalogram.DETECTOR,
        wavelet_cusum.DETECTOR,
        local_variance.DETECTOR,
        mean.DETECTOR,
        ssa.DETECTOR,
        slope.DETECTOR,
        season.DETECTOR,
        abrupt.DETECTOR,
    )
}
DEFAULT_DETECTORS = tuple(name for name, own in DETECTORS.items() if own.in_default_set)

Options: TypeAlias = tuple[tuple[str, Any], ...]
Settings: TypeAlias = tuple[tuple[str, Options], ...]


def frozen(options: Mapping[str, Any]) -> Options:
    """Return options in a form that can key a cache."""
    return tuple(
        (key, tuple(map(float, value)) if hasattr(value, "__len__") else value)
        for key, value in sorted(options.items())
    )


@cache
def configured(name: str, options: Options) -> Detector:
    """Return a detector with the given options."""
    detector = DETECTORS[name]
    if not options:
        return detector
    if detector.with_options is None:
        raise ValueError(f"The detector {name!r} has no options.")
    return detector.with_options(**dict(options))
