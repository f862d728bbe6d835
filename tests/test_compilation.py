"""Compiling is safe when processes start together, and when nothing can be written."""

import os
import subprocess
import sys
import threading

import numba
from filelock import FileLock, Timeout
from numba.extending import overload

from tfpaper import _compile_lock
from tfpaper._paths import lock_file

SOLVE = """
import numpy as np, tfpaper
print(tfpaper.hpss.minimize(np.eye(4), n_iter=1).harmonic.shape)
"""


def test_others_are_locked_out_while_any_function_compiles():
    _compile_lock.install()
    refused = []

    def try_lock():
        try:
            with FileLock(lock_file("compile"), timeout=0):
                refused.append(False)
        except Timeout:
            refused.append(True)

    def marker(): ...

    @overload(marker)
    def during_compilation():
        thread = threading.Thread(target=try_lock)
        thread.start()
        thread.join()
        return lambda: 1

    assert numba.njit(lambda: marker())() == 1
    assert refused
    assert all(refused)
    with FileLock(lock_file("compile"), timeout=300) as lock:
        assert lock.is_locked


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
