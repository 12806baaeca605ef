import numpy as np
import pytest
import pywt
import xarray as xr
from helpers import noise, reference, series

import xcp
from xcp.core.transforms.lsw import inner_products

WAVESLIM, WAVETHRESH = reference("waveslim_modwt"), reference("wavethresh_lsw")
each_filter = pytest.mark.parametrize(("name", "wavelet"), [("haar", "haar"), ("la8", "sym4")])


@each_filter
def test_modwt_equals_waveslim(name, wavelet):
    expected = WAVESLIM["wavelets"][name]
    found = xcp.modwt(
        series(WAVESLIM["x"]), wavelet=wavelet, scales=4, boundary="periodic", align=False
    )
    for scale in range(1, 5):
        coefficients = expected["coefficients"][f"d{scale}"]
        np.testing.assert_allclose(found.sel(scale=scale), coefficients, atol=1e-9)
    assert found.boundary.sum("time").values.tolist() == expected["n_boundary"]


@each_filter
def test_wavelet_variance_equals_waveslim(name, wavelet):
    expected = WAVESLIM["wavelets"][name]["variance_unbiased_eta3"]
    found = xcp.wavelet_variance(series(WAVESLIM["x"]), wavelet=wavelet, scales=4)
    for ours, theirs in {"variance": "wavevar", "lower": "lower", "upper": "upper"}.items():
        np.testing.assert_allclose(found[ours], expected[theirs], rtol=1e-7)


@pytest.mark.parametrize("wavelet", ["haar", "db3", "coif1"])
def test_energy_by_scale_equals_the_stationary_transform(wavelet):
    data = noise(length=256)
    found = xcp.modwt(data, wavelet=wavelet, scales=4, boundary="periodic")
    details = pywt.swt(data.values, wavelet, 4, trim_approx=True, norm=True)[:0:-1]
    np.testing.assert_allclose((found**2).sum("time"), np.square(details).sum(axis=1))


@pytest.mark.parametrize("wavelet", ["haar", "db2", "db6", "sym4", "coif2"])
def test_coefficients_are_centred_on_an_impulse(wavelet):
    energy = xcp.modwt(series(np.arange(1001) == 500), wavelet=wavelet, scales=5) ** 2
    np.testing.assert_allclose(energy.time.weighted(energy).mean("time"), 500.5, atol=0.51)


def test_marked_coefficients_are_those_that_depend_on_the_boundary():
    data = noise(length=101)
    both = [xcp.modwt(data, wavelet="db2", boundary=b) for b in ("reflect", "periodic")]
    np.testing.assert_array_equal(abs(both[0] - both[1]) > 1e-12, both[0].boundary)


def test_spectrum_equals_wavethresh():
    np.testing.assert_allclose(inner_products("haar", 8), WAVETHRESH["A_haar"])
    np.testing.assert_allclose(inner_products("db4", 8), WAVETHRESH["A_db4"], rtol=1e-8, atol=1e-11)
    found = xcp.wavelet_spectrum(series(WAVETHRESH["x"]), boundary="periodic", align=False)
    np.testing.assert_allclose(found.T, WAVETHRESH["spectrum"], atol=1e-9)
    np.testing.assert_allclose(found.sum("scale"), WAVETHRESH["local_variance"], atol=1e-9)


def test_local_variance_follows_a_change():
    data = xcp.synthetic.piecewise([333, 444], sd=[1, 2], n_series=2000).data
    variance = xcp.wavelet_spectrum(data, scales=6).sum("scale").mean("series")
    assert variance[50:300].mean() == pytest.approx(1, rel=0.03)
    assert variance[370:700].mean() == pytest.approx(4, rel=0.03)
    assert abs(int((variance > 2.5).argmax("time")) - 333) <= 1


@pytest.mark.parametrize("function", [xcp.modwt, xcp.wavelet_spectrum, xcp.wavelet_variance])
def test_lazy(function, no_compute):
    data = noise(2, 3)
    with no_compute():
        lazy = function(data.chunk(time=7, x=2))
    xr.testing.assert_allclose(lazy.compute(), function(data))


def test_a_gap_blanks_only_what_it_touches():
    data = noise()
    data[100] = np.nan
    assert xcp.modwt(data, scales=3).isnull().sum("time").values.tolist() == [2, 4, 8]


@pytest.mark.parametrize(
    ("options", "message"), [({"wavelet": "bior2.2"}, "orthogonal"), ({"scales": 9}, "fewer")]
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        xcp.modwt(noise(), **options)
