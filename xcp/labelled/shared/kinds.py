"""The kinds of change that a user asks about, and the detectors that can tell."""

from collections.abc import Iterable
from typing import TypeAlias

from xcp.core.changes.choosing import KINDS
from xcp.core.cube.design import Design
from xcp.labelled.shared.options import check_choice

Kinds: TypeAlias = str | Iterable[str] | None


def choose_kinds(kind: Kinds, design: Design, detectors: tuple[str, ...]) -> tuple[str, ...]:
    """Return the kinds, which the detectors must all be able to see."""
    if kind is None:
        return KINDS
    is_list = isinstance(kind, Iterable) and not isinstance(kind, str)
    given: list[object] = (list(kind) if is_list else []) or [kind]
    for one in given:
        check_choice("kind", one, KINDS)
        if not seeing((str(one),), design, detectors):
            raise ValueError(
                f"No detector among {list(detectors)} tests for changes of {one!r}. Leave that "
                "kind out, or scan with the default detectors."
            )
    return tuple(one for one in KINDS if one in given)


def seeing(kinds: tuple[str, ...], design: Design, detectors: tuple[str, ...]) -> list[int]:
    """Return the places of the detectors that can be evidence of any of some kinds."""
    return [k for k, name in enumerate(detectors) if {*kinds} & {*design.detector(name).kinds}]
