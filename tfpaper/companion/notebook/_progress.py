"""Progress bars for long cells."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from IPython.display import display
from tqdm import tqdm

from tfpaper.companion.notebook._cells import interactive


class _InCell:
    """A stream whose last line is an ordinary output, so that clearing it leaves nothing."""

    encoding, _handle = "utf-8", None

    def write(self, text: str) -> None:
        if self._handle:
            self._handle.update({"text/plain": text.strip()}, raw=True)
        elif text.strip():
            self._handle = display({"text/plain": text.strip()}, raw=True, display_id=True)


def progress(items: Iterable[Any] | None = None, *, label: str, total: int | None = None) -> tqdm:
    """Iterate over `items` under a progress bar, unless TFPAPER_PROGRESS is ``off``.

    With no one at the notebook, it is drawn on the terminal that started the kernel.
    """
    live = interactive()
    logged = not live and not (sys.__stderr__ and sys.__stderr__.isatty())
    return tqdm(
        items,
        desc=f"    {label}",
        total=total,
        file=_InCell() if live else sys.__stderr__,
        disable=os.environ.get("TFPAPER_PROGRESS") == "off",
        leave=False,
        delay=5 if logged else 1,
        mininterval=10 if logged else 0.2,
    )
