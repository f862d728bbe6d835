"""Store each notebook's quick outputs in it, and its numbers in notebooks/expected/.

Usage: python scripts/refresh_notebooks.py [NAME ...]
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat

from tfpaper.companion import _catalog
from tfpaper.companion.cli import _runner
from tfpaper.companion.results import _numbers, _store

METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}


def store_outputs(executed: Path, notebook: Path) -> None:
    """Copy a notebook without papermill's metadata, which holds paths and times."""
    content = nbformat.read(executed, as_version=4)
    content.metadata = nbformat.from_dict(METADATA)
    for cell in content.cells:
        tags = cell.metadata.get("tags")
        cell.metadata = nbformat.from_dict({"tags": tags} if tags else {})
    nbformat.write(content, notebook)


def store_numbers(folder: Path, path: Path) -> None:
    """Write the digests with one series a line, so that a diff shows which moved."""
    results = _store.read_results(folder)
    blocks = []
    for item in _store.items(results):
        series = _numbers.digest(folder, item).items()
        lines = [f"  {json.dumps(key, ensure_ascii=False)}: {json.dumps(v)}" for key, v in series]
        blocks.append(f' "{item["files"][0]}": {{\n' + ",\n".join(lines) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


def refresh(name: str) -> None:
    notebook = _catalog.notebook_path(name)
    if name == "index":
        with tempfile.TemporaryDirectory() as scratch:
            store_outputs(_runner.execute(notebook, {}, Path(scratch)), notebook)
        return
    target = notebook.parents[1] / "figures" / "quick" / name
    _store.prepare(target)
    target = _runner.run(name, {}, target)[0]
    store_outputs(target / notebook.name, notebook)
    store_numbers(target, notebook.parent / "expected" / f"{name}.json")


if __name__ == "__main__":
    os.environ["TFPAPER_CACHE"] = "off"
    calls = [partial(refresh, name) for name in sys.argv[1:] or ["index", *_catalog.PAPERS]]
    errors = [str(job.exception()) for job in _runner.in_threads(calls, 2) if job.exception()]
    sys.exit("\n".join(errors) or None)
