"""The papers: what each one's data file says, and the parameters that its notebook declares."""

import ast
import hashlib
import json
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from tfpaper._paths import NOTEBOOKS

# In the order in which they are shown, with the gentlest first.
PAPERS = {
    "hpss": "Harmonic/percussive separation with long-range smoothness",
    "phase": "Phase recovery without an inverse transform",
    "dereverb": "Blind dereverberation by weighted sparse matrix recovery",
    "convex": "Convex penalties on the magnitude spectrogram",
    "periodic": "Quasi-periodic signals in the wavelet domain",
}
# Each profile, with the data that it uses unless told otherwise.
PROFILES = {"quick": "bundled", "paper": "recordings"}
# The parameters that every notebook has, with their defaults.
COMMON = {"profile": "quick", "data": "", "audio": "", "out": "", "jobs": 0, "scheduler": ""}
# Stands for a default, such as `2**3`, that only running the notebook can tell.
COMPUTED = Ellipsis
# The key of a cell's `stamp` in its metadata.
STAMP = "tfpaper"
# The call that names a notebook's paper, unless it is commented out.
_START = re.compile(r"""^[^#\n]*\bstart\(\s*["'](\w+)["']\s*,""", re.MULTILINE)


@dataclass(frozen=True)
class Declaration:
    """A notebook's parameters. Every mapping but `profiles` is by the parameter's name."""

    defaults: dict[str, Any]
    help: dict[str, str]  # the comment on its line of the parameters cell
    profiles: dict[str, dict[str, Any]]  # for each profile, the values that it fills in
    rules: dict[str, dict[str, Any]] = field(default_factory=dict)  # its entry in the data file
    expressions: dict[str, str] = field(default_factory=dict)  # its default, if that is computed


def notebook_path(name: str) -> Path:
    """Where the stored notebook is, unless a reader has renamed it."""
    return NOTEBOOKS / f"{name}.ipynb"


def paper(name: str) -> dict[str, Any]:
    """The paper's data file: its citation, parameters, claims and captions."""
    path = NOTEBOOKS / "papers" / f"{name}.toml"
    if not path.exists():
        return {}
    try:
        return deepcopy(_parsed(path.read_text(encoding="utf-8-sig")))
    except ValueError as error:
        raise ValueError(f"{path} is not valid TOML in UTF-8: {error}") from None


# Every figure asks for the file. Its text is the key, so an edit is still seen at once.
_parsed = lru_cache(maxsize=len(PAPERS))(tomllib.loads)


def paper_started(code: str) -> str:
    """The paper that a notebook's code passes to `start`; empty if it makes no such call."""
    call = _START.search(code)
    return call[1] if call else ""


def _cells(name: str) -> list[dict[str, Any]]:
    path = notebook_path(name)
    return json.loads(path.read_bytes())["cells"] if path.exists() else []


def code_cells(name: str, tag: str = "") -> list[str]:
    """The source of the stored notebook's code cells, or of those with this tag.

    A notebook that has been renamed has none. Its data file still declares its parameters.
    """
    sources = []
    for cell in _cells(name):
        wanted = not tag or tag in cell["metadata"].get("tags", [])
        if cell["cell_type"] == "code" and wanted:
            sources.append("".join(cell["source"]))
    return sources


def stamp(source: str) -> str:
    """A hash that our cells carry in their metadata, which tells them from a user's."""
    return hashlib.sha256(source.encode()).hexdigest()[:8]


def stamps(name: str) -> set[str]:
    """The stamps of the stored notebook's cells. Saving an edited cell does not renew its stamp."""
    return {cell["metadata"][STAMP] for cell in _cells(name) if STAMP in cell["metadata"]}


def cells_by_section(name: str) -> list[tuple[str, str]]:
    """The section's title and the source, for each code cell of the stored notebook."""
    found = []
    title = ""
    for cell in _cells(name):
        source = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            title = [title, *re.findall(r"^## (.+)", source, re.MULTILINE)][-1]
        elif cell["cell_type"] == "code":
            found.append((title, source))
    return found


def section(name: str, first_line: str) -> str:
    """The section of the stored notebook in which a cell begins so; empty if there is none."""
    for title, source in cells_by_section(name):
        if source.partition("\n")[0] == first_line:
            return title
    return ""


def statements(source: str) -> list[ast.stmt]:
    """The top-level statements of a cell; none if it is not valid Python."""
    try:
        return ast.parse(source).body
    except (SyntaxError, ValueError):
        return []


def assignments(source: str) -> dict[str, ast.expr]:
    """The right-hand side of each ``name = value`` statement of a cell."""
    found = {}
    for statement in statements(source):
        match statement:
            case ast.Assign(targets=[ast.Name(id=name), *_], value=value):
                found[name] = value
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                found[name] = value
    return found


def declare(
    name: str, source: str = "", profiles: Mapping[str, Mapping[str, Any] | None] | None = None
) -> Declaration:
    """The data file's parameters, with the changes and additions of a parameters cell.

    The cell's `source` is read but never run. `profiles` adds to what each profile fills in.
    """
    rules = {key: {"default": value} for key, value in COMMON.items()}
    rules |= paper(name).get("parameters", {})
    defaults = {key: rule.get("default") for key, rule in rules.items()}

    lines = source.splitlines()
    comments = {}
    expressions = {}
    for key, node in assignments(source).items():
        comments[key] = lines[node.lineno - 1].partition("  # ")[2]
        try:
            defaults[key] = ast.literal_eval(node)
        except (ValueError, TypeError):
            expressions[key] = ast.unparse(node)
            defaults.setdefault(key, COMPUTED)

    filled = {}
    for profile in PROFILES:
        filled[profile] = {key: rule[profile] for key, rule in rules.items() if profile in rule}
        filled[profile].update((profiles or {}).get(profile) or {})
    return Declaration(defaults, comments, filled, rules, expressions)


def overridden(declared: Declaration, injected: str) -> dict[str, str]:
    """The parameters to which papermill's `injected` cell gives another value, each described."""
    found = {}
    for key, node in assignments(injected).items():
        if key in declared.defaults:
            typed = declared.expressions.get(key, repr(declared.defaults[key]))
            if ast.unparse(node) != typed:
                found[key] = f"{key} = {ast.unparse(node)}, not {typed}"
    return found


def stored_parameters(name: str) -> str:
    """The source of the stored notebook's parameters cell."""
    return "\n".join(code_cells(name, "parameters"))


def declaration(name: str) -> Declaration:
    """The parameters of the stored notebook, with any profiles that it passes to `start`."""
    return declare(name, stored_parameters(name), profiles_passed(code_cells(name)))


def profiles_passed(sources: list[str]) -> dict[str, Any]:
    """The values for each profile that one of these cells passes to `start`."""
    profiles = {}
    for source in sources:
        call = assignments(source).get("run")
        if isinstance(call, ast.Call) and ast.unparse(call.func).endswith("start"):
            for keyword in call.keywords:
                if keyword.arg in PROFILES:
                    with suppress(ValueError):  # only running it can tell the values
                        profiles[keyword.arg] = ast.literal_eval(keyword.value)
    return profiles
