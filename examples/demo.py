"""Scan a river's record and a model grid, and write one page of pictures and tables.

python examples/demo.py [OUTPUT_FOLDER [YOUR_FILE ...]]
"""

import base64
import io
import sys
from html import escape
from pathlib import Path

import iris_sample_data
import matplotlib.pyplot as plt
from statsmodels.datasets import nile

import xcp

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>xcp demo</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem }
body { color: #222; background: white }
img { display: block; max-width: 100%; margin: 1.5rem auto }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: 13px }
th, td { padding: 0.2rem 0.35rem; text-align: right; border-bottom: 1px solid #ccc }
td { white-space: nowrap }
</style>
<h1>What xcp finds</h1>
"""
TIMES = ["time", "earliest", "latest"]
SIZES = ["step", "slope_before", "slope_after", "sd_before", "sd_after"]
PANELS = (
    "Each panel under the series asks one question at every time, comparing so many years (the "
    "width) before that time with as many after it. Orange and red are significant. The p-values "
    "allow for all of these tests, and for autocorrelation. The table's earliest and latest bound "
    "a 90% interval."
)


def text(words, tag="p"):
    return f"<{tag}>{escape(words)}</{tag}>"


def picture(figure, meaning):
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=150)
    plt.close(figure)
    content = base64.b64encode(file.getvalue()).decode()
    return f'<img alt="{escape(meaning)}" src="data:image/png;base64,{content}">'


def written(time):
    return f"{time:.10g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")


def one_series(series, cube):
    """Return a series' picture and table, and print the table too."""
    drawn = picture(cube.xcp.plot(series), "The series, its changes and the evidence for them")
    table = series.xcp.changepoints(cube)
    if table.empty:
        return [drawn]
    table = table.filter([*TIMES, "kind", "pvalue", *SIZES])
    table[TIMES] = table[TIMES].map(written)
    digits = {"index": False, "float_format": "{:.3g}".format}
    print(table.to_string(**digits))
    return [drawn, table.to_html(border=0, escape=True, **digits)]


def many_series(data, cube):
    """Return maps of the strongest changes, the series with the least p-value, and regions."""
    summary = cube.xcp.summarize(data=data).compute()
    counts = (
        f"Of {int(summary.pvalue.count()):,} series tested, {int((summary.n_changes > 0).sum()):,} "
        "have a change."
    )
    print(counts)
    parts = [text(f"{counts} Dots mark those that stay significant when all are tested at once.")]
    for show in ("time", "kind"):
        parts.append(picture(summary.xcp.plot(show=show), f"The {show} of each strongest change"))
    place = summary.pvalue.fillna(1).argmin(...)
    labels = ", ".join(f"{dim} {data[dim][k].item()}" for dim, k in place.items())
    parts.append(text(f"The clearest change is at {labels}."))
    return parts + one_series(data.isel(place), cube.isel(place)) + regions(data, cube)


def regions(data, cube):
    """Return the picture of the regions that change together, and a table of the first."""
    found = data.xcp.regions(cube)
    counts = f"Confirmed regions whose cells change together: {int((found.confirmed > 0).sum())}."
    print(counts)
    columns = ["change_time", "earliest", "latest", "kind", "n_cells", "confirmed"]
    table = (
        found[[name for name in columns if name in found.data_vars]]
        .to_dataframe()
        .filter(columns)
        .head(6)
    )
    meaning = "Confirmed is the least number of a region's cells that truly changed."
    return [
        text(f"{counts} {meaning}"),
        picture(found.xcp.plot(data), "The regions on a map, and the mean series of each"),
        table.to_html(border=0, escape=True),
    ]


def section(title, about, data, store):
    """Scan some data into a store, and return their part of the page."""
    print(f"\n{title}")
    with xcp.progress():
        data.xcp.scan().xcp.save(store, overwrite=True)
        parts = (one_series if data.ndim == 1 else many_series)(data, xcp.open_cube(store))
    return [text(title, "h2"), *map(text, about), *parts]


def main(folder="demo-output", *files):
    output = Path(folder).resolve()
    output.mkdir(parents=True, exist_ok=True)
    print("The first run compiles, which can take a minute.")

    nile.load_pandas().data.to_csv(output / "nile.csv", index=False)
    flow = xcp.open_data(output / "nile.csv").assign_attrs(long_name="Nile flow", units="10⁸ m³")
    about = ["The yearly flow at Aswan, 1871 to 1970 (Cobb 1978, from statsmodels).", PANELS]
    page = section("The Nile", about, flow, output / "nile.zarr")

    air = xcp.open_data(Path(iris_sample_data.path) / "E1_north_america.nc", "air_temperature")
    about = [
        "Yearly air temperature, 1860 to 2099, under the E1 mitigation scenario (Met Office, from "
        "iris-sample-data). Grey does not mean that a place did not warm: a steady trend is no "
        "change, and amid large swings a bend can be missed."
    ]
    page += section("A climate model over North America", about, air, output / "temperature.zarr")

    for k, file in enumerate(files, 1):
        page += section(Path(file).name, [], xcp.open_data(file), output / f"file-{k}.zarr")

    (output / "index.html").write_text(HEAD + "\n".join(page) + "\n</html>\n", "utf-8")
    print(f"\nThe cubes are in {output}\nOpen {(output / 'index.html').as_uri()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
