"""Tell the user what was not tested, so that it does not read as "no change"."""

import warnings
from collections.abc import Callable
from typing import cast

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, lazy_if
from xcp.chunked.halos import map_pieces
from xcp.core.changes import coverage
from xcp.core.changes.coverage import COUNTS, MOVES, UNTESTED, VALUES
from xcp.core.cube.pieces import Piece, pieces_of
from xcp.core.model.joint import FEWEST_VALUES
from xcp.core.runtime.arrays import Floats
from xcp.core.transforms.filters import filter_length
from xcp.labelled.shared.changes import evidence_in_cube
from xcp.labelled.shared.provenance import kind_of, options_of
from xcp.labelled.shared.record import Record

# A series is partly untested from this share of its values on.
_SHARE_WORTH_A_NOTE = 0.1
_SCAN_COPES = "xcp.scan, with its defaults, uses whatever values are there"


def count_untested(
    record: Record, result: xr.Dataset, evidence: AnyArray | None = None
) -> AnyArray:
    """Return (..., COUNTS) for a result that matches the record; lazily if either is lazy."""
    used, kind, dims = options_of(result), kind_of(result), record.other_dims
    length = record.axis.length
    pieces = pieces_of(length, 0) if kind == "cube" else [Piece(0, length, 0, length)]
    count: Callable[..., Floats]
    if kind == "cube":
        of_result = evidence_in_cube(record, result) if evidence is None else evidence
        count, size = coverage.of_cube, used["step"]
    elif kind == "monitoring":
        count, size = coverage.of_blocks, used["block"]
        of_result = result["pvalue"].transpose(*dims, ...).data
    else:
        scales = used if kind == "stationarity test" else used["scales"]
        size = filter_length(scales["wavelet"], scales["coarsest"]) if scales else 1
        count = coverage.of_runs
        answer = result["pvalue" if kind == "stationarity test" else "n_changes"]
        of_result = answer.notnull().transpose(*dims).data[..., None]
    values, ones = lazy_if(record.data.data, of_result), [1] * len(pieces)
    counts = map_pieces(count, values, pieces, ones, (COUNTS,), float, size, by_series=of_result)
    return cast(AnyArray, counts.sum(axis=-1))


def warn_if_computed(record: Record, result: xr.Dataset) -> xr.Dataset:
    """Warn of what a result left untested, unless that would mean computing it."""
    if record.data.chunks is not None:
        return result
    # Without gaps, and with some answer, there is nothing to say; that is quick to see.
    answers = result["n_changes" if "n_changes" in result.data_vars else "pvalue"]
    if not (np.isfinite(record.data.values).all() and answers.notnull().any()):
        warn_untested(np.asarray(count_untested(record, result)), result, stacklevel=4)
    return result


def warn_untested(counts: Floats, result: xr.Dataset, stacklevel: int = 3) -> None:
    """Say once how many series are untested, wholly or in part, and why. Empty ones are not."""
    values, untested, moves = (counts[..., k].ravel() for k in (VALUES, UNTESTED, MOVES))
    used = options_of(result)
    wholly = (untested == values) & (values > 0)
    few = wholly & (values < FEWEST_VALUES)
    steady = wholly & ~few & ((moves == 0) | (values == used["length"]))
    gappy = wholly & ~few & ~steady
    partly = ~wholly & (untested >= np.maximum(_SHARE_WORTH_A_NOTE * values, FEWEST_VALUES))
    # In a grid, constant series are as ordinary as land.
    if not ((few | gappy | partly).any() or (steady.any() and (untested == values).all())):
        return
    only_season = used.get("detectors") == ["season"]
    reasons = {
        f"fewer than {FEWEST_VALUES} values": few,
        "no cycle that repeats often enough"
        if only_season
        else "constant or without noise": steady,
        "too many gaps": gappy,
    }
    total, said = np.count_nonzero(values), []
    if wholly.any():
        why = "; ".join(f"{reason}: {own.sum()}" for reason, own in reasons.items() if own.any())
        said.append(f"{wholly.sum()} of {total} series were not tested ({why}).")
    if partly.any():
        share = untested[partly].sum() / values[partly].sum()
        said.append(
            f"In {partly.sum()} of {total} series, {share:.0%} of the values were not tested: "
            "they lie among too many gaps."
        )
    if (gappy | partly).any():
        limiting = kind_of(result) == "cube" and used["prepare"] and used["min_valid"]
        remedy = "Pool series that cover the same years" if "pool" in used else _SCAN_COPES
        said.append("Leave out min_valid." if limiting else f"{remedy}.")
    warnings.warn(" ".join(said), stacklevel=stacklevel)
