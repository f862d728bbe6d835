"""Store each notebook's quick outputs in it, and its numbers in notebooks/expected/.

Usage: python scripts/refresh_notebooks.py [NAME ...]    (default: all)
"""

import os
import re
import sys
import tempfile
from base64 import b64decode, b64encode
from concurrent.futures import ThreadPoolExecutor
from io import BytesIO
from pathlib import Path
from typing import Any

import nbformat
from PIL import Image

from tfpaper._paths import NOTEBOOKS
from tfpaper.companion import _catalog, check
from tfpaper.companion.cli import _runner
from tfpaper.companion.results import _expected

# These have no parameters, and save no results.
GUIDES = ("index", "primer")
METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
# A stored notebook must stay small enough for GitHub to show. A run draws every picture in full.
LARGE_PICTURE_BYTES = 130_000
STORED_WIDTH = 900
# A preview that is folded below its full-size figure is seldom opened, so it may be smaller still.
LARGE_FOLDED_BYTES = 90_000
FOLDED_WIDTH = 650
PNG_IN_HTML = re.compile(r'(?<=data:image/png;base64,)[^"]+')
JPEG_IN_HTML = re.compile(r'(?<=data:image/jpeg;base64,)[^"]+')


def shrunk(picture: str, large: int = LARGE_PICTURE_BYTES, width: int = STORED_WIDTH) -> str:
    """A JPEG picture in base 64, made smaller if it is large."""
    content = b64decode(picture)
    if len(content) <= large:
        return picture
    image = Image.open(BytesIO(content))
    image.thumbnail((width, image.height), Image.Resampling.LANCZOS)
    buffer = BytesIO()
    image.save(buffer, "jpeg", quality=62, optimize=True)
    return b64encode(buffer.getvalue()).decode()


def repacked(picture: str) -> str:
    """A PNG picture in base 64, compressed harder than a run has time for, with no loss."""
    buffer = BytesIO()
    Image.open(BytesIO(b64decode(picture))).save(buffer, "png", optimize=True)
    return b64encode(buffer.getvalue()).decode()


def with_smaller_pictures(html: str) -> str:
    html = PNG_IN_HTML.sub(lambda found: repacked(found[0]), html)
    return JPEG_IN_HTML.sub(lambda found: shrunk(found[0], LARGE_FOLDED_BYTES, FOLDED_WIDTH), html)


def stored_metadata(cell: nbformat.NotebookNode) -> dict[str, Any]:
    """A cell's tags and stamp, and what makes JupyterLab open it folded."""
    tags = cell.metadata.get("tags", [])
    metadata: dict[str, Any] = {"tags": tags} if tags else {}
    if cell.cell_type == "code":
        metadata[_catalog.STAMP] = _catalog.stamp(cell.source)
    if "hide-input" in tags:  # the tag by which the site folds it
        metadata["jupyter"] = {"source_hidden": True}
    if cell.cell_type == "markdown" and cell.source.startswith("## Appendix"):
        metadata["jp-MarkdownHeadingCollapsed"] = True
    return metadata


def store_outputs(executed: Path, notebook: Path) -> None:
    """Copy a notebook without papermill's metadata, which holds paths and times."""
    content = nbformat.read(executed, as_version=4)
    content.metadata = nbformat.from_dict(METADATA)
    for cell in content.cells:
        cell.metadata = nbformat.from_dict(stored_metadata(cell))
        for output in cell.get("outputs", []):
            if "image/jpeg" in output.get("data", {}):
                output.data["image/jpeg"] = shrunk(output.data["image/jpeg"])
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = repacked(output.data["image/png"])
            if html := output.get("data", {}).get("text/html"):
                output.data["text/html"] = with_smaller_pictures(html)
    nbformat.write(content, notebook)


def refresh(name: str) -> None:
    notebook = _catalog.notebook_path(name)
    job = _runner.Job(name, out=str(NOTEBOOKS.parent / "figures" / "quick"))
    if name in GUIDES:
        with tempfile.TemporaryDirectory() as scratch:
            executed = Path(scratch, notebook.name)
            _runner.execute(_runner.load(job), {}, executed)
            store_outputs(executed, notebook)
        return
    folder = _runner.run(job).folder
    store_outputs(folder / notebook.name, notebook)
    _expected.write(_expected.snapshot(folder), NOTEBOOKS / "expected" / f"{name}.json")


def main(names: list[str]) -> str | None:
    """Returns the errors, if there were any."""
    os.environ.update(check.ENVIRONMENT)
    pool = ThreadPoolExecutor(2)
    futures = {name: pool.submit(refresh, name) for name in names}
    _runner.wait_or_kill(pool, list(futures.values()))
    errors = [f"{name}: {job.exception()}" for name, job in futures.items() if job.exception()]
    return "\n".join(errors) or None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or [*GUIDES, *_catalog.PAPERS]))
