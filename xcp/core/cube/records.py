"""The fit of each series as a row of numbers, which travels with the cube's cells.

A record is a header and then the `Tested` fields of each change. It repeats along the cells of its
piece, so the cube needs no further dimension and a selection of times still holds a whole copy.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from xcp.core.cube.models import Model
from xcp.core.cube.pieces import Piece
from xcp.core.model.fits import Tested
from xcp.core.prepare.channels import near_unit_size
from xcp.core.runtime.arrays import Floats, Ints, Objects

# The header: minus the record's length, the only negative number; how many samples were fitted; the
# two flags of a trend, or NaN if the values were tested as given; and the fingerprint.
_LENGTH, _SAMPLES, _SLOPED, _SLOPED_ALONE, _FINGERPRINT, _HEADER = 0, 1, 2, 3, 4, 7
# Added to the kind of an abrupt shift.
_OF_SHIFT = 3
# Part of the stored format: they make the weights of a fingerprint.
_PRIME, _MULTIPLIERS = 65521, np.array([[7919], [20011], [45007]])
# Fingerprints are about 1 in size. Rounding to float32 or to 16 bits moves them far less than this.
_SAME_FINGERPRINT = 0.01


def write_records(series: Floats, models: list[Model] | None, cells: Floats) -> None:
    """Fill (series, cell) with copies of each series' record."""
    header, place = np.full((len(series), _HEADER), np.nan), np.arange(cells.shape[1])
    header[:, _LENGTH], header[:, _SAMPLES] = -_HEADER, series.shape[1]
    header[:, _FINGERPRINT:] = fingerprints(series)
    if models:
        header[:, _SLOPED:_FINGERPRINT] = [(own.sloped, own.sloped_alone) for own in models]
    cells[:] = header[:, place % _HEADER]
    for i, model in enumerate(models or ()):
        shifts = [shift._replace(kind=shift.kind + _OF_SHIFT) for shift in model.shifts]
        if changes := model.baseline + model.seasons + shifts:
            record = np.append(header[i], changes)
            record[_LENGTH] = -len(record)
            cells[i] = record[place % len(record)]


def read_records(cells: Floats, pieces: list[Piece], runs: list[slice]) -> Objects:
    """Return the (series, piece) records in some `runs_of_cells`; None where they are too few."""
    out = np.full((len(cells), len(runs)), None)
    for i, k in np.ndindex(out.shape):
        if len(run := cells[i, runs[k]]):
            start = (run < 0).argmax()
            if _HEADER <= -run[start] <= len(run):
                record = np.concatenate([run[start : int(-run[start])], run[:start]])
                out[i, k] = record if record[_SAMPLES] == pieces[k].high - pieces[k].low else None
    return out


def runs_of_cells(times: Ints, step: int, pieces: list[Piece]) -> list[slice]:
    """Return each piece's longest run of consecutive cells, given the times that a cube has."""
    piece = np.searchsorted([own.stop for own in pieces], times, "right")
    breaks = np.flatnonzero((np.diff(times) != step) | (np.diff(piece) != 0)) + 1
    runs = [slice(0, 0)] * len(pieces)
    for start, stop in pairwise([0, *breaks.tolist(), len(times)] if len(times) else []):
        if stop - start > runs[piece[start]].stop - runs[piece[start]].start:
            runs[piece[start]] = slice(start, stop)
    return runs


def model_in(record: Floats, periods: tuple[float, ...]) -> Model | None:
    """Read a record. There is no model if the values were tested as given."""
    if np.isnan(record[_SLOPED]):
        return None
    model = Model([], [], [], bool(record[_SLOPED]), bool(record[_SLOPED_ALONE]))
    for *whole, period, pvalue in record[_HEADER:].reshape(-1, len(Tested._fields)).tolist():
        time, earliest, latest, kind = map(int, whole)
        # Float32 has rounded it.
        period = min((0.0, *periods), key=lambda exact: abs(exact - period))
        among = model.shifts if kind >= _OF_SHIFT else model.seasons if period else model.baseline
        among.append(Tested(time, earliest, latest, kind % _OF_SHIFT, period, pvalue))
    return model


def were_scanned(series: Floats, records: Objects) -> bool:
    """Return whether these are the values that the records were made from, in any units."""
    rows = [i for i, record in enumerate(records) if record is not None]
    stored = [record[_FINGERPRINT:_HEADER] for record in records if record is not None]
    return not rows or bool((abs(fingerprints(series[rows]) - stored) <= _SAME_FINGERPRINT).all())


def fingerprints(series: Floats) -> Floats:
    """Return the sizes of three fixed, irregular sums of each standardised series."""
    values, norms = _centred(series)
    return np.asarray(np.abs(np.einsum("it,kt->ik", values, _weights(series.shape[1]))) / norms)


def signature(series: Floats) -> Floats:
    """Return one series to take the fingerprint of many, whatever their order and units.

    It is the sum of their standardised sizes: in a plain sum, opposite changes would cancel.
    """
    values, norms = _centred(series)
    return np.asarray((np.abs(values) / norms).sum(axis=0))


def _centred(series: Floats) -> tuple[Floats, Floats]:
    """Return series about their means, with 0 for gaps, and their norms."""
    present = np.isfinite(series)
    values = near_unit_size(np.where(present, series, 0).astype(float))
    values -= values.sum(axis=1, keepdims=True) / present.sum(axis=1, keepdims=True).clip(1)
    values *= present
    norms = np.sqrt(np.einsum("it,it->i", values, values))[:, None]
    # What is left of a constant is rounding error.
    norms[norms < 1e-12 * series.shape[1] ** 0.5] = np.inf
    return values, norms


@lru_cache(maxsize=2)
def _weights(length: int) -> Floats:
    time = np.arange(1, length + 1) % _PRIME
    return np.asarray((_MULTIPLIERS * time * time % _PRIME / _PRIME - 0.5) * 12**0.5)
