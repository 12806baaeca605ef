"""One parameter of a GRIB file. Unasked, cfgrib drops those with other times than the first's."""

from typing import Any


def only_variable(path: str, variable: str | None) -> dict[str, Any]:
    """Return the options with which cfgrib reads just the variable named, or the only one."""
    import cfgrib
    import eccodes

    parameters: dict[str, int] = {}
    try:
        for _, message in cfgrib.FileStream(path).items():
            name = message.get("cfVarName")
            name = message["shortName"] if name in (None, "undef", "unknown") else name
            parameters.setdefault(name, message["paramId"])
    except (EOFError, eccodes.CodesInternalError) as error:
        raise ValueError(f"it is damaged, or not GRIB ({error}).") from error
    if variable is None and len(parameters) > 1:
        raise ValueError(f"Name the variable with variable=: one of {list(parameters)}.")
    if variable is not None and variable not in parameters:
        raise ValueError(f"There is no variable {variable!r}. Choose from {list(parameters)}.")
    return {"filter_by_keys": {"paramId": parameters[variable]}} if variable else {}
