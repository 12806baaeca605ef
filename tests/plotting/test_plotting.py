import matplotlib.pyplot as plt
import numpy as np
import pytest
from pictures import record

import xcp

PICTURES = {
    "one row": lambda data: data.xcp.scan().isel(detector=0, width=0),
    "summary": lambda data: data.xcp.scan().xcp.summarize(),
    "segments": xcp.segment,
    "score": xcp.ssa_score,
    "components": xcp.ssa_decompose,
    "alarms": xcp.monitor,
    "path": lambda data: data.xcp.stationarity(path=True),
    "prepared": xcp.prepare,
    "modwt": xcp.modwt,
    "spectrum": xcp.wavelet_spectrum,
    "variance": xcp.wavelet_variance,
}


@pytest.mark.parametrize("name", PICTURES)
def test_every_result_has_a_picture_that_goes_into_given_axes(name):
    data = record("360_day")
    result = PICTURES[name](data)
    result.xcp.plot().canvas.draw()
    figure, (used, spare) = plt.subplots(2)
    assert result.xcp.plot(data, ax=used) is figure
    figure.canvas.draw()
    assert any(ax.has_data() for ax in (used, *used.child_axes))
    assert not spare.has_data()


@pytest.mark.parametrize("name", ["segments", "alarms", "path"])
def test_a_grid_gets_a_map(name):
    mesh = PICTURES[name](record(None, 2, 3)).xcp.plot().axes[0].collections[0]
    assert mesh.get_array().shape[:2] == (2, 3)


def test_the_share_of_a_grid():
    cube = record(None, 5).xcp.scan()
    shown = cube.xcp.plot().axes[0].collections[0].get_array()
    np.testing.assert_allclose(shown.filled(0), 100 * cube.significant.any("detector").mean("x"))


def test_the_elbow():
    result = record(None).xcp.segment(method="mlvar", penalty="elbow")
    np.testing.assert_array_equal(
        result.xcp.plot(kind="elbow").axes[0].lines[0].get_ydata(), result.cost
    )


def test_refusals():
    with pytest.raises(ValueError, match=r"Select one along \['x'\]"):
        record(None, 2).xcp.ssa_score().xcp.plot()
    with pytest.raises(ValueError, match="penalty='elbow'"):
        record(None).xcp.segment().xcp.plot(kind="elbow")
    with pytest.raises(TypeError, match="as xcp returns it"):
        record(None).xcp.plot()
