"""The ``tfpaper`` command. Each subcommand imports only what it needs."""

import argparse
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tfpaper
from tfpaper.companion._catalog import PAPERS, PROFILES, declaration
from tfpaper.companion._claims import tally

_FLAGS = ("profile", "data", "out", "jobs", "scheduler")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tfpaper", description="Regenerate the figures of five time-frequency audio papers."
    )
    parser.add_argument("--version", action="version", version=tfpaper.__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, function: Any, text: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        sub.set_defaults(function=function)
        return sub

    names = f"any of {', '.join(PAPERS)} (default: all)"
    run = command("run", _run, "run notebooks and save their figures, tables and verdicts")
    run.add_argument("names", nargs="*", metavar="NAME", help=names)
    run.add_argument("--profile", choices=PROFILES, help="problem sizes (default: quick)")
    run.add_argument("--data", choices=list(PROFILES.values()), help="default: set by the profile")
    run.add_argument(
        "-p",
        dest="parameters",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        help="set a notebook parameter; `tfpaper list` shows them",
    )
    run.add_argument("--out", metavar="DIR", help="write to DIR/NAME (default: figures/PROFILE)")
    run.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run sweeps on this Dask cluster")

    listing = command("list", _list, "show the notebooks and their parameters")
    listing.add_argument("names", nargs="*", metavar="NAME", help=names)
    command("fetch", _fetch, "download the real recordings into TFPAPER_DATA")
    command("lab", _lab, "open JupyterLab on the notebooks; other options go to JupyterLab")
    compare = command("compare", _compare, "tell whether two runs gave the same numbers")
    compare.add_argument("a", type=Path, metavar="A", help="the reference, such as figures/paper")
    compare.add_argument("b", type=Path, metavar="B", help="the run to judge")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a notebook failed or runs differ, 2 on bad input."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    if arguments.function is _run and not any(word.startswith("-") for word in rest):
        arguments.names += rest  # names may follow the options
    elif rest and arguments.function is not _lab:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    if hasattr(sys.stdout, "reconfigure"):  # a console that lacks λ gets an escape, not a crash
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return arguments.function(arguments)
    except (ValueError, OSError) as error:
        print(f"tfpaper: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ntfpaper: interrupted; earlier results are untouched", file=sys.stderr)
        return 130


def _names(arguments: argparse.Namespace) -> list[str]:
    from tfpaper._checks import choice

    return [choice("notebook", name, PAPERS) for name in dict.fromkeys(arguments.names or PAPERS)]


def _plan(arguments: argparse.Namespace) -> dict[str, tuple[dict[str, Any], Path]]:
    """Each notebook's overrides and folder, all checked before any of them starts."""
    from tfpaper._checks import choice
    from tfpaper.companion import _store
    from tfpaper.companion._parameters import require, resolve

    given = {key: value for key in _FLAGS if (value := getattr(arguments, key)) is not None}
    declared = {name: declaration(name) for name in _names(arguments)}
    known = dict.fromkeys(key for notebook in declared.values() for key in notebook.defaults)
    for key, value in arguments.parameters:
        require(key not in given, f"{key} is given twice")
        given[choice("parameter", key, known)] = value
    plan = {}
    for name, notebook in declared.items():
        own = {key: value for key, value in given.items() if key in notebook.defaults}
        if others := [key for key in given if key not in own]:
            print(f"{name} has no parameter {', '.join(others)}: left as it is", file=sys.stderr)
        values = resolve(notebook, own)
        plan[name] = {key: values[key] for key in own}, _store.destination(name, values)
    for _, target in plan.values():
        _store.prepare(target)
    return plan


def _run(arguments: argparse.Namespace) -> int:
    plan = _plan(arguments)
    from tfpaper.companion import _runner

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    summary, status, preview = [], 0, False
    for name, (parameters, target) in plan.items():
        print(f"{name}: {PAPERS[name]}", file=sys.stderr, flush=True)
        began = time.monotonic()
        try:
            results = _runner.run(name, parameters, target)
        except (_runner.NotebookFailed, OSError) as error:
            print(f"  failed: {str(error).splitlines()[0]}", file=sys.stderr, flush=True)
            summary.append(f"{name}: FAILED\n  " + str(error).replace("\n", "\n  "))
            status = 1
            continue
        summary.append(f"{name}: {time.monotonic() - began:.0f} s, in {target}")
        summary += _outcome(results)
        used = results["parameters"]
        preview |= used["profile"] == "quick" or used["data"] == "bundled"
    print("", *summary, sep="\n")
    if preview:
        print("\nThis is a preview: its verdicts can differ from those in figures/paper/.")
    return status


def _outcome(results: dict[str, Any]) -> list[str]:
    lines = [
        f"  {clip['name']}: {', '.join(clip['changes'])}"
        for clip in results["inputs"]
        if clip["changes"] and not clip["credit"]
    ]
    for beyond, title in ((False, "the paper's claims"), (True, "beyond the paper")):
        if claims := [claim for claim in results["claims"] if claim["beyond"] == beyond]:
            lines.append(f"  {title}: {tally(claims)}")
            lines += [
                f"    {c['verdict']}: {c['claim']}" for c in claims if c["verdict"] != "reproduced"
            ]
    return lines


def _list(arguments: argparse.Namespace) -> int:
    for name in _names(arguments):
        notebook = declaration(name)
        print(f"{name}: {PAPERS[name]}")
        width = max(map(len, notebook.defaults))
        for key, default in notebook.defaults.items():
            values = [f"{p} {v[key]!r}" for p, v in notebook.profiles.items() if key in v]
            print(f"  {key:{width}}  {notebook.help[key]} ({', '.join(values) or repr(default)})")
        print()
    return 0


def _fetch(arguments: argparse.Namespace) -> int:
    print(f"The recordings are in {tfpaper.datasets.fetch()}")
    return 0


def _lab(arguments: argparse.Namespace) -> int:
    from tfpaper.companion._lab import launch

    return launch(arguments.rest)


def _compare(arguments: argparse.Namespace) -> int:
    from tfpaper.companion._compare import compare

    same, report = compare(arguments.a, arguments.b)
    print(report)
    return 0 if same else 1
