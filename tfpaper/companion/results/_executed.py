"""The executed notebook that a run leaves: ours to replace, until someone changes and saves it."""

import hashlib
import json
from pathlib import Path
from typing import Any

from tfpaper._paths import free_name


def mark(path: Path) -> None:
    """Record in a notebook what its cells are now."""
    notebook = json.loads(path.read_bytes())
    notebook["metadata"]["tfpaper"] = {"cells": _fingerprint(notebook)}
    path.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", encoding="utf-8")


def is_untouched(path: Path) -> bool:
    """Whether a notebook bears our mark, and its cells have not been edited or run since."""
    try:
        notebook = json.loads(path.read_bytes())
        return bool(notebook["metadata"]["tfpaper"]["cells"] == _fingerprint(notebook))
    except (OSError, ValueError, KeyError, TypeError):
        return False


def keep_if_changed(path: Path) -> Path | None:
    """Rename a notebook that may hold a user's work, to make room. Returns its new path."""
    if not path.is_file() or is_untouched(path):
        return None
    return path.rename(free_name(path, "-kept-"))


def _fingerprint(notebook: dict[str, Any]) -> str:
    # Not the file's bytes: JupyterLab rewrites the metadata of a notebook that is only opened.
    cells = [
        [cell["cell_type"], "".join(cell["source"]), cell.get("execution_count")]
        for cell in notebook["cells"]
    ]
    return hashlib.sha256(json.dumps(cells).encode()).hexdigest()
