"""The ``tfpaper`` command. Each subcommand imports only what it needs, so that help is instant."""

import argparse
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tfpaper
from tfpaper.companion import _catalog
from tfpaper.companion._catalog import PAPERS, PROFILES
from tfpaper.companion.cli import _apply, _evaluate

_NAMES = f"any of {', '.join(PAPERS)} (default: all)"


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a notebook or a file failed or runs differ, 2 on bad input."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    takes_names = arguments.function in (_run_notebooks, _apply.main, _evaluate.main)
    if takes_names and not any(word.startswith("-") for word in rest):
        arguments.names += rest  # names may follow the options
    elif rest and arguments.function is not _open_lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    if hasattr(sys.stdout, "reconfigure"):  # a console that lacks λ gets an escape, not a crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return arguments.function(arguments)
    except (ValueError, OSError) as error:
        return 2 if _say(f"tfpaper: {error}") else 130
    except KeyboardInterrupt:
        _say("\ntfpaper: interrupted")
        return 130


def _say(message: str) -> bool:
    """Print a last message. Returns False if the terminal has been closed."""
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        # Python would flush both streams again as it exits, and then change the exit status.
        sys.stdout = sys.stderr = io.StringIO()
        return False
    return True


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tfpaper", description="Regenerate the figures of five time-frequency audio papers."
    )
    parser.add_argument("--version", action="version", version=tfpaper.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, function: Callable[[argparse.Namespace], int], text: str
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        subparser.set_defaults(function=function)
        return subparser

    _add_run_arguments(
        command("run", _run_notebooks, "run notebooks and save their figures, tables and verdicts")
    )
    summary = "run one method on whole files, keeping their rate and length"
    _apply.add_arguments(command("apply", _apply.main, summary))
    summary = "export a test set, or score folders of estimates beside stored baselines"
    _evaluate.add_arguments(command("evaluate", _evaluate.main, summary))
    listing = command("list", _list, "show the notebooks, their figures and their parameters")
    listing.add_argument("names", nargs="*", metavar="NAME", help=_NAMES)
    command("fetch", _fetch, "download the real recordings into TFPAPER_DATA")
    command("lab", _open_lab, "open JupyterLab on the notebooks; other options go to JupyterLab")
    summary = "run a notebook, and store the outputs and numbers that `pytest --nbval` will expect"
    baseline = command("baseline", _write_baselines, summary)
    baseline.add_argument("notebooks", nargs="+", metavar="NOTEBOOK", help="your own .ipynb file")
    compare = command("compare", _compare, "tell whether two runs gave the same numbers")
    compare.add_argument("a", type=Path, metavar="A", help="the reference, such as figures/paper")
    compare.add_argument("b", type=Path, metavar="B", help="the run to judge")
    return parser


def _add_run_arguments(run: argparse.ArgumentParser) -> None:
    run.add_argument(
        "names", nargs="*", metavar="NAME", help=f"{_NAMES}, or the path of your own .ipynb file"
    )
    run.add_argument("--profile", choices=PROFILES, help="problem sizes (default: quick)")
    run.add_argument("--data", choices=list(PROFILES.values()), help="default: set by the profile")
    run.add_argument(
        "--only",
        nargs="+",
        action="extend",
        default=[],
        metavar="FIGURE",
        help="make only these parts, such as fig2, which `tfpaper list` shows; "
        "`figures` means all of a paper's own figures and tables",
    )
    run.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a notebook parameter; `tfpaper list` shows them",
    )
    run.add_argument("--out", metavar="DIR", help="write to DIR/NAME (default: figures/PROFILE)")
    run.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run sweeps on this Dask cluster")


def _run_notebooks(arguments: argparse.Namespace) -> int:
    with _without("rfc3987_syntax"):
        from tfpaper.companion.cli._run import main as run

    return run(arguments)


@contextmanager
def _without(module: str) -> Iterator[None]:
    """Make an optional module look absent, unless it is loaded already.

    nbformat imports jsonschema, which takes seconds to load `rfc3987_syntax` if that is installed.
    That module checks international web addresses, which the notebook format does not use.
    """
    absent: Any = None  # in `sys.modules`, this makes the import fail
    sys.modules.setdefault(module, absent)
    try:
        yield
    finally:
        if sys.modules[module] is absent:
            del sys.modules[module]


def _write_baselines(arguments: argparse.Namespace) -> int:
    from tfpaper.companion.cli._baseline import main as refresh

    return refresh(arguments.notebooks)


def _list(arguments: argparse.Namespace) -> int:
    from tfpaper._checks import choice

    names = [choice("notebook", name, PAPERS) for name in arguments.names or PAPERS]
    for name in dict.fromkeys(names):
        print(f"{name}: {PAPERS[name]}")
        _print_columns("Parts, for --only", _catalog.paper(name).get("only", {}))
        declared = _catalog.declaration(name)
        rows = {key: _describe(declared, key) for key in declared.help or declared.defaults}
        _print_columns("Parameters, for -p", rows)
        print()
    return 0


def _describe(declared: _catalog.Declaration, key: str) -> str:
    """A parameter's comment, and its default or its value in each profile."""
    default = declared.expressions.get(key, repr(declared.defaults[key]))
    filled = {
        profile: values[key] for profile, values in declared.profiles.items() if key in values
    }
    if default == "None" and filled:
        default = ", ".join(f"{profile} {value!r}" for profile, value in filled.items())
    return f"{declared.help.get(key, '')} ({default})".strip()


def _print_columns(title: str, rows: dict[str, str]) -> None:
    if rows:
        print(f"  {title}")
        width = max(len(key) for key in rows)
        for key, text in rows.items():
            print(f"    {key:{width}}  {text}")


def _fetch(arguments: argparse.Namespace) -> int:
    print(f"The recordings are in {tfpaper.datasets.fetch()}")
    return 0


def _open_lab(arguments: argparse.Namespace) -> int:
    from tfpaper.companion.cli._lab import launch

    return launch(arguments.rest)


def _compare(arguments: argparse.Namespace) -> int:
    from tfpaper.companion.results._compare import compare

    same, report = compare(arguments.a, arguments.b)
    print(report)
    return 0 if same else 1
