"""In JupyterLab, report a reader's plain mistake in one sentence, in place of a traceback.

The cell still fails. Under papermill and nbval nothing changes.
"""

import dis
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType
from typing import Any

from IPython import get_ipython

from tfpaper.companion import _catalog
from tfpaper.companion.notebook._cells import cells, interactive
from tfpaper.companion.notebook._names import names

_KINDS = (ValueError, OSError, NameError)


def explain_from_now_on(paper: str) -> None:
    """Take over the display of errors in this kernel, unless the reader has done so."""
    shell = get_ipython()
    if not interactive() or shell.custom_exceptions not in ((), _KINDS):
        return

    def show(
        shell: Any, kind: type, error: Exception, trace: TracebackType, **options: Any
    ) -> None:
        with _rendered_as(error, sentence(paper, error) if interactive() else ""):
            shell.showtraceback((kind, error, trace), running_compiled_code=True, **options)

    shell.set_custom_exc(_KINDS, show)


def sentence(paper: str, error: Exception) -> str:
    """What to tell the reader; empty if only a traceback will help."""
    if isinstance(error, NameError):
        return _what_to_run(paper, error.name or "")
    return f"{type(error).__name__}: {error}" if _is_refusal(error) else ""


def _is_refusal(error: Exception) -> bool:
    """Whether a ``raise`` of this package made the error. One that NumPy made there is a bug."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    if not trace or not trace.tb_frame.f_globals.get("__name__", "").startswith("tfpaper."):
        return False
    return dis.opname[trace.tb_frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"


def _what_to_run(paper: str, name: str) -> str:
    """The section of the stored notebook that defines a name for the running cell."""
    stored = _catalog.cells_by_section(paper)
    first_lines = [source.partition("\n")[0] for _, source in stored]
    first_line = cells().current.partition("\n")[0]
    own_section = ""
    if first_line in first_lines:
        place = first_lines.index(first_line)
        own_section = stored[place][0]
        stored = stored[:place][::-1]  # the nearest cell above it comes first
    needed = next((title for title, source in stored if name in names(source).sets), "")
    if not needed:
        return ""
    if needed == own_section:
        return f'`{name}` is not defined yet: first run the cells above this one in "{needed}".'
    return f'`{name}` is not defined yet: first run the cells of "{needed}".'


@contextmanager
def _rendered_as(error: Exception, text: str) -> Iterator[None]:
    """Make IPython show `text` for the error, this once. So ``%tb`` still gives the traceback."""
    if text:
        vars(error)["_render_traceback_"] = lambda: [text]
    try:
        yield
    finally:
        vars(error).pop("_render_traceback_", None)
