"""Fit the law to many series at once, by Newton's method. The location is a linear regression.

A series' parameters are the regression's coefficients, the logarithm of the scale, and the shape.
"""

from typing import NamedTuple, Self

import numpy as np

from xcp.core.extremes.law import as_gumbel, nonzero
from xcp.core.model import priors
from xcp.core.runtime.arrays import Bools, Floats, Ints

LOG_SCALE, SHAPE = -2, -1
_MOST_STEPS, _MOST_HALVINGS = 60, 30
# A fit has converged when one more step would gain less log-likelihood than this.
_TOLERANCE = 1e-9
# Gumbel's scale over his SD. His mean lies Euler's constant times the scale above his location.
_SCALE_PER_SD = np.sqrt(6) / np.pi


class Sample(NamedTuple):
    """(series, time) values, and (series, term, time) regressors. Both are 0 in gaps.

    The prior of the shape is a beta law with this ``exponent``, within each series' ``limits``.
    """

    values: Floats
    design: Floats
    present: Bools
    limits: Floats
    exponent: float

    @classmethod
    def of(cls, values: Floats, design: Floats, with_prior: bool) -> Self:
        """Take values with gaps. The first term of the design is the constant."""
        present = np.isfinite(values)
        # Below -1 the likelihood has no maximum (Smith 1985).
        limits = np.ones(len(values))
        if with_prior:
            limits = priors.SHAPE_LIMIT * priors.SHAPE_LIMIT_YEARS / present.sum(axis=1)
            limits = np.maximum(priors.SHAPE_LIMIT, 1 - limits)
        design, exponent = np.where(present[:, None], design, 0), priors.SHAPE_EXPONENT * with_prior
        return cls(np.where(present, values, 0), design, present, limits, exponent)

    def take(self, rows: Ints | Bools) -> Self:
        """Return some of the series."""
        parts = self.values[rows], self.design[rows], self.present[rows], self.limits[rows]
        return type(self)(*parts, self.exponent)

    def given_slope(self, slopes: Floats) -> Self:
        """Return the sample in which the term after the constant has known coefficients."""
        values = self.values - slopes[:, None] * self.design[:, 1]
        return self._replace(values=values, design=np.delete(self.design, 1, axis=1))

    def residuals(self, coefficients: Floats) -> Floats:
        """Return the values less their locations."""
        return np.asarray(self.values - np.einsum("ik,ikt->it", coefficients, self.design))


class Fitted(NamedTuple):
    """Parameters, and minus the log-likelihood with the prior. Both are NaN if a fit failed."""

    parameters: Floats
    cost: Floats


def fit(sample: Sample, near: Floats | None = None) -> Fitted:
    """Return the likeliest parameters. The search may start ``near`` some."""
    parameters = _gumbel_by_moments(sample)
    cost = cost_of(sample, parameters)
    if near is not None:
        nearer = (other := cost_of(sample, near)) < cost
        parameters[nearer], cost[nearer] = near[nearer], other[nearer]
    converged = np.zeros(len(cost), bool)
    rows: Ints = np.flatnonzero(np.isfinite(cost))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        gradient, curvature = derivatives(sample.take(rows), parameters[rows])
        # With the sizes of the eigenvalues, a step leads downhill from a saddle too.
        sizes, axes = np.linalg.eigh(np.nan_to_num(curvature, posinf=0, neginf=0))
        along = np.einsum("ikj,ik->ij", axes, gradient) / np.abs(sizes).clip(_TOLERANCE)
        steps = np.einsum("ikj,ij->ik", axes, along)
        done = np.einsum("ik,ik->i", steps, gradient) < _TOLERANCE
        converged[rows[done]] = sizes[done, 0] > 0
        rows = _descend(sample, rows[~done], steps[~done], Fitted(parameters, cost))
    parameters[~converged], cost[~converged] = np.nan, np.nan
    return Fitted(parameters, cost)


