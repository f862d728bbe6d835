"""Hashes of the package's source: of all its text, and of the code behind one of its parts.

A *part* is a folder or module directly under ``tfpaper``, such as ``hpss`` or ``metrics``.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache

from tfpaper._paths import PACKAGE

Files = dict[str, bytes]  # the text of each file, by its path within the package


def on_disk() -> Files:
    """The package's source as it is now."""
    files = {}
    for path in PACKAGE.rglob("*.py"):
        # Git may give a checkout on Windows other line endings.
        files[path.relative_to(PACKAGE).as_posix()] = path.read_bytes().replace(b"\r\n", b"\n")
    return dict(sorted(files.items()))


def text_digest(files: Files) -> str:
    """A short hash that any edit at all changes."""
    digest = hashlib.sha256()
    for name, text in files.items():
        digest.update(name.encode() + text)
    return digest.hexdigest()[:16]


def code_digest(files: Files, parts: set[str]) -> str:
    """A hash of these parts and of all that they import, blind to comments and docstrings.

    The part "" is ``tfpaper`` itself, through which any other can be reached.
    """
    needed = {_part(name) for name in files} if "" in parts else set(parts)
    while True:
        chosen = {name: text for name, text in files.items() if _part(name) in needed}
        imported = {part for text in chosen.values() for part in _imports(_code(text))}
        if imported <= needed:
            break
        needed |= imported
    digest = hashlib.sha256()
    for name, text in chosen.items():
        digest.update(f"{name}\n{_dump(text)}".encode())
    return digest.hexdigest()


def _part(path: str) -> str:
    return path.partition("/")[0].removesuffix(".py")


@cache
def _code(text: bytes) -> ast.Module:
    """A file's syntax tree, which has no comments, with the docstrings taken out too."""
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [statement for statement in node.body if not _is_docstring(statement)]
    return tree


@cache
def _dump(text: bytes) -> str:
    return ast.dump(_code(text))


def _is_docstring(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)


@cache
def _imports(tree: ast.Module) -> set[str]:
    """The parts that a file imports. The package uses no relative imports."""
    dotted = [name.split(".") for name in _imported_names(tree)]
    return {words[1] for words in dotted if words[0] == "tfpaper" and len(words) > 1}


def _imported_names(tree: ast.Module) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


# Read once, when the notebook's setup imports the package: this is the source that is running.
LOADED = on_disk()
