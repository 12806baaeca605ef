"""The average over noise models beside its slow twin."""

import numpy as np
import pytest

from xcp.core.model import family, priors
from xcp.core.model.blocks import NO_CUTS, Samples, in_blocks
from xcp.core.model.filters import NO_MEMO
from xcp.core.sizes.averaged import averaged
from xcp.core.sizes.shape import Blocked


@pytest.mark.parametrize("noise", priors.NOISE_CHOICES)
def test_the_average_equals_dense_generalised_least_squares(noise):
    rng = np.random.default_rng(0)
    times = np.sort(rng.choice(70, 55, replace=False))
    values, scales = rng.standard_normal(55).cumsum() / 3 + rng.standard_normal(55), 1 + times / 50
    columns, contrasts = np.array([times**0, times / 70, times >= 30]), rng.standard_normal((2, 3))
    own = family.NOISES
    penalties = own.penalties.ravel()[own.places] + family.by_model(priors.AVERAGING_PENALTIES)
    each = []
    for model in np.flatnonzero(family.ALLOWED[noise]):
        correlation = family.correlations(70)[model][np.abs(times[:, None] - times)]
        covariance = correlation * np.outer(scales, scales)
        inverse = np.linalg.inv(covariance)
        precision = columns @ inverse @ columns.T
        found = np.linalg.solve(precision, columns @ inverse @ values)
        squares = (left := values - found @ columns) @ inverse @ left
        logs = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(precision)[1]
        variance = np.diag(contrasts @ np.linalg.solve(precision, contrasts.T)) * squares / 52
        each.append((52 * np.log(squares) + logs + penalties[model], contrasts @ found, variance))
    deviances, estimates, variances = map(np.array, zip(*each, strict=True))
    weights = np.exp((deviances.min() - deviances) / 2)
    weights /= weights.sum()
    value = weights @ estimates
    error = np.sqrt(np.exp(weights @ np.log(variances)) + weights @ (estimates - value) ** 2)

    series = Blocked(
        in_blocks(Samples(values, times, scales), 1, NO_CUTS), 0.0, 1.0, np.zeros((0, 55)), 0
    )
    found = averaged(series, columns, contrasts, priors.NOISE_CHOICES.index(noise), NO_MEMO)
    np.testing.assert_allclose([found.value, found.error], [value, error], rtol=1e-6)
    assert found.degrees == 52
