"""The folder in which a store is built, and the steps by which it takes its place.

A kill between any two steps leaves the earlier result, or a store that is plainly unfinished.
A machine that crashes may lose files that it had written, so each block's marker lists its files
with their sizes and checksums.
"""

import itertools
import json
import re
import zlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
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
_CHECKS_AT_ONCE = 8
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
        """Lay out the store, and return the labels of the blocks that are there and whole."""
        marked = self._log.names()
        if "ready" not in marked:
            (self.place / UNFINISHED / "begun").write(b"")
            for name in set((self.place / UNFINISHED).names()) - {"begun", "replaced"}:
                (self.place / UNFINISHED / name).remove()
            _empty(self.place)
        for key in set(template) - set(_OPENING_KEYS):
            (self.place / key).write(template[key], durably=True)
        (self._log / "ready").write(b"")
        labels = sorted(set(self._log.names()) - {"ready"})
        with ThreadPoolExecutor(_CHECKS_AT_ONCE) as pool:
            return set(itertools.compress(labels, pool.map(self._is_intact, labels)))

    def _files_of(self, label: str) -> dict[str, list[int]]:
        """Return the size and checksum of a block's files; none if its marker is damaged."""
        try:
            return dict(json.loads((self._log / label).read() or b""))
        except (TypeError, ValueError):
            return {}

    def _is_intact(self, label: str) -> bool:
        files = self._files_of(label)
        return bool(files) and all(
            _signature((self.place / key).read() or b"") == files[key] for key in files
        )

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
        files = {}
        for name, block in blocks.items():
            described = json.loads((self.place / name / ".zarray").read() or b"")
            for key, content in layout.zarr_chunks(described, regions[name], block):
                (self.place / name / key).write(content, durably=True)
                files[f"{name}/{key}"] = _signature(content)
        (self._log / label).write(json.dumps(files).encode())

    def seal(self, template: Mapping[str, bytes]) -> None:
        """Let Zarr readers open the store."""
        self.check_claim()
        # An object store keeps what it has acknowledged. A shared disk may not, if a node fails.
        for label in self._log.names() if self.place.is_local else ():
            for key, (size, _) in self._files_of(label).items():
                if not (path := Path(self.place.url, key)).exists() or path.stat().st_size != size:
                    raise OSError(
                        f"{str(path)!r} was lost after it was written, as when a node crashes. "
                        "Run it again: the blocks that are whole are kept."
                    )
        for key in _OPENING_KEYS:
            (self.place / key).write(template[key], durably=True)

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


def _signature(content: bytes) -> list[int]:
    return [len(content), zlib.crc32(content)]


def _empty(place: Place) -> None:
    """Delete a store's own files, first those that let readers open it. Any others stay."""
    for name in (*_OPENING_KEYS, ".zattrs"):
        (place / name).remove()
    for name in set(place.names()) - {UNFINISHED, RUNNING}:
        array = place / name
        if not array.is_file() and all(map(_ZARR_FILE.fullmatch, array.names())):
            array.remove()
