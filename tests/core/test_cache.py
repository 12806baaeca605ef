"""A damaged, full or shared cache costs only time."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DAMAGES

from xcp.core.runtime import cache
from xcp.core.runtime.jit import kernel


def double(number):
    return 2 * number


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XCP_CACHE_DIR", str(tmp_path))


def files(folder):
    return sorted(path for path in folder.rglob("*") if path.is_file())


def comes_from_the_cache(number=21):
    compiled = kernel(double)
    assert compiled(number) == 2 * number
    return bool(compiled.stats.cache_hits)


def test_a_kernel_is_compiled_once_for_each_type():
    assert [comes_from_the_cache(n) for n in (1, 2, 1.5, 2.5)] == [False, True, False, True]


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_kernel_is_replaced(tmp_path, damage):
    comes_from_the_cache()
    for path in files(tmp_path):
        path.write_bytes(DAMAGES[damage](path.read_bytes()))
    assert [comes_from_the_cache() for _ in range(2)] == [False, True]


def test_an_entry_under_another_name_is_not_used():
    ours, other = cache.entry("laws", "ours"), cache.entry("laws", "other")
    cache.write(other, b"content")
    ours.write_bytes(other.read_bytes())
    assert (cache.read(ours), cache.read(other)) == (None, b"content")


def test_a_full_disk_leaves_nothing_behind_and_still_serves(tmp_path, monkeypatch):
    comes_from_the_cache()
    kept = files(tmp_path)

    def full(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    assert [comes_from_the_cache(n) for n in (1, 1.5, 1.5)] == [True, False, False]
    assert files(tmp_path) == kept


def test_another_processor_gets_its_own_kernels():
    comes_from_the_cache()
    code = "import test_cache; print(*(test_cache.comes_from_the_cache() for _ in range(2)))"
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    env = {**os.environ, "NUMBA_CPU_NAME": "generic", "PYTHONPATH": folders}
    other = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert other.stdout.split() == ["False", "True"]
    assert comes_from_the_cache()
