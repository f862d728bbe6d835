import functools
import itertools
import os
import sys
from types import ModuleType
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from threadpoolctl import threadpool_info, threadpool_limits

import tfpaper
from tfpaper import _threads, companion
from tfpaper.companion.notebook import _cache, _keys, _sources, _sweep

sweep = functools.partial(_sweep.sweep, resume=True)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def in_notebook(source, **names):
    """The function `trial`, as if a notebook cell had defined it."""
    namespace = {"__name__": "__main__", **names}
    exec(source, namespace)
    return namespace["trial"]


def test_a_rerun_resumes_and_recomputes_a_damaged_entry(cache, tmp_path, capsys):
    stop = tmp_path / "stop"

    def trial(x):
        if x == 2 and stop.exists():
            raise KeyboardInterrupt
        print(x, end="")
        return x * x

    def run():
        with tfpaper.use_threads(1):
            return sweep(trial, [{"x": x} for x in range(4)], label="squares")

    stop.touch()
    with pytest.raises(KeyboardInterrupt):
        run()
    stop.unlink()
    assert run() == run() == [0, 1, 4, 9]
    assert capsys.readouterr().out == "0123"
    entry = next(cache.iterdir())
    entry.write_bytes(entry.read_bytes()[:-2] + b"\x07.")
    assert run() == [0, 1, 4, 9]
    assert len(capsys.readouterr().out) == 1


def test_the_key_covers_code_globals_and_audio():
    source = "def helper(): return gain\ndef trial(y): return [helper() * v for v in y]"
    y = np.ones(5000)
    edited = y.copy()
    edited[2500] = 0

    def key(source=source, gain=1, y=y, **others):
        return _keys.key(in_notebook(source, gain=gain, **others), {"y": y})

    assert key() == key("\n\n" + source, y=y.copy(), unrelated=3)
    keys = [key(), key(gain=2), key(y=edited), key(source.replace("return gain", "return -gain"))]
    assert len(set(keys)) == 4


def test_a_docstring_or_comment_in_a_notebook_leaves_the_key():
    plain = "def trial(y):\n    return 2 * y"
    explained = 'def trial(y):\n    """Twice."""\n    # Because.\n    return 2 * y'
    keys = [_keys.key(in_notebook(text)) for text in (plain, explained, plain.replace("2", "3"))]
    assert keys[0] == keys[1] != keys[2]


@pytest.mark.parametrize(
    ("file", "addition", "changes"),
    [
        ("hpss/_recursion.py", b"EDITED = True\n", True),
        ("transforms/stft.py", b"EDITED = True\n", True),  # which hpss imports
        ("hpss/_recursion.py", b'# A comment.\n"""And a docstring."""\n', False),
        ("phase/_recursion.py", b"EDITED = True\n", False),
        ("companion/run.py", b"EDITED = True\n", False),
    ],
)
@pytest.mark.parametrize("use", ["hpss.separate(y)", "separate(y)"])
def test_only_the_code_that_a_sweep_reaches_changes_its_key(
    use, file, addition, changes, monkeypatch
):
    names = {"hpss": tfpaper.hpss, "separate": tfpaper.hpss.separate}
    trial = in_notebook(f"def trial(y): return {use}", **names)
    before = _keys.key(trial)
    edited = _sources.LOADED | {file: _sources.LOADED[file] + addition}
    monkeypatch.setattr(_sources, "on_disk", lambda: edited)
    # While the kernel runs, no key can say which version of edited code it has loaded.
    assert bool(_sweep._cache_paths(trial, [{"y": 1}])) != changes
    monkeypatch.setattr(_sources, "LOADED", edited)
    assert (_keys.key(trial) != before) == changes


def test_a_function_that_is_met_twice_is_still_told_apart():
    source = "def one(): return 1\ndef two(): return 2\ndef trial(a, b, c): return a(), b(), c()"
    trial = in_notebook(source)
    choices = itertools.product([trial.__globals__["one"], trial.__globals__["two"]], repeat=3)
    items = [dict(zip("abc", choice, strict=True)) for choice in choices]
    expected = list(itertools.product([1, 2], repeat=3))
    assert sweep(trial, items, label="first") == sweep(trial, items, label="again") == expected


def test_the_key_covers_a_tables_names_and_types():
    series = pd.Series([1, 2], name="a")
    others = [series.rename("b"), series.rename_axis("b"), series.astype("Int64"), series + 1]
    tables = [series, *others, series.to_frame(), series.to_frame().rename_axis(columns="b")]
    assert len({_keys.key(table) for table in tables}) == len(tables)
    assert _keys.key(series) == _keys.key(series.copy())


