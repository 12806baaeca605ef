"""The changes and the baseline of every series, as one lazy object for each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xcp.chunked.blocks import AnyArray, lazy_if, map_series, map_time_chunks, shared
from xcp.chunked.halos import map_pieces, read_again
from xcp.chunked.plan import without_empty_chunks
from xcp.chunked.warning import warn_at_client
from xcp.core.calibration.store import null_laws
from xcp.core.changes import measuring, of_batches, table
from xcp.core.changes.evidence import CubeLayout, gather_evidence
from xcp.core.cube.cells import Scan
from xcp.core.cube.pieces import Piece, pieces_of
from xcp.core.cube.records import read_records, runs_of_cells
from xcp.core.model.priors import NoiseChoice
from xcp.labelled.shared.provenance import FIT, options_of
from xcp.labelled.shared.record import Record
from xcp.labelled.shared.results import read_cube

# The periods of the cycles, and the choice of noise.
_Model: TypeAlias = tuple[tuple[float, ...], NoiseChoice]


def evidence_by_chunk(pvalue: AnyArray, layout: CubeLayout) -> AnyArray:
    """Reduce (..., detector, width, time) p-values to an object for each series and time chunk."""
    return map_time_chunks(gather_evidence, pvalue, layout.cell_times, _light(layout), core_ndim=3)


def evidence_in_cube(record: Record, cube: xr.Dataset) -> AnyArray:
    """Do that for a cube that matches the record."""
    pvalue, layout = read_cube(cube)
    return evidence_by_chunk(pvalue.transpose(*record.other_dims, ...).data, layout)


def described_in_segments(record: Record, result: xr.Dataset, unchanged_too: bool) -> AnyArray:
    """Return (..., 1) `Described` objects for a segmentation that matches the record.

    A series without a change has None, unless those are wanted too.
    """
    used, length = options_of(result), record.axis.length
    if result.sizes[record.axis.dim] != length:
        raise ValueError("The segmentation has been cut in time. Pass the whole of it.")
    labels, periods = (
        result["segment"].transpose(*record.other_dims, ...).data,
        tuple(used["periods"]),
    )
    arguments = used["method"], periods, unchanged_too
    whole = [Piece(0, length, 0, length)]
    return _described(
        record, whole, (periods, "any"), of_batches.find_in_segments, arguments, labels
    )


def described_in_cube(
    record: Record, cube: xr.Dataset, evidence: AnyArray, unchanged_too: bool
) -> AnyArray:
    """Do the same from `evidence_by_chunk`. The pieces, and so the baselines, are the scan's."""
    layout = read_cube(cube)[1]
    design, arguments = layout.design, (_light(layout), unchanged_too)
    pieces = pieces_of(design.length, design.widths[-1])
    runs = runs_of_cells(layout.cell_times, options_of(cube)["step"], pieces)
    if (cells := _fitted_cells(record, cube)) is None:
        cells = np.zeros((*record.data.shape[:-1], 1))
    cells = np.asarray(cells) if isinstance(evidence, np.ndarray) else lazy_if(cells, evidence)
    records = map_series(read_records, cells, (len(pieces),), object, pieces, runs)
    names = (
        cube.attrs.get("source_name", ""),
        "" if record.data.name is None else str(record.data.name),
    )
    checked = (*arguments, partial(_of_other_values, *names))
    given = np.concatenate([records, evidence], axis=-1)
    find = of_batches.find_in_cube if record.components is None else of_batches.find_in_pools
    return _described(record, pieces, (design.periods, design.noise), find, checked, given)


def _fitted_cells(record: Record, cube: xr.Dataset) -> AnyArray | None:
    """Return the cells with the records. Earlier formats lack them, and `where` spoils them."""
    dims = (*record.other_dims, record.axis.dim)
    if FIT not in cube or set(cube[FIT].dims) != set(dims) or cube[FIT].size == 0:
        return None
    cells: AnyArray = without_empty_chunks(cube[FIT].transpose(*dims).data)
    return cells


def _of_other_values(scanned: str, given: str) -> None:
    remedy = "Pass the data that the cube was made from, or scan these."
    if scanned and given and scanned != given:
        raise ValueError(
            f"The cube was made from {scanned!r}, and {given!r} has other values. {remedy}"
        )
    warn_at_client(
        "These are not the values that were scanned, so the cube's changes and p-values may not "
        f"hold for them. {remedy}"
    )


def _described(
    record: Record,
    pieces: list[Piece],
    model: _Model,
    find: Callable[..., Any],
    arguments: tuple[Any, ...],
    result: AnyArray,
) -> AnyArray:
    values, ones = lazy_if(record.data.data, result), [1] * len(pieces)
    searched, parts = values, pieces
    if record.components is not None:
        searched = lazy_if(record.components, result).reshape(*values.shape[:-1], -1)
        parts = [Piece(0, searched.shape[-1], 0, searched.shape[-1])]
    found = map_pieces(find, searched, parts, ones, (), object, *arguments, by_series=result)
    return _measured(values, pieces, model, found)


def scanned_and_described(
    record: Record, scan: Scan, alpha: float, unchanged_too: bool
) -> tuple[AnyArray, AnyArray]:
    """Return the evidence and the descriptions of whole series, without making their cube."""
    values = record.data.data
    arguments = scan, shared(values, null_laws, scan.design), alpha, unchanged_too
    both = map_series(of_batches.scan_and_find, values, (2,), object, *arguments)
    model = scan.design.periods, scan.design.noise
    return both[..., :1], _measured(values, scan.pieces, model, both[..., 1:])


def _measured(values: AnyArray, pieces: list[Piece], model: _Model, found: AnyArray) -> AnyArray:
    ones = [1] * len(pieces)
    if len(pieces) > 1:
        values = read_again(values, after=found)
    measured = map_pieces(
        measuring.measure, values, pieces, ones, (), object, *model, by_series=found
    )
    return map_series(table.describe, measured, (1,), object)


def _light(layout: CubeLayout) -> CubeLayout:
    """Drop the times of the cells, which every task would otherwise carry."""
    return replace(layout, cell_times=np.zeros(0, int))
