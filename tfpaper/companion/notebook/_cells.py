"""Follow the cells that a person runs, so that no result rests on old parameters unannounced.

There are two ways to get an old number: to change a parameter and not run the setup cell, or to
run it but reuse a variable from before. `Cells.check` stops both, and says where to run again from.
"""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import Any

from IPython import get_ipython

from tfpaper.companion._catalog import assignments, section, stamp, stamps, statements
from tfpaper.companion.notebook._names import Names, names

# These magics run their code in the notebook's own namespace, so it counts as if they were absent.
_TIMING = re.compile(r"\A\s*%%(?:time|capture|prun)\b.*\n|(?<![^\s=])%time +")


class Outdated(RuntimeError):
    """A cell would show a result that rests on an earlier value of a parameter."""

    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback, which would point at nothing of use."""
        return [str(self)]


def interactive() -> bool:
    """Whether a front end that can take input ran this cell; papermill and nbval cannot."""
    kernel = getattr(get_ipython(), "kernel", None)
    if kernel is None:
        return False
    return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


def page() -> str:
    """An identifier of the browser page that sent the current request. A reload changes it."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel.get_parent().get("header", {}).get("session", "") if kernel else ""


def is_parameters_cell(source: str) -> bool:
    """Whether this is a notebook's parameters cell. A kernel cannot see the tags of a cell."""
    return {"profile", "out", "jobs"} <= assignments(source).keys()


def is_injected(source: str) -> bool:
    """Whether papermill wrote this cell, to hold the values given with -p."""
    return source.startswith("# Parameters\n")


@dataclass(frozen=True)
class _Origin:
    """The first cell to use the parameters on the way to a variable, and what they were then."""

    count: int  # of the cells that have been run
    first_line: str
    values: dict[str, str]