@pytest.mark.parametrize("body", ["next(clock)", "int(path.read_text())"])
def test_a_sweep_that_does_not_ask_is_never_cached(body, cache, tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_THREADS", "1")
    run = companion.start("hpss", {"out": str(tmp_path)})
    path = tmp_path / "value.txt"
    trial = in_notebook(f"def trial(): return {body}", clock=iter([1, 2]), path=path)
    for value in 1, 2:
        path.write_text(str(value))
        assert run.sweep(trial, [{}], label="mine") == [value]
    assert not cache.exists()
    run.sweep(pow, [{"base": 2, "exp": 3}], label="ours", resume=True)
    assert len(list(cache.iterdir())) == 1


def test_the_cache_can_be_turned_off(monkeypatch, cache):
    assert _cache.folder() == cache
    monkeypatch.setenv("TFPAPER_CACHE", "off")
    assert _cache.folder() is None


def test_a_resumed_item_counts_the_time_that_it_once_took(cache, monkeypatch):
    trial = in_notebook("def trial(): return 1")
    monkeypatch.setattr(_sweep, "_seconds_elsewhere", {})
    _cache.save(_sweep._cache_paths(trial, [{}])[0], {"value": 7, "seconds": 1e6})
    assert sweep(trial, [{}], label="once") == sweep(trial, [{}], label="again") == [7]
    assert round(_sweep.processor_time() / 1e6) == 1


@pytest.mark.slow
def test_a_cluster_with_no_worker_says_what_it_is_waiting_for(tmp_path, monkeypatch):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    said = []
    with LocalCluster(n_workers=0, processes=False, protocol="tcp", **options) as cluster:

        def obey(text, **_):
            said.append(text)
            cluster.scale(1)

        monkeypatch.setattr(_sweep, "print", obey, raising=False)
        address = cluster.scheduler_address
        assert sweep(pow, [{"base": 2, "exp": 3}], label="wait", scheduler=address) == [8]
    assert said == [f"Waiting for a Dask worker: start one with `dask worker {address}`"]


def blas_threads():
    pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
    # cvxpy, which other tests import, loads a BLAS that is built without threads.
    return {pool["num_threads"] for pool in pools if pool.get("threading_layer") != "disabled"}


def test_a_run_limits_blas_only_in_its_sweeps_and_leaves_the_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(_threads, "_default", None)
    start = companion.start
    environment = dict(os.environ)
    with threadpool_limits(2):
        run = start("hpss", {"out": str(tmp_path), "jobs": 3})
        assert dict(os.environ) == environment
        assert _threads.count() == 3
        assert run.sweep(blas_threads, [{}, {}], label="inside") == [{1}, {1}]
        assert all(1 in seen for seen in _threads.thread_map(lambda _: blas_threads(), range(2)))
        assert blas_threads() == {2}


def test_a_containers_quota_limits_the_threads(monkeypatch):
    quota = "/sys/fs/cgroup/cpu.max"
    _threads.count()  # imports what it needs, before `open` is replaced
    monkeypatch.delenv("TFPAPER_THREADS", raising=False)
    monkeypatch.setattr(_threads, "_default", None)
    with monkeypatch.context() as host:
        host.setattr(os, "cpu_count", lambda: 64)
        host.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
        host.setattr(os.path, "exists", lambda path: path == quota)
        host.setattr("builtins.open", mock.mock_open(read_data="200000 100000"))
        count = _threads.count()
    assert count == 2


def test_parallel_items_get_one_core_each():
    with tfpaper.use_threads(2):
        assert sweep(lambda x: _threads.count(), [{"x": 0}, {"x": 1}], label="cores") == [1, 1]


@pytest.mark.slow
def test_a_cluster_gives_the_serial_numbers_when_a_worker_is_killed(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_CACHE", "off")
    trial = in_notebook(
        "def trial(seed, crash):\n"
        "    if crash and not os.path.exists(crash):\n"
        "        open(crash, 'w').close()\n"
        "        os._exit(1)\n"
        "    stft = tfpaper.transforms.STFT(64)\n"
        "    return tfpaper.phase.recover(abs(stft.forward(y)), stft, n_iter=9, seed=seed).y",
        y=np.sin(np.arange(800) ** 1.3),
        os=os,
        tfpaper=tfpaper,
    )
    killed = tmp_path / "killed"
    items = [{"seed": seed, "crash": str(killed) if seed == 4 else ""} for seed in range(8)]
    serial = [trial(item["seed"], "") for item in items]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        remote = sweep(trial, items, label="seeds", scheduler=cluster.scheduler_address)
    assert killed.exists()
    np.testing.assert_array_equal(remote, serial)


@pytest.mark.parametrize(
    "source",
    [
        "@functools.cache\ndef helper(): return VALUE\ndef trial(): return helper()",
        "def one(x): return VALUE\nmany = np.vectorize(one)\ndef trial(): return many(0)",
        "@functools.wraps(np.sum)\ndef total(): return VALUE\ndef trial(): return total()",
        "def trial(): return mine.value",
        "def trial():\n    import mine\n    return mine.value",
        "def trial(): return helper()",
        "class Box:\n    def get(self): return VALUE\nbox = Box()\ndef trial(): return box.get()",
    ],
)
def test_an_edit_behind_a_helper_gives_the_new_number(source, monkeypatch):
    for value in 1, 2:
        mine = ModuleType("mine")
        exec(f"value = {value}\ndef helper(): return value", vars(mine))
        monkeypatch.setitem(sys.modules, "mine", mine)
        names = {"functools": functools, "np": np, "mine": mine, "helper": mine.helper}
        assert sweep(in_notebook(source, VALUE=value, **names), [{}], label="edit") == [value]


def test_a_worker_with_other_libraries_is_refused():
    with pytest.raises(RuntimeError, match=r"numpy .*, not 1\.0"):
        _sweep._on_worker(b"", _sweep._setup() | {"numpy": "1.0"})
