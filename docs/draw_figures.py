"""Draw the manual's pictures. Those of real data need the folder named by XCP_TEST_DATA.

PYTHONPATH=benchmarks python docs/draw_figures.py
"""

import contextlib
import os
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from covariate_study import cost_home, neighbours
from records import columns, warming_grid

import xcp
from xcp.synthetic import example

DATA, FIGURES = Path(os.environ["XCP_TEST_DATA"]), Path(__file__).resolve().parent / "figures"
STATION = 85


def keep(name, figure):
    figure.savefig(FIGURES / f"{name}.png", dpi=110)
    plt.close(figure)


flow = xcp.open_data(DATA / "records/nile_flow.csv")
flow = flow.assign_attrs(long_name="Nile flow", units="10⁸ m³")
keep("nile", flow.xcp.scan().xcp.plot(flow))
keep("homogeneity", flow.xcp.homogeneity().xcp.plot(flow))

data = (
    xcp.open_data(DATA / "records/sahel_rain_jjaso.csv")
    .rename("Sahel rain")
    .assign_attrs(units="mm")
)
keep("nothing", data.xcp.scan().sel(detector=["slope"]).xcp.plot(data))

data = xcp.open_data(DATA / "records/ngrip_decades.csv", "d18O").assign_attrs(units="‰")
keep("abrupt", data.xcp.scan().sel(detector=["mean", "abrupt"]).xcp.plot(data))

sys.argv[1:] = [str(DATA / "tables" / name) for name in ("GLB.Ts+dSST.csv", "nina34.data")]
with contextlib.chdir(FIGURES):
    runpy.run_path(str(FIGURES.parents[1] / "examples" / "hiatus.py"))

air = warming_grid()
cube = air.xcp.scan()
keep("map", cube.xcp.summarize(data=air).xcp.plot())
keep("warming", cube.xcp.plot(air.sel(latitude=25, longitude=253.125)))

keep("regions", air.xcp.regions(cube, kind=["mean", "slope"]).xcp.plot(air))

globe = xcp.open_data(DATA / "gridded/gistemp_yearly_1951_2018.nc").load()
means = globe.xcp.neighbourhoods([0, 500, 1000, 2000, 4000])
keep("radii", means.xcp.scan(detectors=["mean", "slope"]).xcp.plot())

ice = xcp.open_data(DATA / "records/siconc_1pctco2.nc", "siconc")
cube = ice.xcp.scan()
keep("ice", cube.xcp.summarize(data=ice, kind=["mean", "slope"]).xcp.plot())
keep("ice_regions", ice.xcp.regions(cube, kind=["mean", "slope"]).xcp.plot(ice))

sst = xcp.open_data(DATA / "gridded/kaplan_ssta_tropac_1856_2014.nc").load()
sst.attrs["long_name"] = "SST anomaly"
cube = sst.xcp.scan()
cell = sst.sel(lat=2.5, lon=-147.5)
keep("cell", cube.xcp.plot(cell))
keep("kinds", cube.xcp.summarize(data=sst).xcp.plot(show="kind"))
keep("share", cube.xcp.plot())
keep("trends", sst.xcp.trend().xcp.plot())
keep("prepare", cell.xcp.prepare().xcp.plot(cell))

data = example("five_ar1").data
paper = data.xcp.scan(detectors=["mean_ratio", "distribution"], prepare=None, correction="width")
keep("spectral", paper.xcp.plot(data, style="grey"))

data = xcp.open_data(DATA / "records/gmst_annual.csv", "HadCRUT").assign_attrs(units="K")
keep("mean", data.xcp.scan().sel(detector=["mean", "slope"]).xcp.plot(data, style="pvalue"))

data = xcp.open_data(DATA / "gridded/gpcc_africa_1946_2016.nc").sel(lat=16.25, lon=6.25)
data = data.load().assign_attrs(long_name="rain")
keep("season", data.xcp.scan().sel(detector=["mean", "season"]).xcp.plot(data))

network = xcp.open_data(DATA / "records/norway_daily_tmax_16_stations.nc").load()
keep("homogenize", network.xcp.homogenize().sel(station="KJEVIK").xcp.plot())

heat = xcp.open_data(DATA / "extremes/paris_montsouris_tx3x.csv").sel(time=slice(None, 2023))
heat = heat.assign_attrs(long_name="hottest three days in Paris", units="degC")
globe = xcp.open_data(DATA / "records/gmst_annual.csv", "HadCRUT").rename("global warming")
globe = globe.rolling(time=5, center=True, min_periods=1).mean()
keep("extremes", heat.xcp.extremes(covariates=globe).xcp.plot(heat))

amoc = xcp.open_data(DATA / "records/amoc_sst_fingerprint.csv", "minus_global")
amoc = amoc.assign_attrs(long_name="AMOC fingerprint", units="K")
keep("early_warning", amoc.xcp.early_warning().xcp.plot(amoc))

stations = cost_home()[0]
data = stations[STATION].rename("temperature").assign_attrs(units="degC")
reference = neighbours(stations)[STATION]
data = (data.groupby("time.month") - data.groupby("time.month").mean()).drop_vars("month")
figure, axes = plt.subplots(4, figsize=(8, 7), sharex=True, layout="constrained")
data.xcp.scan().sel(detector=["mean"]).xcp.plot(data, ax=axes[:2])
cube = data.xcp.scan(covariates=reference).sel(detector=["mean"])
cube.xcp.plot(data, covariates=reference, ax=axes[2:])
axes[0].set_title("The station alone"), axes[2].set_title("Beyond its neighbours")
keep("covariates", figure)

runs = columns("cmip6_historical_tas.csv").rename("global temperature").assign_attrs(units="K")
cube = runs.xcp.scan(pool="series").sel(detector=["mean", "slope", "local_variance"])
keep("pool", cube.xcp.plot(runs))

data = example("drifting_ar1").data
keep("monitor", data.xcp.monitor(test="spectral_cusum").xcp.plot(data))

nile = xcp.open_data(DATA / "papers/nile_minima_622_1284.csv").rename("Nile minimum level")
keep("stationarity", nile.xcp.stationarity(coarsest=2, path=True).xcp.plot(nile))
keep("modwt", nile.xcp.modwt(scales=6).xcp.plot())

data = xcp.synthetic.piecewise([365] * 5 + [223], sd=[1, 3] * 3).data
data = data + 15 * (np.random.default_rng(1).random(data.size) < 0.01)
figure, (left, right) = plt.subplots(
    1, 2, figsize=(9, 3.4), width_ratios=[2, 1], layout="constrained"
)
data.xcp.segment().xcp.plot(data, ax=left)
data.xcp.segment(published=True).xcp.plot(kind="elbow", ax=right)
keep("segments", figure)

data = example("ssa1").data
keep("ssa", data.xcp.ssa_score().xcp.plot(data))
