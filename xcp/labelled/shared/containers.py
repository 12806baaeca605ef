"""A Dataset or a DataTree where one variable is needed."""

import traceback
from typing import Any

import xarray as xr

_MOST_LISTED = 12


def check_one_variable(data: Any) -> None:
    """Refuse a container of variables, and show the call that takes one of them."""
    if isinstance(data, xr.Dataset):
        holder, names = "ds", list(map(str, data.data_vars))
    elif isinstance(data, xr.DataTree):
        holder, names = "tree", _paths(data)
    else:
        return
    raise TypeError(
        f"Expected a DataArray, not a {type(data).__name__}. Select one of {_listed(names)}, "
        f"as in xcp.{_function_called()}({holder}[{[*names, 'name'][0]!r}])."
    )


def pick_from_tree(tree: xr.DataTree, path: str | None, method: str) -> xr.DataArray:
    """Return the variable at a path, or else the only one, for an accessor's method."""
    paths = _paths(tree)
    path = paths[0] if path is None and len(paths) == 1 else path
    if path is None or path.lstrip("/") not in paths:
        raise ValueError(
            f"Name the variable as in tree.xcp.{method}({[*paths, 'name'][0]!r}): "
            f"one of {_listed(paths)}."
        )
    found = tree[path.lstrip("/")]
    assert isinstance(found, xr.DataArray)
    return found


def _paths(tree: xr.DataTree) -> list[str]:
    return [
        f"{path}/{name}".removeprefix("./")
        for path, node in tree.subtree_with_keys
        for name in node.data_vars
    ]


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_LISTED
    return f"{names[:_MOST_LISTED]}" + f" and {more} more" * (more > 0)


def _function_called() -> str:
    """Return the name of the analysis through which the user's code entered this package."""
    names = [
        frame.f_code.co_name
        for frame, _ in traceback.walk_stack(None)
        if frame.f_globals.get("__package__") == "xcp.labelled"
    ]
    return names[-1] if names and not names[-1].startswith("_") else "scan"