class Cells:
    """What this kernel has run, as far as the parameters are concerned."""

    def __init__(self) -> None:
        self.current = ""  # the source of the running cell
        self._shell = get_ipython()
        self._typed: dict[str, Any] = {}  # each parameter as it was last typed
        self._typed_at_setup: dict[str, str] = {}
        self._borrowed: set[str] = set()  # parameters' names that now hold a reader's variable
        self._parameters = SimpleNamespace()
        self._paper = ""
        self._origins: dict[str, _Origin] = {}
        self._stamps: set[str] = set()  # of the cells as we wrote them
        self._from_edits: set[str] = set()  # variables that rest on a reader's own code
        self._analysed: dict[str, Names] = {}  # by source, since each output asks again
        if self._shell:
            self._shell.events.register("pre_run_cell", self._before)
            self._shell.events.register("post_run_cell", self._after)

    def borrowed(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters whose names a reader's own cell has reused, as they were last typed."""
        if self._shell is None or namespace is not self._shell.user_ns:
            return {}
        # A cell may set a parameter and call `start` itself, as in a loop over settings.
        deliberate = self._names(self.current).sets
        return {key: self._typed[key] for key in self._borrowed - deliberate if key in self._typed}

    def begin(self, paper: str, typed: Mapping[str, Any], parameters: SimpleNamespace) -> None:
        """Note the parameters of a new run, as typed and as resolved."""
        self._typed = dict(typed)
        self._typed_at_setup = {key: repr(value) for key, value in typed.items()}
        self._parameters = parameters
        self._paper = paper
        # Only at a keyboard: in CI, a new comment must not change the outputs that are compared.
        self._stamps = stamps(paper) if interactive() else set()

    def rests_on_edit(self, source: str | None = None) -> bool:
        """Whether a reader wrote or edited a cell, by default the running one, or one it uses."""
        source = source or self.current
        is_edited = bool(self._stamps) and stamp(source) not in self._stamps
        return is_edited or bool(self._names(source).reads & self._from_edits)

    def check(self, source: str | None = None) -> None:
        """Stop a cell, by default the running one, if it would show an outdated result."""
        edited = [
            key for key, text in self._typed_at_setup.items() if repr(self._typed[key]) != text
        ]
        if edited:
            raise Outdated(
                f"{', '.join(edited)} changed: run the setup cell, which follows the parameters, "
                "and then the cells that this one needs"
            )
        outdated = self._outdated(self._names(source or self.current).reads)
        if outdated:
            origin = self._origins[outdated[0]]
            title = section(self._paper, origin.first_line)
            place = f'"{title}"' if title else f"the cell that begins `{origin.first_line[:50]}`"
            changed = ", ".join(self._changed_since(origin))
            raise Outdated(f"{changed} changed: run again from {place}")

    def guard(self) -> Callable[[], None]:
        """A `check` for the running cell's controls, which move long after the cell has ended."""
        source = self.current
        origin = _Origin(0, "", self._values())

        def check() -> None:
            self.check(source)
            # The controls hold on to what the cell loaded, even if no variable does.
            if changed := self._changed_since(origin):
                raise Outdated(f"{', '.join(changed)} changed: run this cell again")

        return check

    def _values(self) -> dict[str, str]:
        """The parameters as they are now, which `params.mu = 5` may have changed since setup."""
        return {key: repr(value) for key, value in vars(self._parameters).items()}

    def _names(self, source: str) -> Names:
        if source not in self._analysed:
            code = _TIMING.sub("", source)
            # The rest of IPython's own syntax, such as !ls, must first become Python.
            python = self._shell.transform_cell(code) if self._shell else code
            self._analysed[source] = names(python)
        return self._analysed[source]

    def _changed_since(self, origin: _Origin) -> list[str]:
        values = self._values()
        return [key for key, old in origin.values.items() if values.get(key, old) != old]

    def _derived(self, variables: set[str]) -> list[str]:
        """Those of the variables that came from the parameters, with the earliest origin first."""
        derived = sorted(variables & self._origins.keys())
        return sorted(derived, key=lambda name: self._origins[name].count)

    def _outdated(self, variables: set[str]) -> list[str]:
        """Those that came from other parameters than today's."""
        derived = self._derived(variables)
        return [name for name in derived if self._changed_since(self._origins[name])]

    def _before(self, info: Any) -> None:
        self.current = info.raw_cell

    def _after(self, result: Any) -> None:
        if result is None:
            return
        source = _TIMING.sub("", result.info.raw_cell)
        cell = self._names(source)
        self._note_parameters(source, cell)
        if result.success:
            self._note_variables(source, cell, result.execution_count or 0)
            if self.rests_on_edit(source) and not is_parameters_cell(source):
                self._from_edits |= cell.sets
            else:
                self._from_edits -= cell.sets

    def _note_parameters(self, source: str, cell: Names) -> None:
        keys = cell.sets & self._typed.keys()
        # `gamma = 0.3` alone in a cell changes a parameter. `w = np.hanning(8)` reads a name, and
        # `sr = 8000` beside other code is part of that code: those are the reader's own variables.
        plain = all(isinstance(statement, ast.Assign) for statement in statements(source))
        only_constants = plain and not cell.reads and keys == cell.sets
        if only_constants or is_parameters_cell(source) or is_injected(source):
            self._borrowed -= keys
            for key in keys:
                self._typed[key] = self._shell.user_ns.get(key)
        else:
            self._borrowed |= keys

    def _note_variables(self, source: str, cell: Names, count: int) -> None:
        scope = self._shell.user_ns
        inherited = self._outdated(cell.reads) or self._derived(cell.reads)
        direct = any(scope.get(name) is self._parameters for name in cell.reads)
        origin = None
        if inherited:
            origin = self._origins[inherited[0]]
        elif direct or ("run.parameters" in source and "run" in cell.reads):
            first_line = source.strip().partition("\n")[0]
            origin = _Origin(count, first_line, self._values())
        for name in cell.sets:
            if origin is None or isinstance(scope.get(name), ModuleType):
                self._origins.pop(name, None)
            else:
                self._origins[name] = origin


@cache
def cells() -> Cells:
    """The one follower of this kernel."""
    return Cells()
