"""Neighbourhoods and regions: false alarms, recovery and real grids.

python benchmarks/space_study.py [null|gaps|patches|weak|real] [SEED] [COUNT]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from fields import GAPS, globe, network, noise, null_field

import xcp

RADII = [0, 500, 1000, 2000, 4000]
LEVEL = ["mean", "slope"]


def box(like, south, north, west, east):
    """Return a mask of cells, from west eastwards."""
    return (like.lat > south) & (like.lat < north) & ((like.lon - west) % 360 < (east - west) % 360)


def overlap(first, second):
    """Return Jaccard's index of two masks."""
    return (first & second).sum(["lat", "lon"]) / (first | second).sum(["lat", "lon"])


def share_of_area(mask):
    return float(mask.weighted(np.cos(np.radians(mask.lat))).mean())


def null(rng, count):
    """Smooth fields without a change."""
    for _ in range(count):
        field, margin = null_field(rng)
        means = field.xcp.neighbourhoods([0, 2000, 4000])
        cube = means.xcp.scan()
        found = means.sel(radius=0).xcp.regions(cube)
        in_field = cube.xcp.summarize().field_significant
        yield {"of": margin, "confirmed": (found.confirmed > 0).any(), "in field": in_field.any()}


def gaps(rng, count):
    """The neighbourhood of a whole network, unchanged and with a shared step of 2 SDs."""
    for kind in ("none", *GAPS) * count:
        data = network(rng, kind)
        at = rng.integers(0.2 * data.time.size, 0.8 * data.time.size)
        data = data + xr.DataArray([0, 2], dims="case") * (data.time >= data.time[at])
        table = data.xcp.neighbourhoods(1000).isel(radius=0, station=0).xcp.changepoints()
        unchanged, stepped = (table[table.case == k] for k in range(2))
        apart = np.abs(data.indexes["time"].get_indexer(stepped.time) - at) / data.time.size
        yield {
            "of": kind,
            "flagged": len(unchanged) > 0,
            "step found": ((apart <= 0.05) & (stepped.kind == "mean")).any(),
            "another row": (apart > 0.05).any(),
        }


def patches(rng, count):
    """Two patches that touch and step by 3 SDs 30 years apart, and one across the date line."""
    like = globe(10, 120)
    boxes = (0, 50, 0, 60), (0, 50, 60, 120), (-50, 0, 150, -150)
    truth = dict(zip((1945, 1975, 1960), (box(like, *own) for own in boxes), strict=True))
    steps = sum(3 * (patch & (like.time >= year)) for year, patch in truth.items())
    for km, memory in [(0, 0), (0, 0.3), (1000, 0), (1000, 0.3)] * (count // 4):
        found = (noise(rng, like, km, memory) + steps).xcp.regions()
        least = min(overlap(found.member, patch).max().item() for patch in truth.values())
        changed = (found.member & steps.any("time")).sum(["lat", "lon"])
        yield {
            "of": f"{km} km, AR(1) {memory}",
            "least overlap": least,
            "all over 0.85": least >= 0.85,
            "bound broken": (found.confirmed > changed).any(),
        }


def weak(rng, count):
    """A step of 0.7 SDs in 50 independent cells, half-way through 100 years."""
    like = globe(5, 100).sel(lat=slice(-50, 50), lon=slice(-75, 75))
    patch = box(like, -10, 15, -25, 25)
    for _ in range(count):
        data = noise(rng, like, 0) + 0.7 * (patch & (like.time >= 1950))
        holds = data.xcp.neighbourhoods(RADII).xcp.scan().xcp.summarize().field_significant
        alone = data.xcp.scan().xcp.summarize().field_significant
        shares = {"alone": alone, "with radii": holds.any("radius")}
        yield {"of": "patch", **{name: own.where(patch).mean() for name, own in shares.items()}}


def warming_area(folder, radii):
    """Return the share of GISTEMP's area where a step or bend holds up at some radius."""
    data = xcp.open_data(folder / "gridded/gistemp_yearly_1951_2018.nc").load()
    cube = data.xcp.neighbourhoods(radii).xcp.scan(detectors=LEVEL)
    return share_of_area(cube.xcp.summarize().field_significant.any("radius"))


def marked_null_areas(folder):
    """Yield the share of each PCM null field that holds up at some radius, or is confirmed."""
    for data in xcp.open_data(folder / "gridded/pcm_null_fields.nc").load():
        holds = data.xcp.neighbourhoods(RADII).xcp.scan().xcp.summarize().field_significant
        found = data.xcp.regions()
        yield share_of_area(
            holds.any("radius") | (found.member & (found.confirmed > 0)).any("region")
        )


def lost_ice_in_regions(folder):
    """Of the cells that lose 50 points: the shares where a fall begins, or it begins or ends."""
    ice = xcp.open_data(folder / "records/siconc_1pctco2.nc", "siconc").load()
    found, lost = ice.xcp.regions(kind=LEVEL), ice[:20].mean("time") - ice[-20:].mean("time") > 50
    begins = (found.step < 0) | ((found.kind == "slope") & (found.slope_change < 0))
    ends = (found.kind == "slope") & (found.slope_before < 0)
    return [
        float((found.member & own).any("region").where(lost).mean())
        for own in (begins, begins | ends)
    ]


def study(name, seed, count):
    """Return a row for each field."""
    rows = pd.DataFrame(globals()[name](np.random.default_rng(seed), count))
    return rows.set_index("of").map(float)


def main(name="real", seed=0, count=200):
    warnings.simplefilter("ignore", UserWarning)
    if name != "real":
        rows = study(name, int(seed), int(count))
        print(rows.groupby("of").mean().round(3), rows.mean().round(3), sep="\n")
        return
    folder = Path(os.environ["XCP_TEST_DATA"])
    print("GISTEMP, alone and with radii:", [warming_area(folder, own) for own in (0, RADII)])
    print("PCM null fields:", list(marked_null_areas(folder)))
    print("Lost ice:", lost_ice_in_regions(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
