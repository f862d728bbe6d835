"""Progress bars for long cells."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None = None, *, label: str, total: int | None = None) -> tqdm:
    """Iterate over `items` under a progress bar.

    TFPAPER_PROGRESS may be ``off``, or ``terminal`` to draw on the terminal that started the
    kernel, which keeps the bar out of the saved notebook.
    """
    mode = os.environ.get("TFPAPER_PROGRESS")
    stream = sys.__stderr__ if mode == "terminal" else sys.stderr
    logged = mode == "terminal" and not (stream and stream.isatty())
    return tqdm(
        items,
        desc=f"    {label}",
        total=total,
        file=stream,
        disable=mode == "off",
        leave=False,
        delay=5 if logged else 1,
        mininterval=10 if logged else 0.2,
    )
