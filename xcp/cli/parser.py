"""The command's options. An option that is not given is absent, so the library's default holds."""

import argparse
from typing import Any, NoReturn

from xcp._version import __version__

_EXAMPLES = {
    "scan": [
        "xcp scan sst.nc --var sst -o cube.zarr",
        "xcp scan 'tas_*.nc' --from 1950 --sel lat=-30:30 -o cube.zarr --workers 4",
        "xcp scan tas.nc --radii 0 1000 4000 --detectors mean slope -o cube.zarr",
    ],
    "changes": [
        "xcp changes station.csv --var tmax",
        "xcp changes sst.nc --result cube.zarr --sel lat=2.5 lon=-147.5",
    ],
    "regions": [
        "xcp regions ice.nc --kinds mean slope -o regions.nc",
        "xcp regions sst.nc --result cube.zarr",
    ],
    "fit": [
        "xcp fit station.csv --steps 1987-06",
        "xcp fit gmst.csv --from 1970 --bends 2015 --covariate nino.csv",
    ],
    "detectable": ["xcp detectable station.csv --at 1987", "xcp detectable sst.nc --kind slope"],
    "segment": ["xcp segment wind.csv", "xcp segment flow.csv --method mean --n-changes 2"],
    "stationarity": ["xcp stationarity sst.nc > pvalues.csv"],
    "trend": [
        "xcp trend station.csv --var tmax",
        "xcp trend sst.nc -o trends.nc",
        "xcp trend rain.csv --yearly sum DJF JJA",
    ],
    "homogeneity": [
        "xcp homogeneity flow.csv --tests pettitt snht",
        "xcp homogeneity station.csv --covariate neighbours.csv",
    ],
    "homogenize": [
        "xcp homogenize stations.csv --var tmax -o adjusted.csv",
        "xcp homogenize rain.nc --multiplicative --history moves.csv -o adjusted.nc",
    ],
    "extremes": [
        "xcp extremes daily.csv --var tmax --return-period 50",
        "xcp extremes txx.nc --covariate gmst.csv -o extremes.nc",
    ],
    "early-warning": [
        "xcp early-warning amoc.nc --to 1700",
        "xcp early-warning ndvi.nc --window 10Y -o warnings.nc",
    ],
    "monitor": [
        "tail -f readings.txt | xcp monitor --block 128",
        "xcp monitor --state s.nc < new.txt",
    ],
    "plot": [
        "xcp plot station.csv -o station.png",
        "xcp plot cube.zarr -o map.png",
        "xcp plot cube.zarr --data sst.nc --show kind -o kinds.png",
        "xcp plot cube.zarr --data sst.nc --kinds mean slope --which first -o onset.png",
        "xcp plot cube.zarr --data sst.nc --sel lat=2.5 lon=-147.5 -o cell.pdf",
    ],
    "compile": ["xcp compile", "XCP_CACHE_DIR=/shared/xcp xcp compile"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xcp: {message}. See {self.prog} --help.\n")


def _span(text: str) -> int | str:
    return int(text) if text.isdigit() else text


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of all commands."""
    parser = _Parser(
        prog="xcp",
        description="Find when, and at what time scale, time series change their behaviour.",
        epilog="examples:\n" + "\n".join(f"  {lines[0]}" for lines in _EXAMPLES.values()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"xcp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, (summary, *groups) in {
        "scan": (
            "write the significance cube of a file",
            _data,
            _store,
            _scanning,
            _summary,
            _cluster,
        ),
        "changes": (
            "list the changes: a table, or CSV if piped",
            _data,
            _result,
            _scanning,
            _cluster,
        ),
        "regions": (
            "list the regions that change together, as CSV",
            _data,
            _result,
            _output,
            _kinds,
            _scanning,
            _cluster,
        ),
        "fit": ("size steps and bends at known times, as CSV", _data, _store, _fitting, _cluster),
        "detectable": ("the least change to be found, as CSV", _data, _least, _scanning, _cluster),
        "segment": ("cut series into segments, as CSV", _data, _store, _segmenting, _cluster),
        "stationarity": ("test whole series, as CSV", _data, _store, _testing, _cluster),
        "trend": ("Sen's slope and the Mann-Kendall test, as CSV", _data, _store, _trend, _cluster),
        "homogeneity": ("Pettitt, SNHT and others, as CSV", _data, _store, _homogeneity, _cluster),
        "homogenize": (
            "correct a station network; list its breaks as CSV",
            _data,
            _network,
            _cluster,
        ),
        "extremes": ("changes in yearly extremes, as CSV", _data, _store, _extremes, _cluster),
        "early-warning": (
            "signs of a loss of stability, as CSV",
            _data,
            _store,
            _warning,
            _cluster,
        ),
        "monitor": ("read a step per line from standard input; print alarms", _monitoring),
        "plot": (
            "draw a stored result, or the scan of a file",
            _data,
            _plotting,
            _summary,
            _noise,
            _covariates,
            _cluster,
        ),
        "compile": ("fill the cache of compiled code, for an image or a shared folder",),
    }.items():
        command = commands.add_parser(
            name,
            help=str(summary),
            description=f"xcp {name}: {summary}.",
            epilog="examples:\n" + "\n".join(f"  {line}" for line in _EXAMPLES[name]),
            usage=f"xcp {name} FILE [options]" if _data in groups else f"xcp {name} [options]",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        for group in groups:
            group(command)  # type: ignore[operator]
        command.set_defaults(
            flags=[flag for one in command._actions for flag in one.option_strings]
        )
    return parser


def _data(command: Any) -> None:
    add = command.add_argument_group("input").add_argument
    add("files", nargs="+", metavar="FILE", help="NetCDF, Zarr or a table; several are joined")
    add("--var", help="the variable or column, if there are several")
    add("--dim", help="the time dimension, if it is not found")
    add("--from", dest="start", metavar="TIME", help="the first time to use, such as 1950-06")
    add("--to", dest="end", metavar="TIME", help="the last time to use")
    every = "put an uneven record on even steps: a duration, a number, or 'auto'"
    add("--every", type=_number_or_text, metavar="STEP", help=every)
    yearly = (
        "one value a year: the mean (by default), sum, max or min, of the whole year or of "
        "seasons such as JJAS, DJF JJA or months"
    )
    add("--yearly", nargs="*", metavar="HOW|SEASON", help=yearly)
    many = {"nargs": "+", "action": "extend"}
    radii = "the mean anomaly within these distances of each cell; --sel comes after it"
    add("--radii", **many, type=float, metavar="KM", help=radii)
    add("--sel", **many, metavar="NAME=VALUE", help="the nearest place, or a range LOW:HIGH")
    add("--missing", **many, type=_number_or_text, metavar="CODE", help="codes to mask, or 'none'")
    keep = "which value to keep where files overlap or rows repeat a time"
    add("--duplicates", choices=["first", "last"], help=keep)
    add = command.add_argument_group("tables, where the file does not show it").add_argument
    add("--time", nargs="+", metavar="COLUMN", help="the time, or year, month...; or 'none'")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/2020 is in February")
    add("--date-format", metavar="FORMAT", help="such as %%y.%%m.%%d, in the codes of strptime")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--delimiter", help="one character; ' ' is any run of blanks")
    add("--encoding", help="such as cp1252")
    add("--sheet", help="of a workbook")
    add("--header-line", type=_span, metavar="N", help="the line of the names, from 1; or 'none'")
    add("--column-names", nargs="+", metavar="NAME", help="a name for each column")
    add("--column-widths", nargs="+", type=int, metavar="N", help="the characters in each column")


def _output(command: Any) -> Any:
    add = command.add_argument_group("output").add_argument
    add("-o", "--output", help="a Zarr store or .nc file; an interrupted run resumes")
    add("--overwrite", action="store_true", help="replace an earlier result")
    return add


def _store(command: Any) -> None:
    _output(command)(
        "--dry-run", action="store_true", help="only print sizes, chunks and expected memory"
    )


def _result(command: Any) -> None:
    command.add_argument("--result", help="a stored cube or segmentation, instead of a new scan")


def _kinds(command: Any) -> None:
    # The pictures' --kind was there first.
    names = ["--kinds"] + ["--kind"] * ("--kind" not in command._option_string_actions)
    meaning = "only changes of mean, slope, season, variance or spectrum"
    command.add_argument(*names, nargs="+", action="extend", metavar="KIND", help=meaning)


def _summary(command: Any) -> None:
    _kinds(command)
    meaning = "the change of each series to describe (strongest)"
    command.add_argument("--which", choices=["strongest", "first", "last", "largest"], help=meaning)


def _scanning(command: Any) -> None:
    add = command.add_argument_group("scan").add_argument
    add("--detectors", nargs="+", metavar="NAME", help="such as mean or ssa; or all")
    add("--widths", nargs="+", type=_span, help="samples, or durations such as 10Y")
    add("--alpha", type=float, help="the level (0.05)")
    add("--correction", help="series (the default), width, holm, fdr or none")
    add("--prepare", choices=["auto", "none"], help="none tests the values as given")
    add("--period", nargs="+", type=_number_or_text, help="cycles to remove, or 'none'")
    add("--min-valid", type=float, help="the share of a window that must be present")
    add("--step", type=_span, help="keep every so many times in the cube")
    add("--seed", type=int)
    add("--pool", nargs="+", action="extend", metavar="DIM", help="test these series together")
    _noise(command)
    _covariates(command)


def _noise(command: Any) -> None:
    meaning = "what the noise may be; ar1 and white assume more, and find more (any)"
    command.add_argument("--noise", choices=["any", "ar1", "white"], help=meaning)


def _covariates(command: Any) -> None:
    meaning = "a known driver or a reference series; may be repeated"
    command.add_argument("--covariate", action="append", metavar="FILE[:VAR]", help=meaning)


def _fitting(command: Any) -> None:
    add, many = command.add_argument_group("fit").add_argument, {"nargs": "+", "action": "extend"}
    add("--steps", **many, metavar="TIME", help="when the mean jumps, such as 1987-06")
    add("--bends", **many, metavar="TIME", help="when its slope changes")
    add("--trend", action=argparse.BooleanOptionalAction, help="a slope from the start (yes)")
    add("--alpha", type=float, help="the chance that an interval misses (0.05)")
    add("--period", nargs="+", type=_number_or_text, help="cycles to remove, or 'none'")
    _noise(command)
    _covariates(command)


def _least(command: Any) -> None:
    add = command.add_argument_group("change").add_argument
    add("--kind", choices=["mean", "slope"], help="a step (the default), or a bend")
    add("--at", metavar="TIME", help="when it would be; by default in the middle")
    add("--power", type=float, help="the chance of finding it (0.8)")


def _segmenting(command: Any) -> None:
    add = command.add_argument_group("segmentation").add_argument
    add(
        "--method",
        help="nple (the default), mlvar, css, nonparametric, mean, meanvar, slope, wavelet_icss",
    )
    add("--penalty", type=_number_or_text, help="a number, or elbow")
    add("--n-changes", type=int, help="find the best so many")
    add("--min-size", type=_span, help="of a segment: samples or a duration")
    add("--n-quantiles", type=int)
    add("--published", action="store_true", help="follow the paper")


def _testing(command: Any) -> None:
    add = command.add_argument_group("test").add_argument
    add("--finest", type=int, help="the finest wavelet scale (1)")
    add("--coarsest", type=int, help="the coarsest wavelet scale")
    add("--published", action="store_true", help="follow the paper")


def _trend(command: Any) -> None:
    add = command.add_argument
    add("--alpha", type=float, help="the level of intervals, and across series (0.05)")
    add("--period", nargs="+", type=_number_or_text, help="cycles to remove, or 'none'")
    add("--published", action="store_true", help="the textbook test, for independent values")
    _noise(command)
    _covariates(command)


def _homogeneity(command: Any) -> None:
    names = "pettitt, snht, buishand_range, buishand_u or von_neumann; by default all"
    command.add_argument("--tests", nargs="+", metavar="NAME", help=names)
    _trend(command)


def _extremes(command: Any) -> None:
    add = command.add_argument
    add("--tail", choices=["high", "low"], help="maxima (the default), or minima")
    add("--return-period", type=float, metavar="YEARS", help="of the event (20)")
    add("--alpha", type=float, help="the level of intervals, and across series (0.05)")
    add("--published", action="store_true", help="maximum likelihood and the textbook tests")
    _covariates(command)


def _warning(command: Any) -> None:
    add = command.add_argument
    add("--window", type=_number_or_text, help="a share of the record (0.5), steps or a duration")
    add("--alpha", type=float, help="the level across series (0.05)")
    add("--period", nargs="+", type=_number_or_text, help="cycles to remove, or 'none'")


def _network(command: Any) -> None:
    add = command.add_argument
    add("-o", "--output", help="a .csv or .nc file, or a Zarr store, for the adjusted values")
    add("--overwrite", action="store_true", help="replace an earlier result")
    add("--history", metavar="FILE", help="CSV of documented changes: a station and a date a row")
    add("--multiplicative", action="store_true", help="correct by factors, as for rain")


def _monitoring(command: Any) -> None:
    add = command.add_argument
    add("--block", type=int, help="steps in a block (64)")
    add("--test", help="symmetric_ratio (the default), spectral_cusum or scalogram")
    add("--alpha", type=float, help="the chance of a false alarm in a block (0.05)")
    add("--history", type=int, help="how many earlier blocks to compare with (1)")
    add("--published", action="store_true", help="follow the paper")
    add("--state", metavar="FILE", help="carry on from this file, and keep it up to date")


def _plotting(command: Any) -> None:
    add = command.add_argument_group("picture").add_argument
    add("-o", "--output", required=True, help="such as map.png or map.pdf")
    add("--overwrite", action="store_true", help="replace an existing file")
    add("--data", nargs="+", metavar="FILE", help="the input of a stored result, to draw with it")
    add("--kind", help="questions, detectors or share, for a cube; elbow, for a segmentation")
    add("--style", help="colour, grey or pvalue; a panel a detector, unless --kind questions")
    add("--show", help="on a map: the change's time (the default), kind, step or slope_change")


def _cluster(command: Any) -> None:
    add = command.add_argument_group("computing (by default, threads in one process)").add_argument
    add("--workers", type=int, metavar="N", help="start so many processes on this machine")
    add("--memory-limit", metavar="SIZE", help="for each of them, such as 2GB")
    add("--scheduler", metavar="ADDRESS", help="use a running Dask cluster")
