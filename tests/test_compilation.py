"""Compiling is safe when processes start together, and when nothing can be written."""

import errno
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from filelock import FileLock, Timeout
from numba.core.caching import IndexDataCacheFile
from numba.extending import overload

from tfpaper import _compile_lock, _jit

pytestmark = pytest.mark.slow  # nearly every test here starts a process that compiles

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


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_children_compile():
    code = """
import multiprocessing, numba, numpy as np, tfpaper.hpss
from tfpaper import _compile_lock
_compile_lock.install()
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


EDIT_AND_RELOAD = """
import importlib, pathlib
import numpy as np
import toy
single = np.float32(1)
double = np.float64(1)
print(toy.scale(single))  # this type is now in the cache, and the other is not

source = pathlib.Path("toy.py")
original = source.read_text()
source.write_text(original.replace("2 * x", "30 * x"))
importlib.reload(toy)
print(toy.scale(single), toy.scale(double))
source.write_text(original)
"""

AFTER_RESTORING = """
import numpy as np
import toy
print(toy.scale(np.float32(1)), toy.scale(np.float64(1)), toy.scale.stats.cache_hits.total())
"""


def test_an_edit_under_autoreload_takes_effect_and_stays_out_of_the_cache(tmp_path):
    # numba itself notices an edit to the kernel, but not to what the kernel calls.
    (tmp_path / "toy.py").write_text(
        "from tfpaper._jit import inline, kernel\n"
        "@inline\ndef step(x): return 2 * x\n"
        "@kernel\ndef scale(x): return step(x)\n"
    )
    outputs = [
        subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
        for code in (EDIT_AND_RELOAD, AFTER_RESTORING)
    ]
    assert outputs == ["2.0\n30.0 30.0\n", "2.0 2.0 1\n"]


def output_of(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def test_the_algorithms_do_not_install_the_lock():
    code = """
import sys
from tfpaper import convex, dereverb, hpss, periodic, phase
print("tfpaper._compile_lock" in sys.modules, "librosa" in sys.modules)
"""
    assert output_of(code) == "False False\n"


def test_solvers_run_as_plain_python_when_compiling_is_switched_off(tmp_path):
    code = """
import sys
import numpy as np
from tfpaper import convex, dereverb, hpss, periodic, phase, transforms
y = np.random.default_rng(0).standard_normal(200)
stft = transforms.STFT(16)
magnitude = abs(stft.forward(y))
np.savez(
    sys.argv[1],
    convex=convex.analyze(y, stft=stft, n_iter=3).x,
    hpss=hpss.minimize(magnitude, n_iter=3).harmonic,
    phase=phase.recover(magnitude, stft, n_iter=3).y,
)
"""
    for disabled in "0", "1":
        command = [sys.executable, "-c", code, tmp_path / disabled]
        subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": disabled}, check=True)
    with np.load(tmp_path / "0.npz") as compiled, np.load(tmp_path / "1.npz") as plain:
        for name in compiled:
            np.testing.assert_allclose(plain[name], compiled[name], atol=1e-4, err_msg=name)


@pytest.mark.parametrize("name", ["_source_stamp", "_data_name_pattern"])
def test_a_numba_with_other_private_names_costs_only_the_cache(name, monkeypatch):
    def double(x):
        return 2 * x

    assert _jit.kernel(double).stats.cache_path is not None

    original = IndexDataCacheFile.__init__

    def with_a_renamed_attribute(self, *arguments, **options):
        original(self, *arguments, **options)
        vars(self)["renamed"] = vars(self).pop(name)

    monkeypatch.setattr(IndexDataCacheFile, "__init__", with_a_renamed_attribute)
    compiled = _jit.kernel(double)
    assert compiled.stats.cache_path is None
    assert compiled(21) == 42


@pytest.fixture
def full_disk(monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)


def test_a_kernel_runs_when_the_cache_folder_is_full(full_disk):
    def triple(x):
        return 3 * x

    assert _jit.kernel(triple)(14) == 42


def test_a_full_cache_folder_is_named_when_librosa_compiles(full_disk, lock):
    def halve(x):
        return x / 2

    _compile_lock.install()
    with pytest.raises(OSError, match=r"numba's cache in .* is full: set NUMBA_CACHE_DIR"):
        eval("f(1)", {"__name__": "librosa.util", "f": numba.njit(cache=True)(halve)})


def solve(n_processes, **environment):
    command = [sys.executable, "-c", SOLVE]
    environment = os.environ | environment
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


@pytest.fixture
def read_only(tmp_path):
    """An environment in which neither the installation nor the home folder can hold a cache."""
    (tmp_path / "file").touch()
    nowhere = str(tmp_path / "file" / "cache")  # cannot be created, even by root
    return {
        "NUMBA_CACHE_DIR": nowhere,
        "XDG_CACHE_HOME": nowhere,
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "TMPDIR": str(tmp_path),
    }


def test_solvers_work_with_nowhere_to_cache(read_only):
    assert solve(1, **read_only) == ["(4, 4)\n"]


def test_librosa_works_in_a_notebook_with_nowhere_to_cache(read_only):
    code = """
import librosa
from tfpaper import _compile_lock
_compile_lock.install()
print(librosa.interval_frequencies(2, fmin=55, intervals="equal", bins_per_octave=1))
"""
    assert output_of(code, **read_only) == "[ 55. 110.]\n"
