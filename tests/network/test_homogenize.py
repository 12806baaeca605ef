"""Correcting a network, as a user would."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from networks import true_network, true_rain

import xcp
from xcp.cli import main

NAMES = list("ABCDEFGH")


def after(data, station, date):
    return (data.station == station) & (data.time >= np.datetime64(date))


@pytest.fixture(scope="module")
def truth():
    return true_network(np.random.default_rng(0), 8, 60).assign_coords(station=NAMES).rename("t")


@pytest.fixture(scope="module")
def raw(truth):
    summer = -np.cos(2 * np.pi * (truth.time.dt.month - 1) / 12)
    data = truth + 1.5 * after(truth, "A", "1960-03") - (1 + summer) * after(truth, "B", "1975-07")
    data.loc["C", "1980-05-01"] = truth.sel(station="A", time="1980-05-01") + 30
    return data.rename("t").assign_attrs(units="degC")


@pytest.fixture(scope="module")
def result(raw):
    return raw.xcp.homogenize()


def test_each_break_goes_to_its_station(raw, result):
    table = raw.xcp.changepoints(result)
    assert table.station.tolist() == ["A", "B"]
    assert (abs(table.step - [1.5, -1]) < 0.15).all()
    assert table.step_se.between(0.02, 0.15).all()
    dates = pd.to_datetime(["1960-03", "1975-07"])
    assert ((table.earliest <= dates) & (dates <= table.latest)).all()
    assert len(raw.sel(station="B").xcp.changepoints(result)) == 1


def test_corrections_vary_with_the_season_only_where_they_should(result):
    by_month = result.correction.sel(time="1950")
    assert np.ptp(by_month.sel(station="A").values) < 0.3
    assert np.ptp(by_month.sel(station="B").values) == pytest.approx(2, abs=0.3)


def test_what_stays(raw, result):
    assert (result.correction.sel(time=slice("1976", None)) == 0).all()
    assert (result.correction[2:] == 0).all()
    assert result.outlier.sum() == result.outlier.sel(station="C", time="1980-05-01") == 1
    xr.testing.assert_equal(
        result.adjusted.drop_vars("time_index"),
        (raw + result.correction.values).where(~result.outlier.values),
    )
    assert result.adjusted.units == "degC"


def test_a_change_that_all_share_is_climate(truth):
    assert (xcp.homogenize(truth + 3 * (truth.time.dt.year > 1970)).correction == 0).all()


def test_order_chunks_and_units_change_nothing(raw, result, no_compute):
    with no_compute():
        lazy = raw[::-1].T.chunk(station=3, time=100).xcp.homogenize()
    assert lazy.adjusted.dims == ("time", "station")
    xr.testing.assert_allclose(lazy.compute().sortby("station").transpose(*raw.dims), result)
    xr.testing.assert_allclose(
        (1.8 * raw + 32).xcp.homogenize().correction, 1.8 * result.correction, atol=1e-4
    )


def test_a_documented_break_needs_less_evidence(truth):
    data = truth + 0.17 * after(truth, "A", "1965-06")
    assert data.xcp.homogenize().step.count() == 0
    mask = after(truth, "A", "1965-06") & ~after(truth, "A", "1965-07")
    table = pd.DataFrame({"time": ["1965-06"], "station": ["A"]})
    for history in ({"A": ["1900", "1965-06"]}, table, mask):
        found = data.xcp.changepoints(data.xcp.homogenize(history=history))
        assert found[["station", "time"]].values.tolist() == [["A", pd.Timestamp("1965-06")]]


def test_a_break_in_a_long_gap_is_dated_at_its_end(raw):
    data = raw.where(~after(raw, "A", "1955") | after(raw, "A", "1970"))
    first = data.xcp.changepoints(data.xcp.homogenize()).iloc[0]
    assert first.time.year == 1970
    assert 1954 <= first.earliest.year <= 1955


def test_stations_that_cannot_be_tested_are_named_and_unchanged(raw):
    data = raw.copy()
    data[5] = np.random.default_rng(1).normal(0, 1, raw.time.size) + 9 * after(raw, "F", "1970")[5]
    data[6, 10:] = np.nan
    with pytest.warns(UserWarning, match="well correlated neighbours: F. .*too few values: G"):
        found = data.xcp.homogenize()
    assert found.status.values.tolist() == [0, 0, 0, 0, 0, 3, 1, 0]
    np.testing.assert_array_equal(found.adjusted[5:7], data[5:7])
    assert not found.tested[5:7].any()
    assert "not tested" in found.isel(station=5).xcp.plot().axes[0].get_title()
    with pytest.warns(UserWarning, match="under two neighbours in the same years: A, B"):
        assert (raw[:2].xcp.homogenize().correction == 0).all()


def test_years_without_neighbours_are_reported(raw):
    data = raw.where((raw.station == "A") | (raw.time.dt.year > 1945))
    with pytest.warns(
        UserWarning, match="over a tenth of their values, which lack two neighbours or are dry: A"
    ):
        assert not data.xcp.homogenize().tested.sel(time="1940").any()


def test_yearly_values_without_places(raw):
    data = raw.drop_vars(["lon", "lat"]).interpolate_na("time").xcp.yearly()
    table = data.xcp.changepoints(data.xcp.homogenize())
    assert table.station.tolist() == ["A", "B"]
    assert (abs(table.time - [1960, 1975]) <= 1).all()


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_daily_values(calendar):
    rng, days = (
        np.random.default_rng(2),
        xr.date_range("1980-01-10", periods=7000, calendar=calendar),
    )
    weather = rng.normal(0, 3, 7000) + 9 * np.cos(2 * np.pi * np.arange(7000) / 365)
    data = xr.DataArray(weather + rng.normal(0, 1, (5, 7000)), {"time": days}, ("station", "time"))
    data[0, 3010:] += 1
    data[1, 500], data[2, 900:1000] = 99, np.nan
    found = data.chunk(station=2).xcp.homogenize(history={0: str(days[3010])[:10]}).compute()
    assert data.xcp.changepoints(found).time.tolist() == [days[3010]]
    assert abs(found.correction[0, :3010] - 1).max() < 0.15
    assert (found.correction[0, 3010:] == 0).all()
    assert np.argwhere(found.outlier.values).tolist() == [[1, 500]]
    assert found.isel(station=1).xcp.plot().axes[0].get_title() == "breaks: 0"


@pytest.mark.parametrize("factor", [1.3, 25.4])
def test_rain_is_scaled_and_keeps_its_zeros(factor):
    truth = true_rain(np.random.default_rng(3), 6)
    data = truth * xr.where(after(truth, 0, "1970"), factor, 1)
    found = data.xcp.homogenize(multiplicative=True)
    assert (data == 0).sum() > 20
    assert (found.adjusted.values[data.values == 0] == 0).all()
    assert data.xcp.changepoints(found).step.tolist() == [
        pytest.approx(factor - 1, abs=0.04 * factor)
    ]
    assert (found.correction[1:] == 1).all()


def test_it_saves_and_plots(raw, result, path):
    raw.chunk(station=3).xcp.homogenize().xcp.save(path)
    stored = xcp.open_cube(path)
    xr.testing.assert_allclose(stored.compute(), result)
    assert len(raw.xcp.changepoints(stored)) == 2
    _, before, mended = stored.xcp.plot(raw.sel(station="A")).axes
    assert np.nanmean(before.lines[0].get_ydata()[:300]) == pytest.approx(-1.5, abs=0.2)
    assert np.nanmean(mended.lines[0].get_ydata()[:300]) == pytest.approx(0, abs=0.1)
    assert stored.xcp.plot().axes[0].collections


def test_the_command(raw, result, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    raw.to_dataframe().dropna().to_csv("long.csv")
    (tmp_path / "moves.csv").write_text("station,date\nA,1960-03\n")
    line = ["homogenize", "long.csv", "--var", "t", "--history", "moves.csv", "-o"]
    assert main([*line, "out.csv"]) == 0
    out, said = capsys.readouterr()
    assert out.startswith("station,lon,lat,time,earliest,latest,kind,step,step_se\nA,")
    assert "8 of 8 stations tested; breaks: 2; outliers: 1" in said
    written = pd.read_csv("out.csv")
    assert len(written) == raw.count()
    assert written.adjusted.mean() == pytest.approx(float(result.adjusted.mean()), abs=0.01)
    assert main([*line, "out.csv"]) == main([*line, "long.csv", "--overwrite"]) == 1
    assert (
        main([*line, "out.nc"])
        == main(["plot", "out.nc", "--sel", "station=A", "-o", "a.png"])
        == 0
    )


def test_refusals(raw):
    for data, options, said in [
        (raw[0], {}, "one dimension of stations"),
        (raw[:, :12], {}, "too short"),
        (raw - 20, {"multiplicative": True}, "go down to"),
        (raw, {"history": {"Z": "1970"}}, "do not have"),
        (raw, {"history": {"A": "soon"}}, "is not a time"),
    ]:
        with pytest.raises(ValueError, match=said):
            xcp.homogenize(data, **options)
    with pytest.raises(TypeError, match="history is a dict"):
        raw.xcp.homogenize(history=["1970"])


def five_stations(length=480, frequency="MS", seed=1):
    rng, times = np.random.default_rng(seed), xr.date_range("1961", periods=length, freq=frequency)
    values = 10 + rng.normal(0, 2, length) + rng.normal(0, 0.4, (5, length))
    return xr.DataArray(values, {"station": NAMES[:5], "time": times}, name="t")


@pytest.mark.parametrize("date", ["1981-01-02", "1980-12-29", "1981-01-01T09:00"])
def test_a_documented_day_may_show_in_its_own_month_or_the_next(date):
    data = five_stations()
    result = xcp.homogenize(data - 3 * after(data, "B", "1981-01"), history={"B": date})
    assert result.step.dropna("time", how="all").time == np.datetime64("1981-01-01")
    assert not result.outlier.any()


@pytest.mark.parametrize("date", ["1971-01-14", "1971-01-24"])
def test_a_move_within_a_month_costs_none_of_its_days(date):
    data = five_stations(7300, "D")
    data = data - 2 * after(data, "B", date)
    documented = xcp.homogenize(data, history={"B": date})
    assert documented.step.dropna("time", how="all").time == np.datetime64(date)
    assert not documented.outlier.any()
    assert not xcp.homogenize(data).outlier.any()


@pytest.mark.parametrize("seed", range(4))
def test_years_with_one_neighbour_blame_no_station(seed):
    data = five_stations(seed=seed)
    data[2:, :300] = np.nan
    with pytest.warns(UserWarning, match="Not tested in over a tenth"):
        result = xcp.homogenize(data - after(data, "B", "1981-01"))
    assert not result.correction.any()
    assert "300 values not tested" in xcp.plot(result.sel(station="B")).axes[0].get_title()


@pytest.mark.parametrize(
    ("length", "frequency", "code"), [(480, "MS", -999), (120, "MS", -99.9), (7300, "D", -999)]
)
def test_a_code_for_a_missing_value_is_an_outlier(length, frequency, code):
    data = five_stations(length, frequency)
    data[1, length // 2 :] -= 1.5
    data[1, 50] = code
    result = xcp.homogenize(data)
    assert np.argwhere(result.outlier.values).tolist() == [[1, 50]]
    assert list(result.step.count("time")) == [0, 1, 0, 0, 0]


def test_rain_that_is_corrected_by_adding_gets_a_warning():
    with pytest.warns(UserWarning, match="multiplicative=True"):
        xcp.homogenize((five_stations() - 9).clip(0))


def test_the_dates_of_a_history_file_are_never_guessed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = five_stations()
    (data - 0.3 * after(data, "B", "1981-06")).to_netcdf("in.nc")
    (tmp_path / "parts.csv").write_text("station,year,month\nB,1981,6\n")
    assert main(["homogenize", "in.nc", "--history", "parts.csv"]) == 0
    assert "B,1981-06-01,1981-06-01,1981-06-01" in capsys.readouterr().out
    (tmp_path / "unclear.csv").write_text("B,01/06/1981\n")
    assert main(["homogenize", "in.nc", "--history", "unclear.csv"]) == 1
    assert "01/06/1981" in capsys.readouterr().err
