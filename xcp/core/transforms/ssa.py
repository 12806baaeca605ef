"""Singular spectrum analysis: decompositions, ranks, and the exact distance from a subspace."""

from dataclasses import dataclass

import numpy as np
import scipy.signal
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from xcp.core.runtime.arrays import Floats, Ints

# The largest eigenvalue of a window of white noise seldom passes six times the median.
_ABOVE_MEDIAN = 8
_MATRIX_BUDGET = 2**20


@dataclass(frozen=True)
class Setting:
    """The paper's m, M, p and q, and whether rows are centred."""

    window: int
    lag: int
    first: int
    last: int
    center: bool

    @property
    def n_training(self) -> int:
        """The number K of lagged vectors in a window."""
        return self.window - self.lag + 1

    @property
    def span(self) -> int:
        """How many samples one distance uses."""
        return max(self.window, self.last + self.lag - 1)

    def traces(self) -> tuple[float, float]:
        """Return tr B and tr B², where the distance of white noise e is e'Be."""
        lag, k, r = self.lag, self.n_training, self.last - self.first
        shifts = np.arange(1 - lag, lag)
        test, training = np.array([[self.first], [self.last]]), np.array([[0], [k]])

        def common(*ranges: Ints) -> Floats:
            ends = np.array(np.broadcast_arrays(*ranges))
            return np.asarray(np.maximum(ends[:, 1].min(axis=0) - ends[:, 0].max(axis=0), 0.0))

        trace, terms = float(lag * r), common(test, test + shifts)
        if self.center:
            trace += lag * (r - 2 * common(test, training).item()) / k
            c = common(training, training + shifts) / k**2
            u, v = common(test, training + shifts), common(test + shifts, training)
            both = sum(common(test, test + shifts, part) for part in (training + shifts, training))
            terms = terms * (1 + 2 * c) + (c * r) ** 2 + (r * (u + v) + 2 * u * v) / k**2
            terms -= 2 * (both + c * r * (u + v)) / k
        return trace, float((lag - np.abs(shifts)) @ terms)

    def threshold(self, alpha: float) -> float:
        """Return the paper's h."""
        trace, trace_of_square = self.traces()
        return float(1 - ndtri(alpha) * np.sqrt(2 * trace_of_square) / trace)


def lag_products(windows: Floats, setting: Setting) -> tuple[Floats, Floats]:
    """Return K times the lag covariance of (window, sample) values, and their row means or 0."""
    vectors = sliding_window_view(windows[:, : setting.window], setting.lag, axis=1)
    means = vectors.mean(axis=1, keepdims=True) * setting.center
    centred = vectors - means
    return centred.mT @ centred, means


def exact_distances(windows: Floats, setting: Setting, rank: int) -> Floats:
    """Return D for gapless (window, span) values, by full eigendecompositions."""
    out, size = np.empty(len(windows)), max(1, _MATRIX_BUDGET // (setting.lag * setting.span))
    for start in range(0, len(out), size):
        batch = windows[start : start + size]
        products, means = lag_products(batch, setting)
        basis = np.linalg.eigh(products)[1][..., setting.lag - rank :]
        test = sliding_window_view(batch, setting.lag, axis=1)[:, setting.first : setting.last]
        test = test - means
        out[start : start + size] = np.square(test - test @ basis @ basis.mT).sum(axis=(1, 2))
    return out


def automatic_rank(series: Floats, setting: Setting) -> Floats:
    """Return how many eigenvalues stand clear of the noise in each series' typical window."""
    out = np.full(len(series), 0.0 if setting.center else 1.0)
    for i, values in enumerate(series.astype(float)):
        # Gaps are closed up: the few joins hardly move a median.
        present = values[np.isfinite(values)]
        if len(present) >= setting.window:
            windows = sliding_window_view(present, setting.window)[:: setting.window // 2]
            spectra = np.linalg.eigvalsh(lag_products(windows, setting)[0])
            floor = np.maximum(_ABOVE_MEDIAN * np.median(spectra, axis=1), 1e-13 * spectra[:, -1])
            out[i] = max(out[i], np.ceil(np.median((spectra > floor[:, None]).sum(axis=1))))
    return out


def decompose(series: Floats, lag: int, count: int, center: bool) -> Floats:
    """Return (series, component, [eigenvalue, share, the reconstruction at each time])."""
    out = np.full((len(series), count, 2 + series.shape[1]), np.nan)
    for values, rows in zip(series.astype(float), out, strict=True):
        present = np.isfinite(values)
        whole = np.convolve(present, np.ones(lag), "valid") == lag
        if whole.sum() < lag:
            continue
        values = np.where(present, values - center * values[present].mean(), 0)
        vectors, products = sliding_window_view(values, lag), np.zeros((lag, lag))
        size = _MATRIX_BUDGET // lag
        for start in range(0, len(vectors), size):
            kept = vectors[start : start + size][whole[start : start + size]]
            products += kept.T @ kept
        eigenvalues, basis = np.linalg.eigh(products / whole.sum())
        rows[:, 0] = np.maximum(eigenvalues[::-1][:count], 0)
        rows[:, 1] = rows[:, 0] / (eigenvalues.sum() or np.nan)
        cover = np.convolve(whole, np.ones(lag))
        for row, vector in zip(rows, basis.T[::-1], strict=False):
            weights = scipy.signal.correlate(values, vector, "valid") * whole
            row[2:] = scipy.signal.convolve(weights, vector) / np.where(cover, cover, np.nan)
    return out
