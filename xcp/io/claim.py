"""Let one run at a time write to a folder, on any file system and from any machine.

A run writes a file of its own, and goes on only if it then sees no other. It rewrites the file
while it lives, so that the claim of a killed run can be told from that of a slow one.
"""

import contextlib
import json
import random
import socket
import threading
import time
import uuid
from collections.abc import Iterator

import psutil

from xcp.io.place import Place

RUNNING = "xcp-running"
# In seconds.
_BEAT, _PATIENCE = 2.0, 20.0
_held_here: set[str] = set()


@contextlib.contextmanager
def claimed(place: Place) -> Iterator[str]:
    """Hold a folder, or raise FileExistsError. Yields the name of the claim in `RUNNING`."""
    claims, name, ended = place / RUNNING, uuid.uuid4().hex, threading.Event()
    heart = threading.Thread(target=_beat, args=(claims / name, ended), daemon=True)
    _held_here.add(name)
    try:
        while not _try_to_claim(place, name):
            time.sleep(random.uniform(0, 0.5))
        heart.start()
        yield name
    finally:
        ended.set()
        if heart.is_alive():
            heart.join()
        _held_here.remove(name)
        with contextlib.suppress(OSError):
            release(place, name)


def release(place: Place, name: str) -> None:
    """Remove a claim, and the folders that held nothing else."""
    (place / RUNNING / name).remove()
    (place / RUNNING).remove_if_empty()


def _try_to_claim(place: Place, name: str) -> bool:
    claims = place / RUNNING
    for other in claims.names():
        if _is_alive(claims / other, other):
            raise FileExistsError(
                f"Another run is writing to {place.url!r}. Wait for it to end, or choose another "
                "path."
            )
        (claims / other).remove()
    # A run that ends just now takes the folder with it.
    with contextlib.suppress(FileNotFoundError):
        (claims / name).write(_signature())
    if claims.names() == [name]:
        return True
    (claims / name).remove()
    return False


def _signature() -> bytes:
    process = psutil.Process()
    return json.dumps([socket.gethostname(), process.pid, _age(process), time.time()]).encode()


def _age(process: psutil.Process) -> int:
    """Tell a process from a later one with its number, even if the clock was set meanwhile."""
    return round(float(process.create_time() - psutil.boot_time()))


def _beat(claim: Place, ended: threading.Event) -> None:
    while not ended.wait(_BEAT):
        with contextlib.suppress(OSError):
            if claim.exists():
                claim.write(_signature())


def _is_alive(claim: Place, name: str) -> bool:
    first = claim.read()
    with contextlib.suppress(TypeError, ValueError):
        host, pid, age, _ = json.loads(first or b"")
        if host == socket.gethostname():
            return name in _held_here if pid == psutil.Process().pid else _runs(pid, age)
    # Two machines' clocks may differ, so watch for a change.
    deadline = time.monotonic() + _PATIENCE
    while (now := claim.read()) == first and now is not None and time.monotonic() < deadline:
        time.sleep(_BEAT / 4)
    return now not in (first, None)


def _runs(pid: int, age: int) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(_age(process) - age) <= 1 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