def _descend(sample: Sample, rows: Ints, steps: Floats, best: Fitted) -> Ints:
    """Halve each step until it lowers the cost, and take it. Return the rows that moved."""
    waiting = np.arange(len(rows))
    for halving in range(_MOST_HALVINGS):
        own = rows[waiting]
        tried = best.parameters[own] - steps[waiting] / 2**halving
        lower = (cost := cost_of(sample.take(own), tried)) < best.cost[own]
        best.parameters[own[lower]], best.cost[own[lower]] = tried[lower], cost[lower]
        if not len(waiting := waiting[~lower]):
            break
    return np.delete(rows, waiting)


def _gumbel_by_moments(sample: Sample) -> Floats:
    design = sample.design
    products = design @ design.transpose(0, 2, 1), design @ sample.values[..., None]
    coefficients = np.linalg.solve(*products)[..., 0]
    variance = (sample.residuals(coefficients) ** 2).sum(axis=1) / sample.present.sum(axis=1)
    scale = _SCALE_PER_SD * np.sqrt(variance) + 1e-300
    coefficients[:, 0] -= np.euler_gamma * scale
    return np.column_stack([coefficients, np.log(scale), np.zeros(len(scale))])


def _standardised(sample: Sample, parameters: Floats) -> Floats:
    residuals = sample.residuals(parameters[:, :LOG_SCALE])
    return np.asarray(residuals * np.exp(-parameters[:, LOG_SCALE, None]))


@np.errstate(all="ignore")
def cost_of(sample: Sample, parameters: Floats) -> Floats:
    """Return minus the log-likelihood (Coles' equation 3.7) and the log prior; or infinity."""
    shape = nonzero(parameters[:, SHAPE, None])
    gumbel = as_gumbel(_standardised(sample, parameters), shape)
    each = parameters[:, LOG_SCALE, None] + (1 + shape) * gumbel + np.exp(-gumbel)
    prior = sample.exponent * np.log(1 - (shape[:, 0] / sample.limits) ** 2)
    cost = (each * sample.present).sum(axis=1) - prior
    return np.where(np.isfinite(cost), cost, np.inf)


@np.errstate(all="ignore")
def derivatives(sample: Sample, parameters: Floats) -> tuple[Floats, Floats]:
    """Return the gradient and Hessian of the cost.

    With z the standardised value and y its `as_gumbel`, a value costs log scale + (1 + shape) y +
    exp(-y). Suffixes name what a derivative is by: z, or s for the shape.
    """
    z, shape = _standardised(sample, parameters), nonzero(parameters[:, SHAPE, None])
    y, y_z = as_gumbel(z, shape), sample.present / (1 + shape * z)
    y_s = (z * y_z - y) / shape
    y_ss = -((z * y_z) ** 2 + 2 * y_s) / shape
    by_yy = np.exp(-y)
    by_y = 1 + shape - by_yy
    by_z, by_zz = by_y * y_z, (by_yy - by_y * shape) * y_z**2
    by_zs = (1 + by_yy * y_s - by_y * z * y_z) * y_z
    by_s, by_ss = y + by_y * y_s, (2 + by_yy * y_s) * y_s + by_y * y_ss

    # How z falls with each parameter but the shape.
    falls = np.hstack([sample.design * np.exp(-parameters[:, LOG_SCALE, None, None]), z[:, None]])
    pulls = np.einsum("ikt,it->ik", falls, by_z)
    gradient = np.column_stack([-pulls, by_s.sum(axis=1)])
    gradient[:, LOG_SCALE] += sample.present.sum(axis=1)
    hessian = np.empty((*gradient.shape, gradient.shape[1]))
    hessian[:, :SHAPE, :SHAPE] = falls * by_zz[:, None] @ falls.transpose(0, 2, 1)
    hessian[:, LOG_SCALE, :SHAPE] += pulls
    hessian[:, :LOG_SCALE, LOG_SCALE] += pulls[:, :-1]
    hessian[:, SHAPE, :SHAPE] = hessian[:, :SHAPE, SHAPE] = -np.einsum("ikt,it->ik", falls, by_zs)
    square, room = sample.limits**2, sample.limits**2 - shape[:, 0] ** 2
    gradient[:, SHAPE] += 2 * sample.exponent * shape[:, 0] / room
    hessian[:, SHAPE, SHAPE] = (
        by_ss.sum(axis=1) + 2 * sample.exponent * (2 * square - room) / room**2
    )
    return gradient, hessian
