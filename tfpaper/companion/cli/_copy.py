"""The copy of the notebooks that a user of a wheel works in, with what they link to.

Files are named here by their path in a checkout, since that is what the links were written for.
"""

import json
import posixpath
import re
from collections.abc import Collection
from pathlib import Path

from tfpaper._paths import CITATION, DOCS, NOTEBOOKS, PACKAGE, PUBLISHED
from tfpaper.companion._catalog import PAPERS
from tfpaper.companion.results import _markdown, _store

_GALLERY = "figures/paper"
# Each folder that is copied, and the kinds of file that are taken from it.
_FOLDERS = {
    "notebooks": (NOTEBOOKS, ("*.ipynb", "papers/*.toml", "pictures/*.png")),
    "docs": (DOCS, ("**/*.*",)),
    "tfpaper": (PACKAGE, ("**/*.py",)),
    _GALLERY: (PUBLISHED, ("*/*.png", "*/*.csv", "*/results.json")),
}
# A link or a picture that leads up from its page's folder, or down to a data file.
_LINK = re.compile(
    r"(?P<start>!?\[(?P<text>(?:[^\[\]]|\[[^\[\]]*\])*)\])"
    r"\((?P<target>(?:\.\./|papers/)[^)#\s]*)(?P<heading>#[^)\s]*)?\)"
)


def working_copy(folder: Path) -> Path:
    """Copy the notebooks into ``folder/notebooks``, leaving any file that is already there.

    What they link to goes into ``notebooks/reference``, which is ours to refresh.
    """
    copy = folder / "notebooks"
    files = {CITATION.name: CITATION}
    for name, (source, patterns) in _FOLDERS.items():
        for path in (path for pattern in patterns for path in source.glob(pattern)):
            files[f"{name}/{path.relative_to(source).as_posix()}"] = path
    files = {file: path for file, path in files.items() if not file.startswith("docs/site/")}
    pages = ["README", *(name for name in PAPERS if f"{_GALLERY}/{name}/results.json" in files)]
    present = {*files, *(f"{_GALLERY}/{page}.md" for page in pages)}
    present |= {posixpath.dirname(file) for file in present}

    for file, source in files.items():
        path = copy / _place(file)
        if path.exists() and not path.is_relative_to(copy / "reference"):
            continue
        content = source.read_bytes()
        if path.suffix == ".ipynb":
            content = _relinked_notebook(content, file, present)
        elif path.suffix == ".md":
            content = _relinked(content.decode(), file, present).encode()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    _write_gallery(copy / _place(_GALLERY), pages[1:])
    return copy


def _place(file: str) -> str:
    """Where a file or folder is in the copy."""
    if file == "notebooks" or file.endswith(".ipynb") or file.startswith("notebooks/pictures"):
        return posixpath.relpath(file, "notebooks")
    return f"reference/{file}"


def _relinked_notebook(content: bytes, file: str, present: Collection[str]) -> bytes:
    notebook = json.loads(content)
    for cell in notebook["cells"]:
        if cell["cell_type"] == "markdown":
            text = _relinked("".join(cell["source"]), file, present)
            cell["source"] = text.splitlines(keepends=True)
    return (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode()


def _relinked(markdown: str, file: str, present: Collection[str]) -> str:
    """The text with its links led to their places in the copy, or made plain if they have none."""

    def relink(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(file), link["target"]))
        if target not in present:
            return link["text"]
        address = posixpath.relpath(_place(target), posixpath.dirname(_place(file)) or ".")
        return f"{link['start']}({address}{link['heading'] or ''})"

    return _LINK.sub(relink, markdown)


def _write_gallery(folder: Path, names: list[str]) -> None:
    """A page for each full-size run, with as many of its pictures as a wheel carries."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = ["# The full-size runs", ""]
    for name in names:
        run = _store.Saved(folder / name, _store.read_results(folder / name))
        (folder / f"{name}.md").write_text(_markdown.page(run), encoding="utf-8")
        lines.append(f"- [{name}]({name}.md): {PAPERS[name]}")
    (folder / "README.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
