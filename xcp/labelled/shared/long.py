"""Summaries and tables of cubes whose series are too long to hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from xcp.chunked.blocks import AnyArray, call_on_slices, map_time_chunks
from xcp.chunked.halos import map_pieces
from xcp.core.changes import long
from xcp.core.changes.evidence import CubeLayout, gather_evidence, joined_evidence
from xcp.core.changes.table import Row, rows_of
from xcp.core.cube.cells import PIECE
from xcp.core.cube.pieces import cut


def evidence_by_chunk(pvalue: AnyArray, layout: CubeLayout) -> AnyArray:
    """Reduce (..., detector, width, time) p-values to an object for each series and time chunk."""
    without_times = replace(layout, cell_times=np.zeros(0, int))
    return map_time_chunks(gather_evidence, pvalue, layout.cell_times, without_times, core_ndim=3)


def long_changes(
    values: AnyArray, pvalue: AnyArray, layout: CubeLayout
) -> list[tuple[tuple[int, ...], Row]]:
    """Return each change with the index of its series."""
    parts, length = np.asarray(evidence_by_chunk(pvalue, layout)), values.shape[-1]
    found: list[tuple[tuple[int, ...], Row]] = []
    for index in np.ndindex(values.shape[:-1]):
        evidence = joined_evidence([part[1] for part in parts[index]])
        if len(evidence.time) == 0:
            continue
        series: Any = values[index]
        calls = [
            (stretch, (stretch.start, own, groups, layout.design))
            for stretch, own, groups in long.neighbourhoods(evidence, length)
        ]
        changes = [
            one for some in call_on_slices(long.refine_within, series, calls) for one in some
        ]
        times, pieces = np.array([change.time for change in changes]), cut(length, PIECE, 0, 0)
        shape = 3, len(times) + 1
        sums = map_pieces(
            long.piece_moments, series, pieces, [1] * len(pieces), shape, float, times
        )
        moments = long.joined_moments(np.asarray(sums))
        found += [(index, row) for row in rows_of(changes, moments, evidence, layout)]
    return found
