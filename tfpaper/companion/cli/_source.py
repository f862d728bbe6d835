"""A notebook to run: one of ours by its paper's name, or a user's own by its path."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from tfpaper import _checks
from tfpaper._paths import IN_CHECKOUT
from tfpaper.audio._read import expand
from tfpaper.companion import _catalog
from tfpaper.companion._parameters import require


@dataclass(frozen=True)
class Source:
    """A notebook as it was read from its file."""

    name: str  # of its paper
    notebook: nbformat.NotebookNode
    path: Path
    own: str = ""  # the stem of its file, if it was given by path

    def declaration(self) -> _catalog.Declaration:
        """Its parameters cell, with any profiles that it passes to `start`."""
        profiles = _catalog.profiles_passed(_code(self.notebook))
        parameters = "\n".join(_code(self.notebook, "parameters"))
        return _catalog.declare(self.name, parameters, profiles)

    def injected(self) -> str:
        """The cell of values that papermill added in an earlier run; empty if there is none."""
        return "\n".join(_code(self.notebook, "injected-parameters"))

    def earlier_values(self) -> dict[str, Any]:
        """The values in that cell, which apply as if they were given again with ``-p``."""
        values = {}
        for key, node in _catalog.assignments(self.injected()).items():
            with suppress(ValueError, TypeError):  # only running it can tell the value
                values[key] = ast.literal_eval(node)
        return {key: value for key, value in values.items() if "PAPERMILL_" not in key}

    def parts(self) -> list[str]:
        """What ``--only`` can make of it: the data file's keys that some cell is tagged with."""
        keys = _catalog.paper(self.name).get("only", {})
        return [key for key in keys if _code(self.notebook, key)]


def is_path(word: str) -> bool:
    """Whether a word of the command line is a notebook's file."""
    return word.lower().endswith(".ipynb")


def find(word: str) -> Source:
    """The notebook that a word of the command line stands for."""
    if not is_path(word):
        return stock(_checks.choice("notebook", word, _catalog.PAPERS))
    path = expand(word)
    require(path.is_file(), f"there is no file {path.absolute()}")
    notebook = _read(path)
    name = _catalog.paper_started("\n".join(_code(notebook)))
    if not name:
        raise ValueError(
            f'{path} never calls companion.start("NAME", globals()), so it saves no results: '
            "begin with a copy of a paper's notebook, or run it with papermill"
        )
    # papermill would put the values at the top, where the notebook's own would replace them.
    require(_code(notebook, "parameters"), f"{path} needs a cell that is tagged `parameters`")
    return Source(name, notebook, path, own=path.stem)


def stock(name: str) -> Source:
    """One of the notebooks that come with the package."""
    path = _catalog.notebook_path(name)
    require(path.is_file(), f"there is no {path}: if you renamed it, give its path")
    return Source(name, _read(path), path)


def notes_on_copies(sources: list[Source]) -> list[str]:
    """What to tell a user who may expect a name to mean the copy that ``tfpaper lab`` made."""
    installed = [source for source in sources if not source.own]
    if IN_CHECKOUT or not installed:
        return []
    notes = []
    for source in installed:
        for folder in (Path("notebooks"), Path()):
            copy = folder / f"{source.name}.ipynb"
            if copy.is_file() and not _has_the_code_of(source, copy):
                notes.append(
                    f"{copy} differs from the installed notebook, and `{source.name}` means the "
                    f"installed one. To run yours: tfpaper run {copy}"
                )
    # A copy may be in any other folder, too.
    return notes or ["A name means the installed notebook. To run an edited copy, give its path."]


def _has_the_code_of(source: Source, copy: Path) -> bool:
    try:
        return _code(_read(copy)) == _code(source.notebook)
    except (OSError, ValueError):
        return False


def _read(path: Path) -> nbformat.NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, TypeError, nbformat.ValidationError) as error:
        raise ValueError(f"{path} is damaged or is not a notebook: {error}") from None


def _code(notebook: nbformat.NotebookNode, tag: str = "") -> list[str]:
    """The text of the code cells that hold any, or of those with this tag."""
    cells = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]
    return [cell.source for cell in cells if not tag or tag in cell.metadata.get("tags", [])]
