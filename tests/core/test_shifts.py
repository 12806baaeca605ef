"""The scores of abrupt shifts beside their slow twin."""

import numpy as np
import pytest
from scipy import integrate, stats

from xcp.core.model import shifts


def slow_scores(values, width, stride, period):
    gap, found = round(width / 5), {}
    present = np.flatnonzero(np.isfinite(values))
    moves = np.full(len(values), np.nan)
    moves[present] = np.abs(np.diff(values[present], prepend=values[present[0]]))
    for t in range(0, len(values) + 1, stride):
        if width + gap <= t <= len(values) - width - gap:
            sides = values[t - width - gap : t - gap], values[t + gap : t + width + gap]
            early, late = (side[np.isfinite(side)] for side in sides)
            if 2 * min(len(early), len(late)) >= width:
                square = (late.mean() - early.mean()) ** 2 / (1 / len(early) + 1 / len(late))
                within = len(early) * early.var() + len(late) * late.var()
                rough = np.nanmean(moves[max(t - 5 * width, 0) : t + 5 * width])
                found[t] = square, within / (len(early) + len(late) - 2), rough
    squares, withins, roughs = np.array(list(found.values())).T

    def median(own):
        return np.sort(own[::2])[len(own[::2]) // 2]

    def variance(own):
        usual = 1.4826**2 * median(own)
        for _ in range(4):
            usual = np.average(own, weights=(1 - own / (9 * usual)).clip(0) ** 2) / 0.6324
        return usual

    times, span = np.array(list(found)), len(values) // stride * stride
    angles = [2 * np.pi * k * times / period for k in (1, 2) if period / k > width]
    basis = np.column_stack([times**0, 2 * times / span - 1, *np.cos(angles), *np.sin(angles)])
    sizes, fitted = np.sqrt(squares / variance(squares)), times % (2 * stride) == 0
    some, sd = basis[fitted], np.ones(len(times))
    gram = some.T @ some + 1e-3 * len(some) * np.eye(basis.shape[1])
    for _ in range(3):
        clipped = (sizes / sd)[fitted].clip(max=2.5)
        sd *= np.exp(basis @ np.linalg.solve(gram, some.T @ (clipped / clipped.mean() - 1)))
    local = np.maximum(withins / median(withins), (roughs / median(roughs)) ** 2)
    variances = np.maximum(variance(squares) * local, variance(squares / sd**2) * sd**2)
    degrees = 0.75 * len(found) * stride / width
    scores = np.sqrt((degrees - 0.5) * np.log1p(squares / variances / degrees))
    return dict(zip(found, scores, strict=True))


@pytest.mark.parametrize(("width", "missing"), [(10, 0), (10, 0.3), (25, 0.1)])
@pytest.mark.parametrize("period", [12, 365.25])
def test_scores_equal_their_definition(width, missing, period):
    rng = np.random.default_rng(width)
    values = rng.standard_t(4, 1100) + 0.1 * rng.standard_normal(1100).cumsum()
    values[rng.random(1100) < missing] = np.nan
    (scores,), stride = shifts.shift_scores(shifts.running_sums(values[None]), width, (period,))
    expected = slow_scores(values, width, stride, period)
    assert (np.flatnonzero(np.isfinite(scores)) * stride).tolist() == list(expected)
    np.testing.assert_allclose(scores[np.isfinite(scores)], list(expected.values()), atol=1e-4)


def test_the_biweight_keeps_that_share_of_a_normal_variance():
    def moment(power):
        return integrate.quad(lambda x: x**power * (1 - x * x / 9) ** 2 * stats.norm.pdf(x), -3, 3)

    assert pytest.approx(moment(2)[0] / moment(0)[0], abs=1e-4) == shifts._KEPT_VARIANCE


@pytest.mark.parametrize("values", [np.ones(500), np.where(np.arange(500) < 150, 1.0, np.nan)])
def test_constant_or_mostly_absent_series_are_untested(values):
    assert np.isnan(shifts.shift_scores(shifts.running_sums(values[None]), 10).values).all()
