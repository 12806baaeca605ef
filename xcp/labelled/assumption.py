"""What "no change of level or slope" rests on, for one series."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xcp.core.cube.pieces import LONGEST_WHOLE
from xcp.core.detectors.registry import DEFAULT_DETECTORS
from xcp.core.model.leftover import leftover_of
from xcp.core.runtime.arrays import Floats
from xcp.labelled.changepoints import changepoints
from xcp.labelled.shared.dates import written_time
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import read_cube

_OF_LEVEL = ["mean", "slope"]
_MOST_NAMED = 2


class Assumption(NamedTuple):
    """Sentences for the user, the slow variation taken for noise, and what AR(1) would find."""

    sentences: list[str]
    slow: Floats | None
    under_ar1: pd.DataFrame


def assumption_of(
    record: Record, result: xr.Dataset, table: pd.DataFrame, baseline: Floats
) -> Assumption | None:
    """Explain a series, as it was scanned, whose table has no step or bend. Else return None."""
    used, values = options_of(result), np.asarray(record.data.values, float)
    if kind_of(result) != "cube" or table["kind"].isin(_OF_LEVEL).any() or "pool" in used:
        return None
    pvalue, layout = read_cube(result)
    design, asked = layout.design, [name for name in layout.detectors if name in _OF_LEVEL]
    if not (design.to_the_ends and design.length <= LONGEST_WHOLE and asked):
        return None
    if pvalue.sel(detector=asked).isnull().all() or np.isnan(baseline).all():
        return None
    residual = np.where(np.isfinite(values), values - baseline, np.nan)
    left = leftover_of(residual, design.periods, design.noise)
    scale = f", in means of {left.averaged} steps" * (left.averaged > 1)
    sentences = [f"Noise fitted: {left.noise}{scale}"]
    found = table[:0]
    if design.noise != "any":
        sentences[0] += f", assuming noise={design.noise!r}"
    else:
        detectors = [name for name in design.detectors if name in DEFAULT_DETECTORS]
        options = {name: used[name] for name in ("alpha", "correction", "seed")}
        with warnings.catch_warnings():
            # The scan itself has given them.
            warnings.simplefilter("ignore", UserWarning)
            found = changepoints(
                record.data, detectors=detectors, period=design.periods, noise="ar1", **options
            )
        found = found[found["kind"].isin(_OF_LEVEL)]
        sentences.append(_under_ar1(found, record))
    return Assumption(sentences, left.slow, found)


def _under_ar1(found: pd.DataFrame, record: Record) -> str:
    if found.empty:
        return "Assuming AR(1) noise finds no step or bend either"
    named = found.nsmallest(_MOST_NAMED, "pvalue").sort_values("time")
    each = [
        f"a {'step' if kind == 'mean' else 'bend'} at {written_time(time, record)} (p = {p:.1g})"
        for kind, time, p in zip(named["kind"], named["time"].values, named["pvalue"], strict=True)
    ]
    each += [f"{len(found) - len(named)} more"] * (len(found) > len(named))
    return f"Only if the noise is assumed to be AR(1): {', '.join(each)}"
