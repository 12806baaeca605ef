"""What the installed xcp offers. Run it at a release, and keep its output in tests/released/."""

import argparse
import inspect
import json

import xarray as xr

import xcp
from xcp.cli.parser import build_parser


def functions():
    found = {name: getattr(xcp, name) for name in xcp.__all__}
    for owner in ("Monitor", "synthetic"):
        members = inspect.getmembers(found[owner], inspect.isroutine)
        own = [
            (k, item) for k, item in members if k[0] != "_" and item.__module__.startswith("xcp")
        ]
        found |= {f"{owner}.{name}": item for name, item in own}
    return {
        name: [
            [one.name, one.kind.name, repr(one.default)]
            for one in inspect.signature(item).parameters.values()
        ]
        for name, item in found.items()
        if callable(item)
    }


def accessors():
    kinds = (xr.DataArray, xr.Dataset)
    return {kind.__name__: [k for k in dir(kind.xcp) if k[0] != "_"] for kind in kinds}


def flags():
    (commands,) = (a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        name: {
            flag: action.nargs
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        }
        for name, command in commands.choices.items()
    }


if __name__ == "__main__":
    print(json.dumps({"functions": functions(), "accessors": accessors(), "flags": flags()}))
