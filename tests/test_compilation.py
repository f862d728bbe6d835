"""Compiling is safe when processes start together, and when nothing can be written."""

import os
import subprocess
import sys

import numba
import pytest
from filelock import FileLock, Timeout
from numba.extending import overload

from tfpaper import _compile_lock

SOLVE = """
import numpy as np, tfpaper
print(tfpaper.hpss.minimize(np.eye(4), n_iter=1).harmonic.shape)
"""


def compile_from(module):
    """Compile a function as if `module` had, and say whether others were locked out meanwhile."""
    _compile_lock.install()
    refused = []

    def marker(): ...

    @overload(marker)
    def during_compilation():
        try:
            with FileLock(_compile_lock.lock_file("compile"), timeout=0):
                refused.append(False)
        except Timeout:
            refused.append(True)
        return lambda: 1

    assert eval("f()", {"__name__": module, "f": numba.njit(lambda: marker())}) == 1
    return all(refused)


@pytest.fixture
def lock(tmp_path, monkeypatch):
    monkeypatch.setattr(_compile_lock, "lock_file", lambda name: tmp_path / name)
    return FileLock(tmp_path / "compile")


def test_only_librosa_takes_turns_to_compile(lock):
    assert compile_from("librosa.util")
    assert not compile_from("mine")


def test_a_suspended_holder_is_waited_for_once(lock, monkeypatch):
    waits, acquire = [], FileLock.acquire

    def impatient(self, timeout=None):
        waits.append(timeout)
        return acquire(self, 0)

    listener = _compile_lock._TakeTurns()
    with lock, monkeypatch.context() as patch:
        patch.setattr(FileLock, "acquire", impatient)
        for _ in range(3):
            exec("x.on_start(None); x.on_end(None)", {"__name__": "librosa.util", "x": listener})
    assert waits == [30, 0, 0]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_children_compile():
    code = """
import multiprocessing, numba, numpy as np, tfpaper.hpss
def work(n):
    tfpaper.hpss.minimize(np.eye(4), n_iter=1)
    return eval("f(n)", {"__name__": "librosa.util", "f": numba.njit(lambda n: n + 1), "n": n})
work(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map(work, [1, 2]))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[2, 3]\n"


def test_an_edit_to_an_inlined_file_is_compiled(tmp_path):
    kernel = "from tfpaper._jit import kernel\nfrom part import g\n@kernel\ndef f(): return g()"
    (tmp_path / "whole.py").write_text(kernel)
    for value in "1", "22":
        part = f"from tfpaper._jit import inline\n@inline\ndef g(): return {value}"
        (tmp_path / "part.py").write_text(part)
        command = [sys.executable, "-c", "import whole; print(whole.f(), end='')"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == value
    assert list(tmp_path.rglob("*.nbc"))


def solve(n_processes, **environment):
    command, environment = [sys.executable, "-c", SOLVE], os.environ | environment
    processes = [
        subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        for _ in range(n_processes)
    ]
    return [process.communicate()[0] for process in processes]


def test_processes_that_start_together_leave_a_sound_cache(tmp_path):
    assert solve(3, NUMBA_CACHE_DIR=str(tmp_path)) == ["(4, 4)\n"] * 3
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}
    assert stored
    assert solve(1, NUMBA_CACHE_DIR=str(tmp_path)) == ["(4, 4)\n"]
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nbc")}


def test_solvers_work_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")  # cannot be created, even by root
    only_there = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
    assert solve(1, NUMBA_CACHE_DIR=nowhere, XDG_CACHE_HOME=nowhere, **only_there) == ["(4, 4)\n"]
