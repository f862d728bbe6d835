"""Checking a notebook in CI: its baseline file, and the pytest plugin that compares with it."""

from pathlib import Path

# A check and its baseline both compute everything again, and in the same order of operations.
ENVIRONMENT = {
    "TFPAPER_CACHE": "off",
    "TFPAPER_PROGRESS": "off",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "PYTHONSTARTUP": str(Path(__file__).with_name("_kernel_startup.py")),
}


def baseline_path(notebook: Path) -> Path:
    """The file that holds a notebook's expected numbers."""
    return notebook.parent / "expected" / f"{notebook.stem}.json"
