"""Imports go one way."""

import ast
import re
from pathlib import Path

import pytest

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


def compiled_functions():
    """Yield the syntax of each, by its decorator."""
    for path in MODULES.values():
        for node in ast.walk(ast.parse(path.read_text())):
            for decorator in getattr(node, "decorator_list", ()):
                if getattr(decorator, "id", "") in ("kernel", "brief", "helper", "routine"):
                    yield decorator.id, path, node


def test_only_routines_make_or_return_arrays():
    """Without reference counts one would leak, or be freed twice."""
    found = list(compiled_functions())
    assert len(found) > 50
    routines = {(path, node.name) for kind, path, node in found if kind == "routine"}
    shared = {name for _, name in routines if not name.startswith("_")}
    for _, path, node in (each for each in found if each[0] != "routine"):
        assert not re.search("Floats|Ints|Bools", ast.unparse(node.returns)), node.name
        for call in (each for each in ast.walk(node) if isinstance(each, ast.Call)):
            name = ast.unparse(call.func)
            assert name not in {"np.empty", "np.zeros", "np.ones", "np.full", *shared}, node.name
            assert (path, name) not in routines, node.name


def test_one_module_has_the_private_names_of_numba():
    users = {
        name
        for name, path in MODULES.items()
        for package, *inside in imports_of(path)
        if package == "numba" and inside[:1] not in ([], ["extending"], ["experimental"])
    }
    assert users == {"xcp.core.runtime.compiler"}
