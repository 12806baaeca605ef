"""What each command does."""

import shutil
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import xcp
from xcp.cli import network, report
from xcp.cli.cluster import computing
from xcp.cli.compiling import JOBS, run_job
from xcp.cli.selection import in_order_of_time, select_place, select_times
from xcp.cli.terminal import aligned
from xcp.cli.watch import watch
from xcp.core.changes.choosing import KINDS
from xcp.core.runtime import cache
from xcp.core.runtime.jit import own_compiler
from xcp.io.place import Place
from xcp.io.store import check_target, holds_result
from xcp.io.workspace import is_unfinished
from xcp.labelled.scan import result_or_scan
from xcp.labelled.shared.months import months_of_record
from xcp.labelled.shared.pairing import match_data
from xcp.labelled.shared.projection import is_grid_mapping
from xcp.labelled.shared.provenance import kind_of
from xcp.labelled.shared.record import read_record
from xcp.labelled.shared.results import time_dim_of

_READING = (
    "missing duplicates time dayfirst date_format decimal delimiter encoding sheet "
    "header_line column_names column_widths"
)
_SCANNING = "dim detectors widths alpha correction prepare period min_valid step seed pool noise"
_SEGMENTING = "dim method penalty n_changes min_size n_quantiles published"
_FITTING = "dim steps bends trend alpha noise period"
_CLASSICAL = "dim tests alpha period published noise"
_EXTREMES = "dim tail return_period alpha published"
_NONE: dict[str, Any] = {
    "missing": [],
    "time": False,
    "header_line": False,
    "period": [],
    "prepare": None,
}


def run(options: Namespace) -> None:
    """Run the command that the options name."""
    if options.command == "compile":
        _compile()
        return
    if options.command == "monitor":
        watch(
            _given(options, "block test alpha history published"), getattr(options, "state", None)
        )
        return
    if options.command == "scan" and "output" not in options and "dry_run" not in options:
        raise ValueError("Say where to write the cube: -o OUT.zarr.")
    if options.command == "fit" and not any(name in options for name in ("steps", "bends")):
        raise ValueError("Say when the changes are: --steps TIME or --bends TIME.")
    if network.writes_csv(options):
        network.check_csv(options)
    elif options.command != "plot" and "output" in options and "dry_run" not in options:
        check_target(Place.of(options.output, None), "overwrite" in options)
    own = {"changes": _changes, "detectable": _detectable, "plot": _plot, "regions": _regions}
    own["homogenize"] = lambda options: network.homogenize(_data(options, options.files), options)
    command = own.get(options.command, _compute)
    if "dry_run" in options:
        command(options)
    else:
        with computing(**_given(options, "workers memory_limit scheduler")):
            command(options)


def _compile() -> None:
    probe = cache.entry("started", "xcp compile")
    cache.write(probe, b"writable")
    if not cache.read(probe):
        raise OSError(f"Cannot write to {probe.parents[1]}. Name another folder in XCP_CACHE_DIR.")
    if own_compiler() is None:
        raise ValueError("Nothing can be kept with this version of numba. Install an earlier one.")
    for name in JOBS:
        print(f"xcp: compiling {name}", file=sys.stderr)
        run_job(name)
    print(probe.parents[1])


def _given(options: Namespace, names: str) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in names.split() if name in options}
    if given.get("detectors") == ["all"]:
        given["detectors"] = "all"
    return given | {k: _NONE[k] for k in _NONE if given.get(k) in ("none", ["none"])}


def _data(options: Namespace, files: list[str]) -> xr.DataArray:
    data = xcp.open_data(files, getattr(options, "var", None), **_given(options, _READING))
    data = in_order_of_time(data, **_given(options, "dim"))
    data = select_times(data, **_given(options, "dim start end"))
    places = getattr(options, "sel", [])
    # Seasons do not exist until --yearly has made them, and a neighbourhood needs all its cells.
    seasons = [one for one in places if "yearly" in options and one.startswith("season=")]
    later = places if "radii" in options else seasons
    data = select_place(data, [one for one in places if one not in later])
    if "every" in options:
        step = None if options.every == "auto" else options.every
        data = xcp.even_steps(data, step, **_given(options, "dim"))
        if step is None and "xcp_step" in data.attrs:
            print(f"xcp: note: the step is {data.attrs['xcp_step']}", file=sys.stderr)
    if "yearly" in options:
        data = xcp.yearly(data, **_yearly_options(options), **_given(options, "dim"))
    if "radii" in options:
        radii = [int(radius) if radius.is_integer() else radius for radius in options.radii]
        data = xcp.neighbourhoods(data, radii, **_given(options, "dim"))
    return select_place(data, later)


