"""Imports go one way."""

import ast
import importlib
from pathlib import Path

import pytest
from numba.extending import is_jitted

import xcp
from xcp.core.runtime.jit import SHARED_PACKAGE

ROOT = Path(xcp.__file__).parent
MODULES = {
    ".".join(("xcp", *path.relative_to(ROOT).with_suffix("").parts)): path
    for path in sorted(ROOT.rglob("*.py"))
    if path.stem != "__init__"
}
LAYERS = [
    "_version",
    "core",
    "chunked",
    "synthetic",
    "labelled",
    "io",
    "plotting",
    "accessor",
    "cli",
    "__main__",
]
FORBIDDEN = {
    "core": {"dask", "distributed", "xarray", "pandas", "matplotlib", "zarr"},
    "chunked": {"xarray", "pandas", "matplotlib"},
    "labelled": {"dask", "distributed", "matplotlib", "numba"},
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield node.module.split(".")


@pytest.mark.parametrize("name", MODULES)
def test_imports(name):
    layer = name.split(".")[1]
    for package, *inside in imports_of(MODULES[name]):
        assert package not in FORBIDDEN.get(layer, ())
        if package == "xcp":
            assert LAYERS.index(inside[0] if inside else "accessor") <= LAYERS.index(layer)


def test_kernels_use_only_their_own_file():
    """Otherwise numba's cache would go stale."""
    checked = 0
    for name, path in MODULES.items():
        foreign = {
            alias.asname or alias.name
            for node in ast.walk(ast.parse(path.read_text()))
            if isinstance(node, ast.ImportFrom)
            and node.module.startswith("xcp")
            and node.module != "xcp.core.runtime.lanes"
            and not (name.startswith(SHARED_PACKAGE) and node.module.startswith(SHARED_PACKAGE))
            for alias in node.names
        }
        for item in vars(importlib.import_module(name)).values():
            if is_jitted(item) and item.__module__ == name:
                assert not foreign & set(item.py_func.__code__.co_names), item
                checked += 1
    assert checked > 10
