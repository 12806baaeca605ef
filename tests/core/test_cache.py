"""A damaged, full or shared cache costs only time."""

import errno
import gc
import math
import os
import subprocess
import sys
import threading
from pathlib import Path
from types import FunctionType

import numpy as np
import pytest
from helpers import DAMAGES

from xcp.cli import main
from xcp.core.runtime import cache, compiler, kernel_store
from xcp.core.runtime.jit import helper, kernel, routine
from xcp.labelled.shared import ahead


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


@pytest.mark.parametrize("broken", [False, True])
def test_the_lean_compiler_serves_or_else_the_usual_one(broken, monkeypatch):
    def clamp(number):
        return min(max(number, 0), 1.5)

    if broken:
        monkeypatch.setattr(compiler._KernelLibrary, "_optimize_functions", None)
    compiled, numbers = kernel(clamp), [-1.0, 0.5, 9.0, math.nan]
    assert str([compiled(number) for number in numbers]) == "[0.0, 0.5, 1.5, nan]"
    (result,) = compiled.overloads.values()
    assert isinstance(result.library, compiler._KernelLibrary) != broken


def test_python_may_call_a_helper_before_and_after_a_kernel_has():
    def outer(number):
        return INNER(number) + 1  # noqa: F821

    for python_first in (True, False):
        inner = helper(double)
        calls = [inner, kernel(FunctionType(outer.__code__, {"__name__": "x", "INNER": inner}))]
        assert sorted(call(5) for call in calls[:: 1 if python_first else -1]) == [10, 11]


def test_a_routine_frees_the_arrays_that_it_makes():
    def outer(values):
        return len(INNER(values))  # noqa: F821

    def later(values):
        return values[1:]

    names, values = {"__name__": __name__, "INNER": routine(later)}, np.arange(3.0)
    compiled, references = routine(FunctionType(outer.__code__, names)), sys.getrefcount(values)
    assert (compiled(values), names["INNER"](values).tolist()) == (2, [1, 2])
    gc.collect()
    assert sys.getrefcount(values) == references


@pytest.mark.slow
def test_a_numba_without_its_private_names_gives_the_same_table():
    def table(first=""):
        code = (
            f"{first}import xcp; data = xcp.synthetic.piecewise([100, 100], mean=[0, 3]).data;"
            "print(xcp.changepoints(data, xcp.scan(data)).to_csv(float_format='%.4g'))"
        )
        return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)

    plain = table("import numba.core.compiler as c; del c.CompileResult._rebuild;")
    assert "each process compiles anew" in plain.stderr
    assert ",mean," in plain.stdout
    assert plain.stdout == table().stdout


def test_a_kernel_is_renewed_with_the_helpers_and_constants_that_it_names():
    def answer(inner, offset):
        def outer(number):
            return INNER(number) + OFFSET  # noqa: F821

        names = {"__name__": __name__, "INNER": helper(inner), "OFFSET": offset}
        return kernel(FunctionType(outer.__code__, names))(5)

    def triple(number):
        return 3 * number

    assert [answer(double, 1), answer(double, 2), answer(triple, 2)] == [11, 12, 17]


def test_a_kernel_that_another_version_has_in_another_module_is_its_own():
    assert not comes_from_the_cache()
    moved = kernel(FunctionType(double.__code__, {"__name__": "helpers"}))
    assert moved(21) == 42
    assert not moved.stats.cache_hits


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


@pytest.mark.parametrize("has_flock", [True, False])
def test_a_lock_holds_others_back_but_never_outlives_its_process(has_flock, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    def enter():
        with cache.locked(path):
            entered.set()

    path, entered = cache.entry("laws", "ours"), threading.Event()
    code = f"with c.locked(c.Path({str(path)!r})): c.os._exit(3)"
    killed = subprocess.run([sys.executable, "-c", f"import {cache.__name__} as c\n{code}"])
    assert killed.returncode == 3
    if not has_flock:
        monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    with cache.locked(path):
        threading.Thread(target=enter, daemon=True).start()
        assert entered.wait(0.2 if has_flock else 30) != has_flock
    assert entered.wait(30)


def test_another_processor_gets_its_own_kernels():
    comes_from_the_cache()
    code = "import test_cache; print(*(test_cache.comes_from_the_cache() for _ in range(2)))"
    folders = os.pathsep.join(map(str, Path(__file__).parents[:2]))
    env = {**os.environ, "NUMBA_CPU_NAME": "generic", "PYTHONPATH": folders}
    other = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert other.stdout.split() == ["False", "True"]
    assert comes_from_the_cache()


@pytest.mark.slow
def test_a_program_runs_with_an_emptied_cache_and_no_room_to_mend_it(tmp_path):
    def run(first=""):
        code = (
            f"{first}import xcp; data = xcp.synthetic.piecewise([100, 100], mean=[0, 5]).data;"
            "print(int(xcp.segment(data, method='mean', penalty=20).n_changes))"
        )
        done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
        return done.stdout.split() or done.stderr

    assert run() == ["1"]
    for path in files(tmp_path):
        path.write_bytes(b"")
    assert run("import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (100, 100));") == ["1"]


@pytest.fixture
def start_ahead(monkeypatch):
    monkeypatch.setattr(ahead, "allowed_threads", lambda: 2)
    return ahead.compile_ahead.__wrapped__


@pytest.mark.slow
def test_a_second_process_fills_the_cache_once(start_ahead, tmp_path):
    assert start_ahead().wait(300) == 0
    assert len(files(tmp_path / "kernels")) > 10
    assert start_ahead() is None


@pytest.mark.slow
def test_after_xcp_compile_a_table_compiles_nothing(tmp_path):
    done = subprocess.run([sys.executable, "-m", "xcp", "compile"], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, str(tmp_path))
    kept = files(tmp_path / "kernels")
    code = """if True:
        import xcp
        data = xcp.synthetic.piecewise([300] * 3, mean=[0, 3, 3], sd=[1, 1, 3], n_series=20).data
        assert {"mean", "variance"} <= set(xcp.changepoints(data.astype("f4")).kind)
    """
    subprocess.run([sys.executable, "-c", code], check=True)
    assert files(tmp_path / "kernels") == kept


def test_xcp_compile_says_if_nothing_can_be_kept(tmp_path, monkeypatch, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XCP_CACHE_DIR", str(tmp_path / "file"))
    assert main(["compile"]) == 1
    assert "Name another folder in XCP_CACHE_DIR" in capsys.readouterr().err


def test_no_second_process_without_a_core_a_cache_or_python(start_ahead, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    with monkeypatch.context() as patch:
        patch.setenv("XCP_CACHE_DIR", str(tmp_path / "file"))
        assert start_ahead() is None
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(tmp_path / "viewer"))
        assert start_ahead() is None
    with monkeypatch.context() as patch:
        patch.setattr(ahead, "allowed_threads", lambda: 1)
        assert start_ahead() is None
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python-that-is-gone"))
    assert start_ahead() is None


@pytest.mark.parametrize("watched", [False, True])
def test_compiling_is_announced_once_and_only_on_a_terminal(watched, monkeypatch, capsys):
    monkeypatch.setattr(kernel_store, "is_watched", lambda: watched)
    kernel_store.say_once.cache_clear()
    assert [comes_from_the_cache(n) for n in (1, 1.5)] == [False, False]
    assert capsys.readouterr().err.count("compiling") == watched
