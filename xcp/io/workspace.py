"""The folder in which a store is built, and the steps by which it takes its place.

A kill between any two steps leaves the earlier result, or a store that is plainly unfinished.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from xcp.io import layout
from xcp.io.claim import RUNNING, release
from xcp.io.place import Place

UNFINISHED = "xcp-unfinished"
# Written last, in this order. Without them no Zarr reader opens the store.
_OPENING_KEYS = (".zmetadata", ".zgroup")
_ZARR_FILE = re.compile(r"\.z(array|attrs|group|metadata)|\d+(\.\d+)*(\.\w+\.partial)?")


def is_unfinished(place: Place) -> bool:
    """Return whether xcp began a store here and did not finish it."""
    return (place / UNFINISHED / "begun" if place.is_web else place / UNFINISHED).exists()


def is_free(place: Place) -> bool:
    """Return whether nothing is there, or an empty folder."""
    return not place.is_file() and set(place.names()) <= {RUNNING}


def holds_zarr_result(place: Place) -> bool:
    """Return whether this is a Zarr store that xcp wrote."""
    try:
        return "xcp_result" in json.loads((place / ".zattrs").read() or b"")
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True)
class Workspace:
    """An unfinished store. ``fingerprint`` identifies its content, and ``claim`` this run."""

    place: Place
    fingerprint: str
    claim: str

    @property
    def _log(self) -> Place:
        return self.place / UNFINISHED / self.fingerprint

    def belongs_to_another_run(self) -> bool:
        """Return whether blocks of another input, or other options, are here."""
        notes = self.place / UNFINISHED
        others = {name for name in notes.names() if len(name) == len(self.fingerprint)}
        others -= {self.fingerprint}
        return any(set((notes / name).names()) - {"ready"} for name in others)

    def start(self, template: Mapping[str, bytes]) -> set[str]:
        """Return the labels of the finished blocks, after laying out the store if it is new."""
        done = set(self._log.names())
        if "ready" not in done:
            (self.place / UNFINISHED / "begun").write(b"")
            for name in set((self.place / UNFINISHED).names()) - {"begun", "replaced"}:
                (self.place / UNFINISHED / name).remove()
            _empty(self.place)
            for key in set(template) - set(_OPENING_KEYS):
                (self.place / key).write(template[key])
            (self._log / "ready").write(b"")
        return done - {"ready"} if "ready" in done else set()

    def check_claim(self) -> None:
        """Stop if the folder is no longer this run's."""
        if not (self.place / RUNNING / self.claim).exists():
            raise FileNotFoundError(
                f"A worker cannot see {self.place.url!r}, or another run has taken it over. "
                "Save to a shared folder or a URL, one run at a time."
            )

    def write(
        self, label: str, regions: dict[str, tuple[slice, ...]], blocks: dict[str, NDArray[Any]]
    ) -> None:
        """Store one block of some variables. This runs on the workers."""
        self.check_claim()
        for name, block in blocks.items():
            described = json.loads((self.place / name / ".zarray").read() or b"")
            for key, content in layout.zarr_chunks(described, regions[name], block):
                (self.place / name / key).write(content)
        (self._log / label).write(b"")

    def seal(self, template: Mapping[str, bytes]) -> None:
        """Let Zarr readers open the store."""
        self.check_claim()
        for key in _OPENING_KEYS:
            (self.place / key).write(template[key])

    def publish(self, target: Place) -> None:
        """Move the sealed store to its place, instead of any earlier result."""
        if target != self.place and target.is_local:
            if target.exists():
                (self.place / UNFINISHED / "replaced").remove()
                Path(target.url).rename((self.place / UNFINISHED / "replaced").url)
            Path(self.place.url).rename(target.url)
        elif target != self.place:
            (target / UNFINISHED / "begun").write(b"")
            _empty(target)
            names = set(self.place.names()) - {UNFINISHED, RUNNING, *_OPENING_KEYS}
            for name in (*names, *_OPENING_KEYS):
                (self.place / name).copy_to(target / name)
        (target / UNFINISHED).remove()
        if target != self.place:
            release(target, self.claim)
            self.discard()

    def discard(self) -> None:
        """Delete what was built here."""
        (self._log / "ready").remove()
        _empty(self.place)
        (self.place / UNFINISHED).remove()


def _empty(place: Place) -> None:
    """Delete a store's own files, first those that let readers open it. Any others stay."""
    for name in (*_OPENING_KEYS, ".zattrs"):
        (place / name).remove()
    for name in set(place.names()) - {UNFINISHED, RUNNING}:
        array = place / name
        if not array.is_file() and all(map(_ZARR_FILE.fullmatch, array.names())):
            array.remove()
