"""How plausible each noise model is, so that a p-value can be averaged over them."""

from typing import NamedTuple

import numpy as np

from xcp.core.model.averaging import explanations
from xcp.core.model.family import KINDS
from xcp.core.runtime.arrays import Floats


class Charges(NamedTuple):
    """Deviances added to the baseline's own, which favour strong memory and would blunt a test.

    They are chosen to balance the false alarms of benchmarks/classical_study.py.

    Attributes
    ----------
    of_noises
        By the kind of model.
    of_means
        For no change, a step and a bend: without a line and with one, or only with one.
    restriction
        Of the log variance of a slope. The restricted likelihood of a line has 1.
    """

    of_noises: dict[str, float]
    of_means: list[list[float]]
    restriction: float


def plausible_noises(series: Floats, charges: Charges) -> tuple[Floats, Floats]:
    """Return the (series, mean function, model) weights, and variances, of noise without gaps."""
    found, means = explanations(series), slice(-len(charges.of_means), None)
    variance = found.variance[:, means]
    costs = found.deviance[:, means] - charges.restriction * np.log(variance / found.precision)
    costs += np.add.outer(charges.of_means, [charges.of_noises.get(kind, 0.0) for kind in KINDS])
    shape = len(series), -1, len(KINDS)
    weights = np.exp((costs.min(axis=(1, 2, 3), keepdims=True) - costs) / 2).reshape(shape)
    return weights / weights.sum(axis=(1, 2), keepdims=True), variance.reshape(shape)
