"""``tfpaper evaluate``: export a task's inputs, and score folders of estimates."""

import argparse
import ast
import sys
import warnings
from typing import Any

_TEXT_OPTIONS = ("speech_dir", "rir_dir", "audio")  # a folder may be named 2024


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", metavar="TASK", help="dereverb, hpss, phase or periodic")
    parser.add_argument(
        "names",
        nargs="*",
        metavar="FOLDER",
        help="a folder of estimates for each method, which takes the folder's name",
    )
    parser.add_argument("--export", metavar="DIR", help="write the task's inputs to DIR")
    parser.add_argument("--data", choices=["recordings", "bundled"], default="recordings")
    parser.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set an option of the task; use the same to export and to score",
    )
    parser.add_argument(
        "--baselines", nargs="+", metavar="NAME", help="use these, and compute them if need be"
    )
    parser.add_argument("--against", metavar="NAME", help="the baseline of the figure and table")
    parser.add_argument(
        "--out", default="evaluation", metavar="DIR", help="for the results (default: evaluation)"
    )


def main(arguments: argparse.Namespace) -> int:
    """Exit with 1 if some estimate could not be scored."""
    from tfpaper import _checks, evaluation
    from tfpaper.audio._read import expand
    from tfpaper.companion.results._numbers import write_csv

    if bool(arguments.export) == bool(arguments.names):
        raise ValueError("give either --export DIR, or the folders of estimates to score")
    folders = {expand(name).resolve().name: name for name in arguments.names}
    if len(folders) < len(arguments.names):
        folders = {name: name for name in arguments.names}  # such as a/test and b/test
    options = {key: _value(key, text) for key, text in arguments.p}

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(message, file=sys.stderr)
        task = evaluation.task(arguments.task, **{"data": arguments.data} | options)
        if arguments.export:
            print(f"Wrote {len(task.items)} inputs, listed in {task.export(arguments.export)}")
            return 0
        if arguments.against:
            _checks.choice("baseline", arguments.against, [*task.baselines, *folders])
        out = expand(arguments.out)
        out.mkdir(parents=True, exist_ok=True)
        result = task.evaluate(folders, baselines=arguments.baselines)

    print(result)
    write_csv(result.scores, out / "scores.csv")
    write_csv(result.differences(), out / "differences.csv")
    result.table(out / "table.tex", against=arguments.against)
    result.figure(out / "figure.pdf", against=arguments.against)
    print(f"Wrote scores.csv, differences.csv, table.tex and figure.pdf in {out}")
    return 1 if result.failures else 0


def _value(key: str, text: str) -> Any:
    if key in _TEXT_OPTIONS:
        return text
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
