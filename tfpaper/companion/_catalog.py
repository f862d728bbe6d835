"""The notebooks, and the parameters each declares, read without running them."""

import ast
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tfpaper._paths import NOTEBOOKS

PAPERS = {
    "convex": "Convex penalties on the magnitude spectrogram",
    "hpss": "Harmonic/percussive separation with long-range smoothness",
    "phase": "Phase recovery without an inverse transform",
    "dereverb": "Blind dereverberation by weighted sparse matrix recovery",
    "periodic": "Quasi-periodic signals in the wavelet domain",
}
PROFILES = {"quick": "bundled", "paper": "recordings"}  # each with its default data


@dataclass(frozen=True)
class Declaration:
    """A notebook's parameters: their defaults, their help, and what each profile fills in."""

    defaults: dict[str, Any]
    help: dict[str, str]
    profiles: dict[str, dict[str, Any]]


def notebook_path(name: str) -> Path:
    return NOTEBOOKS / f"{name}.ipynb"


def assignments(source: str) -> dict[str, ast.expr]:
    """The ``name = value`` statements of a cell."""
    return {
        node.targets[0].id: node.value
        for node in ast.parse(source).body
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name)
    }


def declaration(name: str) -> Declaration:
    """Read the ``parameters`` cell and the call to ``companion.start``."""
    cells = json.loads(notebook_path(name).read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    source = next(
        "".join(c["source"]) for c in code if "parameters" in c["metadata"].get("tags", [])
    )
    setup = next("".join(c["source"]) for c in code if "companion.start(" in "".join(c["source"]))
    call = assignments(setup)["run"]
    assert isinstance(call, ast.Call)
    given = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
    lines, values = source.splitlines(), assignments(source)
    return Declaration(
        defaults={key: ast.literal_eval(node) for key, node in values.items()},
        help={key: lines[node.lineno - 1].partition("  # ")[2] for key, node in values.items()},
        profiles={profile: given.get(profile, {}) for profile in PROFILES},
    )
