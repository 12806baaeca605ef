"""The laws of the scores of abrupt shifts. These are normal, so nothing is simulated."""

import numpy as np
from scipy.special import log_ndtr

from xcp.core.calibration.laws import Law, NullLaws, RowLaws, repeated
from xcp.core.cube.design import Design

_KNOTS = np.arange(0, 16, 0.05)
# The share of the tests that count as independent. By simulation of white noise.
_INDEPENDENT = 0.35


def shift_laws(design: Design) -> NullLaws:
    """Return the laws of each row of such scores."""
    rows = [row for row in design.rows() if design.finds_shifts(row[0])]
    test, laws = np.minimum(np.log(2) + log_ndtr(-_KNOTS), 0), {}
    test[0] = 0
    for row in rows:
        count = max(_INDEPENDENT * design.count_tests(*row), 1)
        scopes = test, repeated(test, count), repeated(test, count * len(rows))
        laws[row] = RowLaws(*(Law(_KNOTS, log_p) for log_p in scopes))
    return laws
