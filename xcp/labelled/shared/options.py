"""Check the options of a scan, and fill in their defaults."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from xcp.core.cube.design import Design
from xcp.core.cube.geometry import MIN_DEFAULT_LENGTH, default_widths
from xcp.core.detectors.registry import DEFAULT_DETECTORS, DETECTORS, Settings, configured, frozen
from xcp.labelled.shared.axis import TimeAxis

Span: TypeAlias = int | str
Periods: TypeAlias = float | str | Iterable[float | str] | None


def _listed(value: Any) -> list[Any]:
    if hasattr(value, "__array__"):
        return list(np.atleast_1d(value).tolist())
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def check_choice(option: str, value: Any, choices: Iterable[Any]) -> None:
    """Refuse a value that is not one of the choices."""
    if value not in list(choices):
        raise ValueError(f"Unknown {option} {value!r}. Choose from {list(choices)}.")


def check_alpha(alpha: Any) -> float:
    """Return a significance level."""
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return float(alpha)


def check_whole(option: str, value: Any, least: int) -> int:
    """Return a whole number."""
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole or not least <= int(value) < 2**63:
        raise ValueError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def samples(option: str, span: Any, axis: TimeAxis) -> int:
    """Return a number of samples, given as such or as a duration."""
    if not isinstance(span, str):
        return check_whole(option, span, least=1)
    count = round(axis.samples_in(span, option))
    if count < 1:
        raise ValueError(f"{option}: {span!r} is less than one time step. Give a longer duration.")
    return count


def choose_detectors(detectors: str | Iterable[str] | None, with_shifts: bool) -> tuple[str, ...]:
    """Return the names of the detectors, each once. Abrupt shifts cannot always be sought."""
    usable = [name for name, own in DETECTORS.items() if with_shifts or not own.widths_needed]
    if detectors is None:
        return tuple(name for name in usable if name in DEFAULT_DETECTORS)
    if isinstance(detectors, str) and detectors == "all":
        return tuple(usable)
    names = _listed(detectors)
    if not names:
        raise ValueError(f"No detector was given. Choose from {list(DETECTORS)}.")
    for name in names:
        check_choice("detector", name, DETECTORS)
        if name not in usable:
            raise ValueError(
                f"The detector {name!r} needs prepare='auto', and tests single series, not a pool. "
                "Leave it out, or use 'mean'."
            )
    return tuple(dict.fromkeys(str(name) for name in names))


def choose_settings(
    given: Mapping[str, Mapping[str, Any]] | None, detectors: tuple[str, ...]
) -> Settings:
    """Return each detector's own options."""
    settings = []
    for name, options in sorted((given or {}).items()):
        check_choice("detector in detector_options", name, detectors)
        try:
            configured(name, frozen(options))
        except (TypeError, AttributeError) as error:
            raise TypeError(f"Cannot use {options!r} as options of {name!r}: {error}.") from None
        settings.append((name, frozen(options)))
    return tuple(settings)


def choose_widths(
    widths: Span | Iterable[Span] | None, axis: TimeAxis, prepare: bool
) -> tuple[int, ...]:
    """Return widths in samples, ascending."""
    if (widths is None or prepare) and axis.length < MIN_DEFAULT_LENGTH:
        raise ValueError(
            f"The series is too short: {axis.dim!r} has {axis.length} steps, and a scan needs "
            f"{MIN_DEFAULT_LENGTH} to tell a change from memory in the noise. "
            "Use a longer record or finer time steps."
        )
    if widths is None:
        return default_widths(axis.length)
    chosen = {samples("widths", width, axis) for width in _listed(widths)}
    if not chosen:
        raise ValueError("No width was given. Give at least one, or leave widths=None.")
    return tuple(sorted(chosen))


def choose_periods(period: Periods, axis: TimeAxis) -> tuple[float, ...]:
    """Return the periods, in samples, of the cycles to remove."""
    if period is None:
        return tuple(p for p in axis.periods if 2 * p <= axis.length)
    periods = set()
    for value in _listed(period):
        length = axis.samples_in(value, "period") if isinstance(value, str) else value
        if not isinstance(length, Real) or not 2 <= float(length) <= axis.length / 2:
            raise ValueError(
                f"period must be at least 2 samples and fit twice into the {axis.length} steps "
                f"of the series, not {value!r}. Use period=[] to remove no cycle."
            )
        periods.add(round(float(length), 6))
    if len(periods) > 2:
        raise ValueError("At most two periods can be removed. Remove the others beforehand.")
    return tuple(sorted(periods))


def check_design(design: Design, widths_given: bool) -> None:
    """Refuse widths that no chosen detector can test."""
    if all(map(design.reads_cycles, design.detectors)) and not design.repeats:
        return
    tested = {width for _, width in design.rows()}
    if not (tested or design.counted.detectors):
        least = design.detector(design.detectors[0])
        raise ValueError(
            f"The detector {least.name!r} needs windows of at least {least.min_width} samples, and "
            f"a record {least.widths_needed} times as long. This one has {design.length} steps. "
            "Use narrower windows, or 'mean'."
        )
    if widths_given and design.widths != design.default_widths():
        # A window that is cut short wherever it stands is not of the width that was asked for.
        tested = {width for _, width in replace(design, to_the_ends=False).rows()}
    narrowest = min(design.detector(name).min_width for name in design.detectors)
    untested = [width for width in design.widths if width not in tested]
    if not untested or (tested and not widths_given):
        return
    if untested[0] < narrowest:
        raise ValueError(
            f"Width {untested[0]} is too narrow for {list(design.detectors)}, which need at least "
            f"{narrowest} samples on each side. Use wider windows or a longer series."
        )
    raise ValueError(
        f"Width {untested[0]} is too large for a series of {design.length} steps: a test needs "
        f"a window and its neighbour on each side. Use widths up to {design.length // 3}."
    )
