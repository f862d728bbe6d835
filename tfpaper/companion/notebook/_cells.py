"""Follow the cells that a person runs, to tell when a result would rest on old parameters."""

import dis
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from types import CodeType, ModuleType
from typing import Any

from IPython import get_ipython

LOADS, STORES = ("LOAD_GLOBAL", "LOAD_NAME"), ("STORE_NAME", "STORE_GLOBAL")


def names(code: CodeType, operations: tuple[str, ...]) -> Iterator[str]:
    """The names that these operations act on, here and in nested functions."""
    yield from (op.argval for op in dis.get_instructions(code) if op.opname in operations)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from names(constant, operations)


def interactive() -> bool:
    """Whether a front end that can take input ran this cell; papermill and nbval cannot."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


class Cells:
    """For each variable, the parameter values that went into it, and the cell that read each."""

    def __init__(self) -> None:
        self.shell, self.current = get_ipython(), ""
        self._used: dict[str, dict[tuple[str, str], tuple[int, str]]] = {}
        self.begin({}, {})
        if self.shell:
            self.shell.events.register("pre_run_cell", self._before)
            self.shell.events.register("post_run_cell", self._after)

    def begin(self, typed: Mapping[str, Any], values: Mapping[str, Any]) -> None:
        """Note the parameters of a new run, as typed and as resolved."""
        self._typed, self._values = ({k: repr(v) for k, v in d.items()} for d in (typed, values))
        self._edited: dict[str, str] = {}

    def check(self, source: str | None = None) -> None:
        """Stop a cell, by default the running one, if it would show an outdated result."""
        if changed := [key for key, text in self._edited.items() if text != self._typed[key]]:
            raise RuntimeError(
                f"{', '.join(changed)} changed: run the setup cell, which calls companion.start, "
                "and then the cells from there to here"
            )
        used = self._inherited(source or self.current)[0]
        stale = [
            (cell, k, old) for (k, old), cell in used.items() if old != self._values.get(k, old)
        ]
        if stale:
            (count, line), key, old = min(stale)
            raise RuntimeError(
                f"this uses results from when {key} was {old}: run the cell that begins `{line}` "
                f"(it ran as [{count}]), and then the cells from there to here"
            )

    def _inherited(self, source: str) -> tuple[dict[tuple[str, str], tuple[int, str]], set[str]]:
        """The parameter values behind what a cell reads, and the names that it sets."""
        with suppress(SyntaxError, AttributeError):
            code = compile(self.shell.transform_cell(source), "<cell>", "exec")
            stores = set(names(code, STORES))
            reads = set(names(code, LOADS)) - stores - {"p", "run"}
            return {k: v for name in reads for k, v in self._used.get(name, {}).items()}, stores
        return {}, set()

    def _before(self, info: Any) -> None:
        self.current = info.raw_cell

    def _after(self, result: Any) -> None:
        if result is None or not result.success:
            return
        source, scope = result.info.raw_cell, self.shell.user_ns
        used, stores = self._inherited(source)
        if stores <= self._typed.keys() or {"profile", "out"} <= stores:
            self._edited |= {key: repr(scope.get(key)) for key in stores & self._typed.keys()}
        cell = result.execution_count or 0, source.strip().partition("\n")[0][:50]
        read = set(re.findall(r"\bp\.(\w+)", source)) & self._values.keys()
        used = {(key, self._values[key]): cell for key in read} | used
        self._used |= {name: used for name in stores if not isinstance(scope.get(name), ModuleType)}


cells = cache(Cells)  # one for the kernel
