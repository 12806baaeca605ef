"""The ``xcp`` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from tqdm.dask import TqdmCallback

import xcp
from xcp.core.calibration.corrections import CORRECTIONS
from xcp.io.store import check_target


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        options.run(options)
    except (OSError, TypeError, ValueError) as error:
        print(f"xcp: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("xcp: interrupted", file=sys.stderr)
        return 130
    return 0


def _span(text: str) -> int | str:
    return int(text) if text.isdigit() else text


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="xcp", description=xcp.__doc__)
    parser.add_argument("--version", action="version", version=f"xcp {xcp.__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    scan = commands.add_parser(
        "scan",
        help="write the significance cube of a file",
        epilog="example: xcp scan sst.nc --var sst -o cube.zarr",
    )
    scan.set_defaults(run=_scan)
    scan.add_argument("file", help="a NetCDF file or a Zarr store")
    scan.add_argument("--var", help="the variable, if there are several")
    scan.add_argument("-o", "--output", required=True, help="the Zarr store to write")
    scan.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    scan.add_argument("--dim", help="the time dimension, if it is not found")
    scan.add_argument("--detectors", nargs="+", metavar="NAME")
    scan.add_argument("--widths", nargs="+", type=_span, help="samples, or durations such as 10Y")
    scan.add_argument("--alpha", type=float, default=0.05)
    scan.add_argument("--correction", choices=CORRECTIONS, default="series")
    scan.add_argument("--prepare", choices=["auto", "none"], default="auto")
    scan.add_argument("--step", type=_span, help="keep every so many times in the cube")
    scan.add_argument("--seed", type=int, default=0)
    return parser


def _scan(options: argparse.Namespace) -> None:
    check_target(Path(options.output).expanduser(), options.overwrite)
    cube = xcp.scan(
        xcp.open_data(options.file, options.var),
        options.dim,
        detectors="all" if options.detectors == ["all"] else options.detectors,
        widths=options.widths,
        alpha=options.alpha,
        correction=options.correction,
        prepare=None if options.prepare == "none" else "auto",
        step=options.step,
        seed=options.seed,
    )
    with TqdmCallback(desc="xcp: scanning", unit=" tasks", leave=False):
        xcp.save(cube, options.output, overwrite=options.overwrite)
    print(_report(xcp.open_cube(options.output), options.alpha))
    print(f"Wrote {options.output}")


def _report(cube: xr.Dataset, alpha: float) -> str:
    summary = xcp.summarize(cube).compute()
    tested, changed = int(summary.pvalue.count()), int((summary.n_changes > 0).sum())
    lines = [
        f"{tested} of {summary.pvalue.size} series tested, at {cube.sizes['width']} widths from "
        f"{cube.width.values[0]} to {cube.width.values[-1]} steps",
        f"{changed} changed at the {alpha:g} level; {int(summary.field_significant.sum())} hold up "
        "under the false discovery rate across series",
    ]
    if changed:
        strongest = summary.pvalue.where(summary.n_changes > 0).values
        index = np.unravel_index(np.nanargmin(strongest), strongest.shape)
        best = summary.isel(dict(zip(summary.pvalue.dims, index, strict=True)))
        time = best.change_time.values[()]
        when = np.datetime_as_string(time, "auto") if isinstance(time, np.datetime64) else time
        where = "".join(
            f", {dim} = {summary[dim].values[k]}"
            for dim, k in zip(summary.pvalue.dims, index, strict=True)
        )
        lines.append(f"Strongest change: near {when}{where} (p = {float(best.pvalue):.1g})")
    return "\n".join(lines)
