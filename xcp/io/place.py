"""A path or a URL, always taken literally. fsspec's own rm and copy take ``[`` for a pattern."""

import contextlib
import errno
import os
import re
import shutil
from collections.abc import Callable, Mapping, MutableMapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard
from urllib.request import url2pathname

import fsspec
from fsspec.implementations.local import LocalFileSystem
from zarr.abc.store import Store

ZarrStore: TypeAlias = Store | MutableMapping[str, Any]

_REQUESTS_AT_ONCE = 16


def is_store(source: Any) -> TypeGuard[ZarrStore]:
    """Return whether this is a store object of zarr-python, or a mapping such as fsspec's."""
    return isinstance(source, Store | MutableMapping)


def flush_to_disk(path: Path) -> None:
    """Wait until a file would survive a crash, where its file system can promise that."""
    with path.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):
                raise


def without_file_scheme(path: str) -> str:
    """Return the local path of a ``file://`` URL, and any other path as it is."""
    if not (match := re.fullmatch(r"(?i)file://(?:localhost(?=/))?(.+)", path)):
        return path
    # fsspec writes such URLs without escapes.
    literal = Path(match[1])
    is_literal = literal.exists() or ("%" in str(literal.parent) and literal.parent.exists())
    return match[1] if is_literal else url2pathname(match[1])


@dataclass(frozen=True)
class Place:
    """A local path or a URL."""

    url: str
    storage_options: Mapping[str, Any] | None = None

    @classmethod
    def of(cls, path: str | PathLike[str], storage_options: Mapping[str, Any] | None) -> "Place":
        """Make a path absolute, so that workers in other folders agree on it."""
        if is_store(path):
            raise TypeError("A store object can only be read. Give its path or its URL.")
        try:
            fs, inner = fsspec.url_to_fs(
                without_file_scheme(fspath(path)), **(storage_options or {})
            )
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

    @property
    def is_web(self) -> bool:
        """Whether this is on a web server, which may not list its folders."""
        return self.url.lower().startswith(("http://", "https://"))

    @property
    def _path(self) -> str:
        return str(fsspec.url_to_fs(self.url, **(self.storage_options or {}))[1])

    def __truediv__(self, name: str) -> "Place":
        return Place(f"{self.url}/{name}", self.storage_options)

    def exists(self) -> bool:
        """Return whether anything is there."""
        self.fs.invalidate_cache()
        return bool(self.fs.exists(self._path))

    def is_file(self) -> bool:
        """Return whether a file is there."""
        self.fs.invalidate_cache()
        return bool(self.fs.isfile(self._path))

    def names(self) -> list[str]:
        """Return what a folder holds. An object store's marker of the folder does not count."""
        self.fs.invalidate_cache()
        try:
            found = {name.rstrip("/") for name in self.fs.ls(self._path, detail=False)}
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [name.rsplit("/", 1)[-1] for name in found - {self._path}]

    def read(self) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        try:
            return bytes(self.fs.cat_file(self._path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def write(self, content: bytes, durably: bool = False) -> None:
        """Write a file, and on a disk the folders above it. ``durably`` waits for the disk."""
        if self.is_local:
            Path(self.url).parent.mkdir(parents=True, exist_ok=True)
        self.fs.pipe_file(self._path, content)
        if durably and self.is_local:
            flush_to_disk(Path(self.url))

    def remove(self) -> None:
        """Delete a file or a folder."""
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if not self.is_local:
                self._for_each_file(self.fs.rm_file)
                self._remove_folders()
            elif Path(self.url).is_dir():
                shutil.rmtree(self.url)
            else:
                Path(self.url).unlink()

    def remove_if_empty(self) -> None:
        """Delete a folder that holds nothing."""
        if not self.names():
            with contextlib.suppress(OSError):
                Path(self.url).rmdir() if self.is_local else self._remove_folders()

    def copy_to(self, other: "Place") -> None:
        """Copy a file or a folder within its file system."""
        fs, start, target = self.fs, len(self._path), other._path
        self._for_each_file(lambda path: fs.cp_file(path, target + path[start:]))

    def _for_each_file(self, action: Callable[[str], None]) -> None:
        self.fs.invalidate_cache()
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(action, self.fs.find(self._path)))

    def _remove_folders(self) -> None:
        """Some remote file systems have real folders. A bucket is never one of them."""
        if "/" in self._path.strip("/") and self.exists():
            for folder in sorted({*self.fs.find(self._path, withdirs=True), self._path})[::-1]:
                with contextlib.suppress(OSError, ValueError):
                    self.fs.rmdir(folder)
