"""Run one function over many items: on local cores or a Dask cluster."""

import pickle
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from tfpaper import _compile_lock, _threads
from tfpaper.companion.notebook import _cache, _keys, _sources
from tfpaper.companion.notebook._progress import progress, tell

Item = Mapping[str, Any]
# The item's "value", and the processor "seconds" that it took.
Outcome = dict[str, Any]

_CONNECT_SECONDS = 10
_POLL_SECONDS = 2
_NOT_CACHED = (
    "This sweep is not cached: it uses code whose changes cannot be tracked, such as your own "
    "module or class, a wrapped function, or a part of tfpaper that was edited after import."
)
# For each cached item met so far, the processor time that it took if another process computed it.
_seconds_elsewhere: dict[Path, float] = {}


def processor_time() -> float:
    """Processor seconds spent so far, counting what the resumed items once took."""
    return time.process_time() + sum(_seconds_elsewhere.values())


def sweep(
    function: Callable[..., Any],
    items: Iterable[Item],
    *,
    label: str,
    resume: bool = False,
    scheduler: str = "",
) -> list[Any]:
    """``[function(**item) for item in items]``, with finished items kept on disk if `resume`."""
    items = list(items)
    paths = _cache_paths(function, items) if resume else {}
    values: dict[int, Any] = {}
    for index, path in paths.items():
        with suppress(KeyError):
            outcome = _cache.load(path)
            values[index] = outcome["value"]
            _seconds_elsewhere.setdefault(path, outcome["seconds"])
    todo = {index: item for index, item in enumerate(items) if index not in values}

    with progress(label=label, total=len(todo)) as bar:

        def keep(index: int, outcome: Outcome) -> None:
            values[index] = outcome["value"]
            if paths:
                _cache.save(paths[index], outcome)
                _seconds_elsewhere[paths[index]] = outcome["seconds"] if scheduler else 0.0
            bar.update()

        if scheduler and todo:
            _on_cluster(scheduler, function, todo, keep)
        else:
            # The solvers release the GIL, so threads fill the cores and leave nothing behind.
            with threadpool_limits(1):
                _threads.thread_map(lambda index: keep(index, _timed(function, todo[index])), todo)
    return [values[index] for index in range(len(items))]


def _cache_paths(function: Callable[..., Any], items: list[Item]) -> dict[int, Path]:
    """Each item's file in the cache; none if the cache is off or no key can cover the sweep."""
    folder = _cache.folder()
    if folder is None:
        return {}
    on_disk = _sources.on_disk()
    try:
        common = _keys.key(function, on_disk=on_disk)
        keys = [_keys.key(common, item, on_disk=on_disk) for item in items]
        return {index: folder / key for index, key in enumerate(keys)}
    except _keys.Unseen:
        tell(_NOT_CACHED)
        return {}


def _timed(function: Callable[..., Any], item: Item) -> Outcome:
    # An item with one core shares the process with others. One with several has it to itself.
    clock = time.thread_time if _threads.count() == 1 else time.process_time
    began = clock()
    value = function(**item)
    return {"value": value, "seconds": clock() - began}


def connect(scheduler: str) -> Any:
    """A client of the Dask scheduler at this address."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("a scheduler needs Dask: install tfpaper's `cluster` extra") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {scheduler}: {error}") from None


def _on_cluster(
    scheduler: str,
    function: Callable[..., Any],
    items: Mapping[int, Item],
    keep: Callable[[int, Outcome], None],
) -> None:
    with connect(scheduler) as client:
        pending = {}
        for index, item in items.items():
            # Code and audio travel as bytes, so workers need no shared disk.
            task = cloudpickle.dumps((function, item))
            pending[index] = client.submit(_on_worker, task, _setup(), pure=False)

        had_workers = True
        next_poll = 0.0
        while pending:
            for index in [index for index, future in pending.items() if future.done()]:
                keep(index, pickle.loads(pending.pop(index).result()))
            # Workers may be missing from the start, or all die on the way.
            if pending and time.monotonic() >= next_poll:
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    hint = f"start one with `dask worker {scheduler}`"
                    print(f"Waiting for a Dask worker: {hint}", file=sys.stderr, flush=True)
                had_workers = has_workers
                next_poll = time.monotonic() + _POLL_SECONDS
            time.sleep(0.02)


def _setup() -> dict[str, str]:
    """What a worker must share with us to give the same numbers."""
    return {"tfpaper": _sources.text_digest(_sources.LOADED), **_keys.versions()}


def _on_worker(task: bytes, wanted: dict[str, str]) -> bytes:
    differences = [
        f"{name} {version}, not {wanted.get(name)}"
        for name, version in _setup().items()
        if version != wanted.get(name)
    ]
    if differences:
        raise RuntimeError(
            f"a Dask worker runs another version ({'; '.join(differences)}): install the same"
        )
    _compile_lock.install()  # workers on one machine share numba's cache
    function, item = pickle.loads(task)
    with _threads.use_threads(1), threadpool_limits(1):
        return cloudpickle.dumps(_timed(function, item))
