"""A notebook's sections: choosing the cells for ``--only``, and counting progress through them."""

import re
import sys
import threading
from collections.abc import Sequence
from typing import Any

# Tags of the cells that every figure needs.
_ALWAYS = {"parameters", "shared"}


def headings(cell: Any) -> list[str]:
    """The titles of the sections that begin in a cell."""
    if cell.cell_type != "markdown":
        return []
    return re.findall(r"^## (.+)", cell.source, re.MULTILINE)


def select(cells: list[Any], only: Sequence[str]) -> list[Any]:
    """The code cells tagged for these figures, each with the prose that leads up to it."""
    wanted = _ALWAYS | set(only)
    chosen = []
    heading = []  # the cell that opens the current section, until it has been taken
    prose: list[Any] = []
    for cell in cells:
        if headings(cell):
            heading = [cell]
            prose = []
        elif cell.cell_type != "code":
            prose.append(cell)
        else:
            tags = set(cell.metadata.get("tags", []))
            # The last cell saves the results. The section that it happens to end has not been run.
            if tags & wanted and cell is not cells[-1]:
                chosen += heading + prose
                heading = []
            if tags & wanted:
                chosen.append(cell)
            prose = []
    return chosen


class Counter:
    """Tells the user how many sections are done, of all the notebooks of one command.

    If `brief`, it speaks only when a notebook ends.
    """

    def __init__(self, total: int, *, side_by_side: bool, brief: bool = False) -> None:
        self._total = total
        self._brief = brief
        self._side_by_side = side_by_side
        # Notebooks that run one at a time draw bars of their own, so each count needs a new line.
        self._one_line = side_by_side and sys.stderr.isatty()
        self._done = 0
        self._under_way: set[str] = set()
        self._lock = threading.Lock()

    def begin_cell(self, name: str, cell: Any, cell_index: int) -> None:
        """Note that a notebook has reached a cell, which may end a section and begin the next."""
        for title in headings(cell):
            with self._lock:
                if name in self._under_way:
                    self._done += 1
                self._under_way.add(name)
                if not self._brief:
                    self._show("" if self._side_by_side else f"; now {name}: {title}")

    def end_notebook(self, name: str) -> None:
        """Note that a notebook has finished its last section."""
        with self._lock:
            if name in self._under_way:
                self._done += 1
                self._show("")

    def close(self) -> None:
        """End the line that is being rewritten."""
        if self._one_line:
            print(file=sys.stderr)

    def _show(self, detail: str) -> None:
        text = f"{self._done} of {self._total} sections done{detail}"
        sys.stderr.write(f"\r{text}" if self._one_line else f"{text}\n")
        sys.stderr.flush()
