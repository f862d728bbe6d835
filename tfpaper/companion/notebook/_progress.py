"""Progress bars for long cells."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, TextIO

from IPython import get_ipython
from IPython.display import DisplayHandle, display
from tqdm import tqdm

from tfpaper.companion.notebook._cells import interactive


class _InCell:
    """A stream whose last line is an ordinary output, so that clearing it leaves nothing."""

    encoding = "utf-8"

    def __init__(self) -> None:
        self._handle: DisplayHandle | None = None

    def write(self, text: str) -> None:
        output = {"text/plain": text.strip()}
        if self._handle:
            self._handle.update(output, raw=True)
        elif text.strip():
            self._handle = display(output, raw=True, display_id=True)


def _outside_stream() -> TextIO | None:
    """The standard error of whatever started this process."""
    # Under plain papermill the kernel copies `sys.__stderr__` into the cell's stored output, where
    # nbval would expect the bar. The descriptor of its `sys.stderr` is then the original one.
    if hasattr(get_ipython(), "kernel"):
        with suppress(OSError):
            return open(sys.stderr.fileno(), "w", errors="replace", closefd=False)
    return sys.__stderr__


def tell(text: str) -> None:
    """Show a note on how the work goes, where a progress bar would be. It is no result."""
    print(text, file=sys.stderr if interactive() else _outside_stream(), flush=True)


def progress(items: Iterable[Any] | None = None, *, label: str, total: int | None = None) -> tqdm:
    """Iterate under a progress bar that leaves nothing in the saved notebook.

    With no one at the notebook, the bar is drawn on the terminal that started the kernel. Setting
    the environment variable ``TFPAPER_PROGRESS`` to ``off`` hides it.

    Parameters
    ----------
    items : iterable, optional
        What to iterate over. Without it, call the bar's ``update`` yourself.
    label : str
        A few words on the work.
    total : int, optional
        The number of steps. By default it is the length of `items`.

    Returns
    -------
    tqdm.tqdm
        The bar, which yields the items.

    Examples
    --------
    >>> from tfpaper import companion
    >>> [n**2 for n in companion.progress(range(4), label="squares")]
    [0, 1, 4, 9]
    """
    live = interactive()
    stream = _outside_stream()
    on_terminal = stream is not None and stream.isatty()
    # A log keeps every state of the bar, so it gets few of them.
    logged = not live and not on_terminal
    return tqdm(
        items,
        desc=f"    {label}",
        total=total,
        file=_InCell() if live else stream,
        disable=os.environ.get("TFPAPER_PROGRESS") == "off",
        leave=False,
        delay=5 if logged else 1,
        mininterval=10 if logged else 0.2,
    )
