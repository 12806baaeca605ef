"""The folder in which a store is built, and the steps by which it takes its place.

A kill between any two steps leaves the earlier result, or a store that is plainly unfinished.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import fsspec
import zarr
from fsspec.implementations.local import LocalFileSystem
from numpy.typing import NDArray

UNFINISHED = "xcp-unfinished"
# Written last, in this order. Without them no Zarr reader opens the store.
_OPENING_KEYS = (".zmetadata", ".zgroup")


@dataclass(frozen=True)
class Place:
    """A local path or a URL."""

    url: str
    storage_options: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, path: str | PathLike[str], storage_options: Mapping[str, Any] | None) -> "Place":
        """Make a path absolute, so that workers in other folders agree on it."""
        try:
            fs, inner = fsspec.url_to_fs(fspath(path), **(storage_options or {}))
        except ImportError as error:
            raise ValueError(f"Cannot reach {fspath(path)!r}: {error}") from error
        if isinstance(fs, LocalFileSystem):
            return cls(str(Path(inner).resolve()))
        return cls(fspath(path).rstrip("/"), storage_options)

    @property
    def fs(self) -> Any:
        """The file system."""
        return fsspec.url_to_fs(self.url, **(self.storage_options or {}))[0]

    @property
    def is_local(self) -> bool:
        """Whether folders can be renamed at once."""
        return isinstance(self.fs, LocalFileSystem)

    def __truediv__(self, name: str) -> "Place":
        return Place(f"{self.url}/{name}", self.storage_options)

    def exists(self) -> bool:
        """Return whether anything is there."""
        self.fs.invalidate_cache()
        return bool(self.fs.exists(self.url))

    def names(self) -> list[str]:
        """Return what a folder holds."""
        found = self.fs.ls(self.url, detail=False) if self.exists() else []
        return [name.rstrip("/").rsplit("/", 1)[-1] for name in found]

    def write(self, content: bytes) -> None:
        """Write a file, and on a disk the folders above it."""
        if self.is_local:
            Path(self.url).parent.mkdir(parents=True, exist_ok=True)
        self.fs.pipe_file(self.url, content)

    def remove(self) -> None:
        """Delete a file or a folder."""
        if self.exists():
            self.fs.rm(self.url, recursive=True)

    def is_unfinished(self) -> bool:
        """Return whether xcp began a store here and did not finish it."""
        return (self / UNFINISHED).exists()

    def holds_result(self) -> bool:
        """Return whether this is a Zarr store that xcp wrote."""
        try:
            return "xcp_result" in json.loads(self.fs.cat_file((self / ".zattrs").url))
        except (OSError, TypeError, ValueError):
            return False


@dataclass(frozen=True)
class Workspace:
    """An unfinished store. ``fingerprint`` identifies its input and options."""

    place: Place
    fingerprint: str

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

    def write(self, label: str, region: tuple[slice, ...], blocks: dict[str, NDArray[Any]]) -> None:
        """Store one block of some variables. This runs on the workers."""
        if not (self._log / "ready").exists():
            raise FileNotFoundError(
                f"A worker cannot see {self.place.url!r}. Save to a shared folder or a URL."
            )
        options = dict(self.place.storage_options or {}) or None
        for name, block in blocks.items():
            url = (self.place / name).url
            zarr.open_array(url, mode="r+", zarr_format=2, storage_options=options)[region] = block
        (self._log / label).write(b"")

    def seal(self, template: Mapping[str, bytes]) -> None:
        """Let Zarr readers open the store."""
        if self.place.is_local:
            # Zarr's own temporary files, from a run that was killed.
            for leftover in Path(self.place.url).glob("*/*.partial"):
                leftover.unlink()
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
            names = set(self.place.names()) - {UNFINISHED, *_OPENING_KEYS}
            for name in (*names, *_OPENING_KEYS):
                target.fs.copy((self.place / name).url, (target / name).url, recursive=True)
        (target / UNFINISHED).remove()
        if target != self.place:
            self.discard()

    def discard(self) -> None:
        """Delete the workspace."""
        (self._log / "ready").remove()
        _empty(self.place)
        self.place.remove()


def _empty(place: Place) -> None:
    """Delete all but the mark of an unfinished store; first what lets readers open it."""
    for name in (*_OPENING_KEYS, *set(place.names()) - {UNFINISHED}):
        (place / name).remove()
