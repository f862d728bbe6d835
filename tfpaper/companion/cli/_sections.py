"""A notebook's sections: choosing the cells for ``--only``, and counting progress through them."""

import re
import sys
import threading
from collections.abc import Sequence
from typing import Any

from tfpaper.companion._catalog import STAMP, stamp

# Tags of the cells that every figure needs.
_ALWAYS = {"parameters", "injected-parameters", "shared"}


def headings(cell: Any) -> list[str]:
    """The titles of the sections that begin in a cell."""
    if cell.cell_type != "markdown":
        return []
    return re.findall(r"^## (.+)", cell.source, re.MULTILINE)


def select(
    cells: list[Any], only: Sequence[str], *, parts: Sequence[str] = (), stock: Sequence[str] = ()
) -> tuple[list[Any], list[Any]]:
    """The cells to run for the parts in `only`, and the user's own cells that are left out.

    A cell runs if it has one of these tags. A cell of the user's with no tag of any of the `parts`
    runs if its section does. In a notebook with no stamps, our cells are those found in `stock`.
    """
    wanted = _ALWAYS | set(only)
    is_stamped = any(STAMP in cell.metadata for cell in cells)

    def is_the_users(cell: Any) -> bool:
        if cell.cell_type != "code" or not cell.source.strip() or _tags(cell) & {*wanted, *parts}:
            return False
        if is_stamped:
            return cell.metadata.get(STAMP) != stamp(cell.source)
        return cell.source not in stock

    chosen = []
    skipped = []
    for section in _sections(cells):
        tagged = [cell for cell in section if cell.cell_type == "code" and _tags(cell) & wanted]
        own = [cell for cell in section if is_the_users(cell)]
        # An appendix is a loose collection, so one tagged cell does not bring in the rest.
        titles = headings(section[0])
        is_appendix = bool(titles) and titles[-1].startswith("Appendix")
        # The last section holds the cell that saves the results, whatever else is in it.
        is_needed = any("run.finish()" not in cell.source for cell in tagged)
        if section[0] is cells[0] or (is_needed and not is_appendix):
            chosen += _with_prose(section, tagged + own)
        else:
            chosen += _with_prose(section, tagged) if is_needed else tagged
            skipped += own
    return chosen, skipped


def _tags(cell: Any) -> set[str]:
    return set(cell.metadata.get("tags", []))


def _sections(cells: list[Any]) -> list[list[Any]]:
    sections: list[list[Any]] = []
    for cell in cells:
        if headings(cell) or not sections:
            sections.append([])
        sections[-1].append(cell)
    return sections


def _with_prose(section: list[Any], code: list[Any]) -> list[Any]:
    """These cells of a section, with its heading and the prose that leads up to each."""
    chosen = []
    heading = section[:1] if headings(section[0]) else []
    prose = []
    for cell in section[len(heading) :]:
        if cell.cell_type != "code":
            prose.append(cell)
            continue
        if any(cell is other for other in code):
            chosen += [*prose, cell]
        prose = []
    return heading + chosen if chosen else []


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
        self._line_is_open = False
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

    def end_line(self) -> None:
        """End the line that is being rewritten, so that something else can be printed."""
        with self._lock:
            if self._line_is_open:
                print(file=sys.stderr)
            self._line_is_open = False

    def _show(self, detail: str) -> None:
        text = f"{self._done} of {self._total} sections done{detail}"
        sys.stderr.write(f"\r{text}" if self._one_line else f"{text}\n")
        sys.stderr.flush()
        self._line_is_open = self._one_line
