"""Run one function over many items: on local cores or a Dask cluster, resuming where it stopped."""

import pickle
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import cloudpickle
from threadpoolctl import threadpool_limits

from tfpaper._threads import thread_map, use_threads
from tfpaper.companion.notebook import _cache
from tfpaper.companion.notebook._progress import progress

_CONNECT_SECONDS = 10


def sweep(
    function: Callable[..., Any],
    items: Iterable[Mapping[str, Any]],
    *,
    label: str,
    scheduler: str = "",
) -> list[Any]:
    """``[function(**item) for item in items]``, with each finished item kept on disk."""
    items = list(items)
    results: dict[int, Any] = {}
    paths = {}
    if folder := _cache.folder():
        with suppress(_cache.Unseen):
            common = _cache.key(function)
            paths = {index: folder / _cache.key(common, item) for index, item in enumerate(items)}
    for index, path in paths.items():
        with suppress(KeyError):
            results[index] = _cache.load(path)
    todo = [index for index in range(len(items)) if index not in results]

    with progress(label=label, total=len(todo)) as bar:

        def keep(index: int, value: Any) -> None:
            results[index] = value
            if paths:
                _cache.save(paths[index], value)
            bar.update()

        if scheduler and todo:
            _on_cluster(scheduler, function, {index: items[index] for index in todo}, keep)
        else:  # the solvers release the GIL, so threads fill the cores and leave nothing behind
            with threadpool_limits(1):
                thread_map(lambda index: keep(index, function(**items[index])), todo)
    return [results[index] for index in range(len(items))]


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
    items: Mapping[int, Mapping[str, Any]],
    keep: Callable[[int, Any], None],
) -> None:
    with connect(scheduler) as client:
        from distributed import as_completed

        # Code and audio travel as bytes: workers need no shared disk.
        futures = {
            client.submit(
                _on_worker, cloudpickle.dumps((function, item)), _setup(), pure=False
            ): index
            for index, item in items.items()
        }
        for future in as_completed(futures, loop=client.loop):
            keep(futures[future], pickle.loads(future.result()))
            future.release()


def _setup() -> dict[str, str]:
    return {"tfpaper": _cache.LOADED_SOURCE[:16], **_cache.versions()}


def _on_worker(task: bytes, wanted: dict[str, str]) -> bytes:
    if other := [
        f"{k} {v}, not {wanted.get(k)}" for k, v in _setup().items() if v != wanted.get(k)
    ]:
        raise RuntimeError(
            f"a Dask worker runs another version ({'; '.join(other)}): install the same"
        )
    function, item = pickle.loads(task)
    with use_threads(1), threadpool_limits(1):
        return cloudpickle.dumps(function(**item))
