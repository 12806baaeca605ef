"""The changes that pooled series share, placed by the likelihood of all their components."""

import numpy as np
from scipy.special import chdtrc

from xcp.core.changes.evidence import CubeLayout, Evidence, sees
from xcp.core.changes.findings import Finding, Findings, onto_values
from xcp.core.changes.noise_gains import noise_gains
from xcp.core.model.location import median_and_interval
from xcp.core.model.priors import POOL_NOISE_PENALTY
from xcp.core.pooling.components import MEAN, SIGNED_SIZE, components_in, has_drifting_gaps
from xcp.core.pooling.gains import level_gains, season_gains
from xcp.core.runtime.arrays import Floats

_FAMILIES = (("mean", "slope"), ("season",), ("variance", "spectrum"))
# A change of the noise within this share of its narrowest width of a step is that step's echo.
_SAME_TIME = 0.2


def explain_pool(reduced: Floats, tests: Evidence, layout: CubeLayout) -> Findings:
    """Return a change for each group of tests, given what `components` returned."""
    components = components_in(reduced)
    found: list[Finding] = []
    left = np.ones(len(tests.time), bool)
    for kinds in _FAMILIES if len(components) else ():
        own = np.any([sees(tests, layout, kind) for kind in kinds], axis=0) & left
        left &= ~own
        family = tests.select(own).over_gaps(components[0])
        groups = family.groups()
        # Each change is sought between the windows that surely hold its neighbours.
        starts = [0, *(family.high[group[0]] for group in groups)]
        stops = [*(family.low[group[0]] for group in groups), components.shape[1]]
        for k, group in enumerate(groups):
            seen = family.select(group)
            low = max(seen.low.min(), starts[k] - 1, 0)
            high = min(seen.high.max(), stops[k + 1] + 1)
            stretch = slice(min(starts[k], low), max(stops[k + 1], min(high, stops[-1])))
            # Only a kind that some test can see.
            able = tuple(kind for kind in kinds if sees(seen, layout, kind).any())
            finding = _placed(reduced, stretch, low + 1, min(high, stops[-1]), able, layout)
            room = _SAME_TIME * seen.width.min()
            if not any(one.jumps and abs(one.time - finding.time) <= room for one in found):
                detectors = tuple(layout.detectors[d] for d in np.unique(seen.detector))
                widths, pvalue = (seen.width.min(), seen.width.max()), float(seen.pvalue.min())
                found.append(finding._replace(pvalue=pvalue, detectors=detectors, widths=widths))
    found.sort(key=lambda finding: finding.time)
    return Findings(onto_values(found, components[0]) if found else [], True)


def _placed(
    reduced: Floats,
    stretch: slice,
    first: int,
    stop: int,
    kinds: tuple[str, ...],
    layout: CubeLayout,
) -> Finding:
    """Return the likeliest change of a stretch that lies from ``first`` to before ``stop``."""
    allowed = slice(first - stretch.start, max(stop, first + 1) - stretch.start)
    if kinds[0] in _FAMILIES[-1]:
        gains = _gains_of_noise(reduced[:, stretch], has_drifting_gaps(reduced))
    else:
        # A change that is alike in all series is sharper in their mean than among the components.
        views = [components_in(reduced)]
        if np.isfinite(reduced[MEAN, stretch]).any():
            views.append(reduced[[MEAN]] - np.nanmean(reduced[MEAN]))
        each = [_gains_of_level(rows, stretch, kinds, layout.design.periods) for rows in views]
        surest = min(each, key=lambda own: min(_chance(own[kind][:, allowed]) for kind in kinds))
        gains = {kind: rows.sum(axis=0) for kind, rows in surest.items()}
    kind = max(kinds, key=lambda kind: gains[kind][allowed].max())
    times = (first + each for each in median_and_interval(gains[kind][allowed]))
    time, earliest, latest = times
    return Finding(time, earliest, latest, kind, kind == "mean", kind == "slope")


def _gains_of_level(
    rows: Floats, stretch: slice, kinds: tuple[str, ...], periods: tuple[float, ...]
) -> dict[str, Floats]:
    """Return the (degree of freedom, time) gains of each kind of change."""
    if "season" in kinds:
        return {"season": season_gains(rows, periods, stretch)}
    return dict(zip(_FAMILIES[0], level_gains(rows[:, stretch]), strict=True))


def _gains_of_noise(reduced: Floats, by_size: bool) -> dict[str, Floats]:
    """Return the gains of each kind. A change of variance may be told by the size alone."""
    by_order = np.sum([_noise_gains(one) for one in components_in(reduced)], axis=0)
    variance, spectrum = by_order[0], max(by_order[1:], key=np.max)
    if by_size:
        spectrum = spectrum - variance
        variance = _noise_gains(reduced[SIGNED_SIZE])[0]
    return {"variance": variance, "spectrum": spectrum}


def _noise_gains(noise: Floats) -> Floats:
    return noise_gains(np.ascontiguousarray(noise, float), POOL_NOISE_PENALTY, 0, len(noise))


def _chance(gains: Floats) -> float:
    """Return the chance of the largest sum of gains, at one time."""
    return float(chdtrc(len(gains), gains.sum(axis=0).max()))