def _summary_options(options: Namespace) -> dict[str, Any]:
    return {"kind": getattr(options, "kinds", None), **_given(options, "which")}


def _yearly_options(options: Namespace) -> dict[str, Any]:
    words, usual = options.yearly, "mean"
    if options.command == "extremes":
        usual = "min" if getattr(options, "tail", None) == "low" else "max"
    how = [word for word in words if word in ("mean", "sum", "max", "min")]
    if len(how) > 1:
        raise ValueError(f"--yearly takes one of mean, sum, max and min; not {' and '.join(how)}.")
    seasons = [word for word in words if word not in how]
    return {
        "seasons": seasons[0] if len(seasons) == 1 else seasons or None,
        "how": [*how, usual][0],
    }


def _yearly_covariate(covariate: xr.DataArray, options: Namespace) -> xr.DataArray:
    """Average a driver over the data's seasons, unless it has one value a year already."""
    is_yearly = months_of_record(read_record(covariate, None, (), None)).step > 11
    return xcp.yearly(covariate, None if is_yearly else _yearly_options(options)["seasons"])


def _covariates(options: Namespace) -> list[xr.DataArray] | None:
    found = []
    for given in getattr(options, "covariate", []):
        path, _, variable = given.rpartition(":")
        is_whole = (
            not path or Path(given).expanduser().exists() or "/" in variable or "\\" in variable
        )
        try:
            found.append(xcp.open_data(given) if is_whole else xcp.open_data(path, variable))
        except ValueError as error:
            # --var is the data's.
            raise ValueError(str(error).replace("variable=", "--covariate FILE:NAME")) from error
    if "yearly" in options:
        found = [_yearly_covariate(covariate, options) for covariate in found]
    return found or None


def _compute(options: Namespace) -> None:
    data, covariates = _data(options, options.files), _covariates(options)
    # Lazy even for a table, so that progress shows and a dry run is dry.
    data = data if data.chunks else data.chunk()
    if options.command == "scan":
        result = xcp.scan(data, covariates=covariates, **_given(options, _SCANNING))
        # A wrong kind should not wait for the scan.
        xcp.summarize(result, kind=getattr(options, "kinds", None))
    elif options.command == "fit":
        result = xcp.fit(data, covariates=covariates, **_given(options, _FITTING))
    elif options.command == "extremes":
        result = xcp.extremes(data, covariates=covariates, **_given(options, _EXTREMES))
    elif options.command == "early-warning":
        result = xcp.early_warning(data, **_given(options, "dim window alpha period"))
    elif options.command == "segment":
        result = xcp.segment(data, **_given(options, _SEGMENTING))
    elif options.command == "stationarity":
        result = xcp.stationarity(data, **_given(options, "dim finest coarsest published"))
    else:
        test = xcp.trend if options.command == "trend" else xcp.homogeneity
        result = test(data, covariates=covariates, **_given(options, _CLASSICAL))
    if "dry_run" in options:
        print(report.plan(data, result, getattr(options, "workers", None)))
        return
    if "output" in options:
        xcp.save(result, options.output, overwrite="overwrite" in options)
        result = xcp.open_cube(options.output)[list(result.data_vars)]
        print(f"Wrote {options.output}", file=sys.stderr)
    if options.command == "scan":
        print(report.findings(result, data, covariates, **_summary_options(options)))
        report.untested(data, result)
    elif options.command == "segment":
        table = xcp.changepoints(data, result)
        report.print_csv(table.drop(columns=["pvalue", "detectors", "width_min", "width_max"]))
    elif options.command == "fit":
        table = _as_table(result.drop_dims([time_dim_of(result)]).compute())
        report.print_csv(table.drop(columns="change"), rounded=["pvalue"])
    elif options.command == "extremes":
        levels, time = result["return_level"], time_dim_of(result)
        for name, end in (("first", 0), ("last", -1)):
            result[f"{name}_return_level"] = levels.isel({time: end}, drop=True)
        table = _as_table(result.drop_dims([time]).compute())
        report.print_csv(table, rounded=["pvalue", "step_pvalue"])
    elif options.command == "early-warning":
        table = _as_table(result.drop_dims([time_dim_of(result)]).compute())
        report.print_csv(table, rounded=["pvalue"])
    elif options.command == "stationarity":
        result = result.compute()
        report.untested(data, result)
        report.print_csv(_as_table(result))
    else:
        # Their statistics are quoted in full.
        report.print_csv(_as_table(result.compute()), rounded=["pvalue"])


