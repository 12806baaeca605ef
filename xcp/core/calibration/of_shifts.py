"""The laws of the scores of abrupt shifts. These are normal, so nothing is simulated."""

import numpy as np
from scipy.special import log_ndtr

from xcp.core.calibration.laws import Law, NullLaws, RowLaws, repeated
from xcp.core.cube.design import Design

_KNOTS = np.arange(0, 16, 0.05)


def shift_laws(design: Design) -> NullLaws:
    """Take the tests for independent. That is about true in white noise, and safe in red."""
    rows = [row for row in design.rows() if design.finds_shifts(row[0])]
    test, laws = np.minimum(np.log(2) + log_ndtr(-_KNOTS), 0), {}
    test[0] = 0
    for row in rows:
        count = design.count_tests(*row)
        scopes = test, repeated(test, count), repeated(test, count * len(rows))
        laws[row] = RowLaws(*(Law(_KNOTS, log_p) for log_p in scopes))
    return laws
