"""Which global variables a cell reads and sets, judged from its text."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass

from tfpaper.companion._catalog import statements

# Names that are set inside one of these are its own, and not the notebook's.
_SCOPES = (
    ast.FunctionDef,
    ast.AsyncFunctionDef,
    ast.ClassDef,
    ast.Lambda,
    ast.ListComp,
    ast.SetComp,
    ast.DictComp,
    ast.GeneratorExp,
)


@dataclass(frozen=True)
class Names:
    """The globals that a cell takes from other cells, and those that it sets."""

    reads: set[str]
    sets: set[str]


def names(source: str) -> Names:
    """The names of a cell. ``Y = Y * 2`` reads Y, while ``Y = 1`` and then ``Y * 2`` does not."""
    return _follow(statements(source))


def _follow(nodes: list[ast.stmt] | list[ast.AST]) -> Names:
    found = Names(reads=set(), sets=set())
    for node in nodes:
        for name, is_set in _uses(node):
            if is_set:
                found.sets.add(name)
            elif name not in found.sets:
                found.reads.add(name)
    return found


def _uses(node: ast.AST) -> Iterator[tuple[str, bool]]:
    """Each name in the order that Python meets it, and whether it is being set."""
    if isinstance(node, ast.Name):
        yield node.id, isinstance(node.ctx, ast.Store)
    elif isinstance(node, ast.alias):
        yield node.asname or node.name.partition(".")[0], True
    elif isinstance(node, ast.arg):
        yield node.arg, True
    elif isinstance(node, _SCOPES):
        inside = _follow(list(ast.iter_child_nodes(node)))
        for name in inside.reads - inside.sets:
            yield name, False
        if hasattr(node, "name"):
            yield node.name, True
    else:
        if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            yield node.target.id, False
        if isinstance(node, ast.ExceptHandler | ast.MatchAs) and node.name:
            yield node.name, True
        children = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign | ast.NamedExpr):
            children.reverse()  # the right-hand side comes first
        for child in children:
            yield from _uses(child)
