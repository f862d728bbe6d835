"""One method on each of the files in turn.

`_inputs` finds the files. For each, a function of `_methods` writes the results into a scratch
folder, a piece at a time (`_stream`). Only when they are whole does `_results` move them into
place, so an error or Ctrl-C leaves the earlier ones as they were.
"""

import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

from tfpaper import _checks
from tfpaper.audio._extract import Selection
from tfpaper.audio._read import check_options, existing_file, expand
from tfpaper.companion.cli._apply import _inputs, _results, _scratch
from tfpaper.companion.cli._apply._methods import METHODS, Job, Method, parse_options


def apply(
    name: str,
    names: list[str],
    *,
    out: str,
    typed_options: list[list[str]],
    selection: Selection,
) -> int:
    """Write each file's results below `out`, and return 1 if any file failed.

    A bad method or option raises ValueError before any file is read.
    """
    method = METHODS[_checks.choice("method", name, METHODS)]
    check_options(
        sr=None, offset=selection.offset, duration=selection.duration, track=selection.track
    )
    options = parse_options(method, typed_options)
    root = expand(out)
    if root.exists() and not root.is_dir():
        raise ValueError(f"--out must be a folder, but {root} is a file")
    root.mkdir(parents=True, exist_ok=True)

    found = _inputs.find(names, out=root)
    for problem in found.problems:
        _complain(problem)
    if found.n_skipped:
        print(f"Skipping earlier results of tfpaper apply: {found.n_skipped}", file=sys.stderr)
    if found.inside_out:
        print(
            f"Skipping files that lie inside --out: {len(found.inside_out)}, such as "
            f"{found.inside_out[0]}. To include them, choose an --out outside the input folder.",
            file=sys.stderr,
        )
    for folder in {item.folder for item in found.inputs}:
        _scratch.remove_abandoned(folder)

    protected = _results.Protected(item.path for item in found.inputs)
    failed = bool(found.problems)
    with _tidy_on_termination():
        for item in found.inputs:
            try:
                with _plain_warnings():
                    _apply_to_file(method, item, options, selection, protected)
            except (ValueError, OSError, MemoryError) as error:
                message = str(error) or "there is not enough memory"
                _complain(message if str(item.path) in message else f"{item.path}: {message}")
                failed = True
    return int(failed)


def _apply_to_file(
    method: Method,
    item: _inputs.Input,
    options: dict[str, Any],
    selection: Selection,
    protected: _results.Protected,
) -> None:
    path = existing_file(item.path)
    origin = _results.origin_of(path, selection)
    targets = [item.result(ending) for ending in method.endings(options)]
    for target in targets:
        protected.check(target)
    others = [item.result(ending) for ending in method.optional_endings]
    stale = [other for other in others if other not in targets and other not in protected]

    item.folder.mkdir(parents=True, exist_ok=True)
    with _scratch.folder_in(item.folder) as scratch:
        drafts = [scratch / target.name for target in targets]
        method.run(Job(path, selection=selection, origin=origin, options=options, drafts=drafts))
        _results.publish(drafts, targets, stale=stale, origin=origin)
    for target in targets:
        protected.add(target)
        print(target)


def _complain(message: str) -> None:
    print(f"tfpaper: {message}", file=sys.stderr)


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """Show a warning as one line, without the source code that raised it."""

    def show(message: Warning | str, *_: object) -> None:
        _complain(f"warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Treat ``kill`` and a closed terminal like Ctrl-C, so that no scratch folder is left."""
    caught: list[signal.Signals] = []
    if threading.current_thread() is threading.main_thread():  # no other may handle signals
        endings = [number for number in signal.Signals if number.name in ("SIGTERM", "SIGHUP")]
        # Under nohup, SIGHUP is ignored, and must stay so.
        caught = [number for number in endings if signal.getsignal(number) == signal.SIG_DFL]

    def interrupt(*_: object) -> NoReturn:
        # A terminal that closes may signal twice, and the second must not stop the tidying.
        for number in caught:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in caught:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in caught:
            signal.signal(number, signal.SIG_DFL)
