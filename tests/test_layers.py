"""Imports go one way."""

import ast
import importlib
from pathlib import Path

import pytest
from numba.extending import is_jitted

import xcp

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


def test_no_kernel_returns_an_array():
    """Without reference counts it would leak, or be freed twice."""
    modules = [importlib.import_module(name) for name in MODULES if name.startswith("xcp.core")]
    kernels = [item for module in modules for item in vars(module).values() if is_jitted(item)]
    assert len(kernels) > 50
    for item in kernels:
        assert "numpy.ndarray" not in str(item.py_func.__annotations__["return"]), item
