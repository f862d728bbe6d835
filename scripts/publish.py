"""Publish papers: run each at full size into figures/paper, and store its notebook beside that.

Usage: python scripts/publish.py [NAME ...]    (default: all)
"""

import shutil
import subprocess
import sys
from io import BytesIO
from pathlib import Path

import numpy as np
from PIL import Image

from tfpaper._paths import NOTEBOOKS, PUBLISHED
from tfpaper.companion._catalog import PAPERS
from tfpaper.companion._parameters import as_published
from tfpaper.companion.results import _store

SCRIPTS = Path(__file__).parent
# Rounding on another processor moves a colour or the edge of a line by a few of 255 levels.
UNSEEN_LEVELS = 8


def look_alike(old: bytes, new: bytes) -> bool:
    """Whether no pixel of two PNG files differs by enough to be seen."""
    before = np.asarray(Image.open(BytesIO(old)).convert("RGB"), dtype=int)
    after = np.asarray(Image.open(BytesIO(new)).convert("RGB"), dtype=int)
    return before.shape == after.shape and bool(abs(before - after).max() <= UNSEEN_LEVELS)


def pictures(folder: Path) -> dict[Path, bytes]:
    """The content of each PNG and PDF file in a folder."""
    return {path: path.read_bytes() for path in folder.glob("*") if path.suffix in (".png", ".pdf")}


def restore_unchanged(earlier: dict[Path, bytes]) -> None:
    """Put back each picture that looks as it did, so that git's history does not store it again."""
    for path, content in earlier.items():
        if path.suffix == ".png" and path.exists() and look_alike(content, path.read_bytes()):
            path.write_bytes(content)
            pdf = path.with_suffix(".pdf")
            if pdf in earlier:
                pdf.write_bytes(earlier[pdf])


def python(*arguments: str | Path) -> None:
    if subprocess.run([sys.executable, *arguments]).returncode:
        sys.exit(1)  # it has said why


def publish(name: str) -> None:
    folder = PUBLISHED / name
    earlier = pictures(folder)
    began = modified(folder / _store.RESULTS)
    python("-m", "tfpaper", "run", name, "--profile", "paper", "--out", PUBLISHED)
    replaced = modified(folder / _store.RESULTS) != began
    if not replaced or not as_published(name, _store.read_results(folder)["parameters"]):
        sys.exit(f"{name} was not published: the run above went to another folder")
    restore_unchanged(earlier)

    # The stored notebook shows the published figures and verdicts, so it comes second.
    python(SCRIPTS / "refresh_notebooks.py", name)
    # A test holds the quick numbers to these, to tell when this run has gone out of date.
    shutil.copyfile(NOTEBOOKS / "expected" / f"{name}.json", folder / "preview.json")


def modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


if __name__ == "__main__":
    for name in sys.argv[1:] or PAPERS:
        publish(name)
    python(SCRIPTS / "make_gallery.py")
