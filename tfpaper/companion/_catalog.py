"""The papers: what each one's data file says, and the parameters that its notebook declares."""

import ast
import json
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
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
COMMON = {"profile": "quick", "data": "", "audio": "", "out": "", "jobs": 0, "scheduler": ""}


@dataclass(frozen=True)
class Declaration:
    """A notebook's parameters: defaults, help, what each profile fills in, and types and bounds."""

    defaults: dict[str, Any]
    help: dict[str, str]
    profiles: dict[str, dict[str, Any]]
    rules: dict[str, dict[str, Any]] = field(default_factory=dict)


def notebook_path(name: str) -> Path:
    return NOTEBOOKS / f"{name}.ipynb"


def paper(name: str) -> dict[str, Any]:
    """The paper's citation, parameters and claims."""
    path = NOTEBOOKS / "papers" / f"{name}.toml"
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig")) if path.exists() else {}
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from None


def code_cells(name: str) -> list[tuple[str, list[str]]]:
    """The source and tags of each code cell of the stored notebook."""
    cells = json.loads(notebook_path(name).read_bytes())["cells"]
    code = (cell for cell in cells if cell["cell_type"] == "code")
    return [("".join(cell["source"]), cell["metadata"].get("tags", [])) for cell in code]


def assignments(source: str) -> dict[str, ast.expr]:
    """The ``name = value`` statements of a cell; none if it is not valid Python."""
    found: dict[str, ast.expr] = {}
    with suppress(SyntaxError):
        for node in ast.parse(source).body:
            if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
                target = node.targets[0] if isinstance(node, ast.Assign) else node.target
                found |= {target.id: node.value} if isinstance(target, ast.Name) else {}
    return found


def declare(
    name: str, source: str = "", scope: dict[str, Any] | None = None, **profiles: Any
) -> Declaration:
    """The published parameters, changed by running the `source` of a parameters cell in `scope`."""
    rules = {key: {"default": value} for key, value in COMMON.items()}
    rules |= paper(name).get("parameters", {})
    scope, lines, nodes = dict(scope or {}), source.splitlines(), assignments(source)
    try:
        exec(source, scope)
    except Exception as error:
        raise ValueError(f"the parameters cell of {name} fails: {error!r}") from None
    return Declaration(
        {key: rule.get("default") for key, rule in rules.items()} | {k: scope[k] for k in nodes},
        {key: lines[node.lineno - 1].partition("  # ")[2] for key, node in nodes.items()},
        {
            profile: {key: rule[profile] for key, rule in rules.items() if profile in rule}
            | dict(profiles.get(profile) or {})
            for profile in PROFILES
        },
        rules,
    )


def declaration(name: str) -> Declaration:
    """The parameters of the stored notebook, with any profiles that it gives to `start`."""
    cells = code_cells(name)
    call = next(assignments(source)["run"] for source, _ in cells if "companion.start(" in source)
    profiles = {k.arg: ast.literal_eval(k.value) for k in getattr(call, "keywords", [])}
    return declare(name, next(source for source, tags in cells if "parameters" in tags), **profiles)
