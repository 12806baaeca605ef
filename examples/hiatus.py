"""Did global warming pause after 1998, or quicken in 2015? Allow for El Niño, and test both.

python examples/hiatus.py GLB.Ts+dSST.csv nina34.data

The files are NASA GISS's table of monthly global means and NOAA PSL's Niño 3.4 index.
"""

import sys

import xcp

temperature, nino = (xcp.open_data(path).load() for path in sys.argv[1:3])
# Global temperature follows the tropical Pacific by about three months.
enso = nino.shift(time=3).rename("ENSO").reindex(time=temperature.time)
temperature = temperature.rename("global temperature").assign_attrs(units="K")

for question, end, bend in (("A pause", "2012", "1998"), ("A quickening", None, "2015")):
    data = temperature.sel(time=slice("1970", end))
    result = data.xcp.fit(bends=bend, covariates=enso)
    change = 10 * result[["estimate", "lower", "upper"]].squeeze().to_pandas()
    least = 10 * data.xcp.detectable(kind="slope", at=bend, covariates=enso).item()
    print(
        f"{question} from {bend}, up to {data.time.dt.year.values[-1]}: {change.estimate:+.2f} K a "
        f"decade ({change.lower:+.2f} to {change.upper:+.2f}), p = {result.pvalue.item():.2g}. "
        f"A scan would find a change of {least:.2f}."
    )

result.xcp.plot(data, covariates=enso).savefig("hiatus.png")
