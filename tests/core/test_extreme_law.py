"""The batched fit of the extreme value law, beside SciPy's."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize
from scipy.stats import genextreme

from xcp.core.classical.inflation import _of_regressors
from xcp.core.extremes import law
from xcp.core.extremes.fitting import Sample, cost_of, derivatives, fit
from xcp.core.model.family import correlations

TIME = np.linspace(-1, 1, 60)


def sample_of(shape, with_prior=False):
    values = genextreme.rvs(-shape, 0.5 * TIME, 0.8, (4, 60), random_state=3)
    values[1, 5:20] = np.nan
    return values, Sample.of(values, np.tile([TIME**0, TIME], (4, 1, 1)), with_prior)


def slow_cost(parameters, values):
    level, slope, log_scale, shape = parameters
    return -np.nansum(genextreme.logpdf(values, -shape, level + slope * TIME, np.exp(log_scale)))


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2])
def test_the_law(shape):
    values, shapes = np.linspace(-8, 8, 17), np.array([shape])
    expected = genextreme.sf(values, -shape)
    np.testing.assert_allclose(law.exceedance(values, shapes), expected, rtol=1e-3)
    assert law.return_level(20, shapes) == pytest.approx(genextreme.isf(0.05, -shape), rel=1e-4)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.2])
def test_the_fit_is_that_of_a_plain_search(shape):
    values, sample = sample_of(shape)
    found = fit(sample)
    for own, parameters, cost in zip(values, *found, strict=True):
        options = {"xatol": 1e-6, "fatol": 1e-8}
        slow = minimize(slow_cost, [0, 0.3, 0.1, 0.01], (own,), "Nelder-Mead", options=options)
        assert cost == pytest.approx(slow.fun, abs=1e-5)
        np.testing.assert_allclose(parameters, slow.x, atol=1e-3)


def test_the_derivatives_are_those_of_the_cost():
    sample, at = sample_of(0.1, with_prior=True)[1].take([1]), np.array([0.1, 0.4, 0.1, 0.12])
    gradient, hessian = derivatives(sample, at[None])
    slow = approx_fprime(at, lambda near: cost_of(sample, near[None])[0])
    np.testing.assert_allclose(gradient[0], slow, atol=1e-4)
    slow = approx_fprime(at, lambda near: derivatives(sample, near[None])[0][0])
    np.testing.assert_allclose(hessian[0], slow, atol=1e-3)


def test_the_inflation_is_a_quadratic_form():
    regressor = np.random.default_rng(0).normal(size=30).cumsum()
    centred, lags = regressor - regressor.mean(), np.abs(np.subtract.outer(range(30), range(30)))
    slow = centred @ correlations(30)[:, lags] @ centred / (centred @ centred)
    np.testing.assert_allclose(_of_regressors(regressor[None])[0], slow)