def _as_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each series and test, with a column for each covariate's coefficient."""
    # A GeoTIFF's spatial_ref stays, since scripts count on the order of the columns.
    mappings = {name for name, coord in result.coords.items() if is_grid_mapping(coord)}
    result = result.drop_vars(mappings - {"spatial_ref"})
    if "covariate" in result.dims:
        sizes = result["coefficient"]
        columns = {
            f"coefficient_{k}": sizes.sel(covariate=k, drop=True) for k in sizes.covariate.values
        }
        result = result.drop_dims("covariate").assign(columns)
    if not result.dims:
        table = pd.DataFrame({name: [item.item()] for name, item in result.items()})
    else:
        table = result.to_dataframe(
            sorted(result.dims, key=lambda dim: dim in ("test", "change", "indicator"))
        ).reset_index()
    if "intercept" in table:
        # Last, after the coordinates too: scripts count on the places of the others.
        table["intercept"] = table.pop("intercept")
    if "change_time" in table and table["change_time"].dtype.kind == "f":
        # Whole years became floats only to make room for NaN.
        table["change_time"] = table["change_time"].convert_dtypes()
    return table


def _detectable(options: Namespace) -> None:
    data, given = _data(options, options.files), _given(options, f"{_SCANNING} kind at power")
    sizes = xcp.detectable(data, covariates=_covariates(options), **given).compute()
    attrs = sizes.attrs
    units = f" ({attrs['units']})" if attrs.get("units", "1") != "1" else ""
    print(f"xcp: note: the {attrs['long_name']}{units}", file=sys.stderr)
    report.print_csv(_as_table(sizes.to_dataset()), rounded=["detectable"])


def _result_or_options(options: Namespace) -> tuple[xr.Dataset | None, dict[str, Any]]:
    given = _given(options, _SCANNING)
    if "result" not in options:
        return None, given
    return xcp.open_cube(options.result), {k: item for k, item in given.items() if k != "dim"}


def _regions(options: Namespace) -> None:
    (result, given), data = _result_or_options(options), _data(options, options.files)
    given |= {"covariates": _covariates(options), "kind": getattr(options, "kinds", None)}
    found = xcp.regions(data if data.chunks else data.chunk(), result, **given)
    if "output" in options:
        xcp.save(found, options.output, overwrite="overwrite" in options)
        print(f"Wrote {options.output}", file=sys.stderr)
    report.print_csv(report.region_table(found))
    print(report.of_regions(found), file=sys.stderr)


def _changes(options: Namespace) -> None:
    result, given = _result_or_options(options)
    data, covariates = _data(options, options.files), _covariates(options)
    table = xcp.changepoints(data, result, covariates=covariates, **given)
    if not sys.stdout.isatty():
        report.print_csv(table)
    elif len(table):
        record = (
            read_record(data, given.get("dim"), (), None)
            if result is None
            else match_data(data, result)[0]
        )
        print(aligned(table, record, shutil.get_terminal_size().columns))
    is_alone = data.size == max(data.shape)
    if table.empty or (is_alone and not table["kind"].isin(["mean", "slope"]).any()):
        result = result_or_scan(data, result, {**given, "covariates": covariates})
        said = [report.nothing_found(data, result, covariates)] if table.empty else []
        if said := said + report.rests_on(data, result, covariates):
            print("\n".join(said), file=sys.stdout if sys.stdout.isatty() else sys.stderr)


def _plot(options: Namespace) -> None:
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    output, place = Path(options.output).expanduser(), Place.of(options.files[0], None)
    if output.exists() and "overwrite" not in options:
        raise FileExistsError(f"{str(output)!r} exists. Choose another path, or give --overwrite.")
    data = _data(options, options.data) if "data" in options else None
    covariates = _covariates(options)
    if not (holds_result(place) or is_unfinished(place)):
        data = _data(options, options.files)
        result = xcp.scan(data, covariates=covariates, **_given(options, "dim noise"))
    else:
        if "noise" in options:
            raise ValueError("--noise cannot change a stored result. Give it to xcp scan.")
        result = select_place(xcp.open_cube(options.files[0]), getattr(options, "sel", []))
        if data is None:
            result = select_times(result, **_given(options, "start end"))
    if getattr(options, "kind", None) in KINDS:
        options.kinds = [*getattr(options, "kinds", []), vars(options).pop("kind")]
    is_mapped, chosen = (
        kind_of(result) == "cube" and "kind" not in options,
        _given(options, "kinds which"),
    )
    if chosen and not is_mapped:
        raise ValueError("--kinds and --which are for the map of a cube, without another --kind.")
    if is_mapped and (chosen or "show" in options or xcp.summarize(result)["pvalue"].size > 1):
        summary = xcp.summarize(
            result, data=data, covariates=covariates, **_summary_options(options)
        )
        result, data = summary, None
    figure = xcp.plot(result, data, covariates=covariates, **_given(options, "kind style show"))
    output.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(output, dpi=200)
    plt.close(figure)
    print(f"Wrote {output}", file=sys.stderr)
