import numpy as np
import pytest
from helpers import noise

import xcp

DAYS = (350 + 0.5 * np.arange(60) + 3 * noise(length=60)).round().rename("first_snow_doy")


@pytest.mark.parametrize("method", [xcp.trend, xcp.homogeneity, xcp.scan, xcp.segment])
def test_every_method_warns_of_days_that_wrap(method, no_compute):
    wrapped = (DAYS - 1) % 365 + 1
    with pytest.warns(UserWarning, match="both sides of New Year"):
        method(wrapped)
    with no_compute():
        lazy = method(wrapped.chunk())
    with pytest.warns(UserWarning, match="both sides of New Year"):
        lazy.compute()


@pytest.mark.parametrize("shift", [0, -200])
def test_days_that_count_on_or_stay_within_the_year_give_their_trend(shift):
    assert xcp.trend(DAYS + shift).slope.item() == pytest.approx(0.5, abs=0.06)
