"""``tfpaper baseline``: run a notebook, and store what ``pytest --nbval`` will expect of it."""

import copy
import signal
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

from tfpaper.audio._write import replacing
from tfpaper.companion._parameters import require
from tfpaper.companion.check import ENVIRONMENT, baseline_path
from tfpaper.companion.cli import _runner, _source
from tfpaper.companion.results import _expected


def main(words: list[str]) -> int:
    """Return 0, or 1 if a notebook failed. That notebook and its baseline are left as they were."""
    for word in words:
        require(_source.is_path(word), f"give the path of a notebook, such as {word}.ipynb")
    sources = {word: _source.find(word) for word in words}

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as cleanly as on Ctrl-C
    pool = ThreadPoolExecutor(1)
    futures = {pool.submit(_refresh, source): word for word, source in sources.items()}
    _runner.wait_or_kill(pool, list(futures))
    for future, word in futures.items():
        error = future.exception()
        print(f"{word}: FAILED\n  {error}" if error else future.result())
    return int(any(future.exception() for future in futures))


def _refresh(source: _source.Source) -> str:
    """Write one notebook's baseline and outputs. Returns a line that says so."""
    print(f"Running {source.path}", file=sys.stderr, flush=True)
    with tempfile.TemporaryDirectory(prefix="tfpaper-") as scratch:
        executed = Path(scratch, source.path.name)
        # nbval, too, runs a notebook in its own folder.
        kernel = _runner.Kernel(cwd=source.path.absolute().parent, environment=ENVIRONMENT)
        _runner.execute(copy.deepcopy(source.notebook), {}, executed, kernel=kernel)
        numbers = _expected.snapshot(_runner.results_beside(executed, source.name))
        _store_outputs(nbformat.read(executed, as_version=4), source.path)

    baseline = baseline_path(source.path)
    baseline.parent.mkdir(exist_ok=True)
    with replacing(baseline) as partial:
        _expected.write(numbers, partial)
    return f"{source.path}: its outputs are refreshed, and its numbers are in {baseline}"


def _store_outputs(executed: nbformat.NotebookNode, path: Path) -> None:
    """Replace a notebook's outputs, and nothing else in it."""
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    fresh = [cell for cell in executed.cells if cell.cell_type == "code"]
    unchanged = [cell.source for cell in cells] == [cell.source for cell in fresh]
    require(unchanged, "its code was edited during the run, so nothing was written: run it again")
    for cell, run in zip(cells, fresh, strict=True):
        cell.update(outputs=run.outputs, execution_count=run.execution_count)
    with replacing(path.resolve()) as partial:
        nbformat.write(notebook, partial)
