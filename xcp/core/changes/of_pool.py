"""The changes that pooled series share, placed by the likelihood of all their components."""

from dataclasses import replace

import numpy as np

from xcp.core.changes.evidence import CubeLayout, Evidence, sees
from xcp.core.changes.findings import Finding, Findings, onto_values
from xcp.core.changes.noise_gains import noise_gains
from xcp.core.model.location import median_and_interval
from xcp.core.pooling.gains import level_gains, season_gains
from xcp.core.runtime.arrays import Floats

_FAMILIES = (("mean", "slope"), ("season",), ("variance", "spectrum"))
# A change of the noise within this share of its narrowest width of a step is that step's echo.
_SAME_TIME = 0.2
# For a parameter. It is low, since each component pays it.
_CHARGE = 3.5


def explain_pool(components: Floats, tests: Evidence, layout: CubeLayout) -> Findings:
    """Return a change for each group of tests, given what `components` returned."""
    components = components[1:][np.isfinite(components[1:]).any(axis=1)]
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
            low, high = (
                max(seen.low.min(), starts[k] - 1, 0),
                min(seen.high.max(), stops[k + 1] + 1),
            )
            stretch = slice(min(starts[k], low), max(stops[k + 1], min(high, stops[-1])))
            # Only a kind that some test can see.
            able = tuple(kind for kind in kinds if sees(seen, layout, kind).any())
            finding = _placed(components, stretch, low + 1, min(high, stops[-1]), able, layout)
            room = _SAME_TIME * seen.width.min()
            if not any(one.jumps and abs(one.time - finding.time) <= room for one in found):
                detectors = tuple(layout.detectors[d] for d in np.unique(seen.detector))
                widths, pvalue = (seen.width.min(), seen.width.max()), float(seen.pvalue.min())
                found.append(replace(finding, pvalue=pvalue, detectors=detectors, widths=widths))
    found.sort(key=lambda finding: finding.time)
    return Findings(onto_values(found, components[0]) if found else [], True)


def _placed(
    components: Floats,
    stretch: slice,
    first: int,
    stop: int,
    kinds: tuple[str, ...],
    layout: CubeLayout,
) -> Finding:
    """Return the likeliest change of a stretch that lies from ``first`` to before ``stop``."""
    part = components[:, stretch]
    if kinds[0] in _FAMILIES[0]:
        step, bend = level_gains(part)
        gains = {"mean": step.sum(axis=0), "slope": bend.sum(axis=0)}
    elif kinds[0] == "season":
        gains = {"season": season_gains(components, layout.design.periods, stretch).sum(axis=0)}
    else:
        by_order = np.sum([noise_gains(one, _CHARGE) for one in part], axis=0)
        gains = {"variance": by_order[0], "spectrum": max(by_order[1:], key=np.max)}
    allowed = slice(first - stretch.start, max(stop, first + 1) - stretch.start)
    kind = max(kinds, key=lambda kind: gains[kind][allowed].max())
    times = (first + each for each in median_and_interval(gains[kind][allowed]))
    time, earliest, latest = times
    return Finding(time, earliest, latest, kind, kind == "mean", kind == "slope")
