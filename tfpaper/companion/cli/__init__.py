"""The ``tfpaper`` command. Each subcommand imports only what it needs."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import tfpaper
from tfpaper.companion._catalog import PAPERS, PROFILES, declaration
from tfpaper.companion.cli import _files
from tfpaper.companion.results._claims import kinds, tally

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
    pairs: dict[str, Any] = {
        "nargs": 2,
        "action": "append",
        "default": [],
        "metavar": ("KEY", "VALUE"),
    }
    run.add_argument("-p", help="set a notebook parameter; `tfpaper list` shows them", **pairs)
    run.add_argument("--out", metavar="DIR", help="write to DIR/NAME (default: figures/PROFILE)")
    run.add_argument("--jobs", type=int, metavar="N", help="cores to use (default: all)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run sweeps on this Dask cluster")

    summary = "run one method on whole files, keeping their rate and length"
    _files.add_arguments(command("apply", _files.main, summary))

    listing = command("list", _list, "show the notebooks and their parameters")
    listing.add_argument("names", nargs="*", metavar="NAME", help=names)
    command("fetch", _fetch, "download the real recordings into TFPAPER_DATA")
    command("lab", _open_lab, "open JupyterLab on the notebooks; other options go to JupyterLab")
    compare = command("compare", _compare, "tell whether two runs gave the same numbers")
    compare.add_argument("a", type=Path, metavar="A", help="the reference, such as figures/paper")
    compare.add_argument("b", type=Path, metavar="B", help="the run to judge")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 1 if a notebook or a file failed or runs differ, 2 on bad input."""
    parser = _parser()
    arguments, rest = parser.parse_known_args(argv)
    takes_names = arguments.function in (_run, _files.main)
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
        print(f"tfpaper: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("\ntfpaper: interrupted; earlier results are untouched", file=sys.stderr)
        return 130


def _names(arguments: argparse.Namespace) -> list[str]:
    from tfpaper._checks import choice

    return [choice("notebook", name, PAPERS) for name in dict.fromkeys(arguments.names or PAPERS)]


def _plan(arguments: argparse.Namespace) -> dict[str, tuple[dict[str, Any], dict[str, Any], Path]]:
    """Each notebook's overrides, values and folder, all checked before any of them starts."""
    from tfpaper._checks import choice
    from tfpaper.companion._parameters import require, resolve
    from tfpaper.companion.results import _store

    given = {key: value for key in _FLAGS if (value := getattr(arguments, key)) is not None}
    declared = {name: declaration(name) for name in _names(arguments)}
    known = dict.fromkeys(key for notebook in declared.values() for key in notebook.defaults)
    for key, value in arguments.p:
        require(key not in given, f"{key} is given twice")
        given[choice("parameter", key, known)] = value
    plan = {}
    for name, notebook in declared.items():
        own = {key: value for key, value in given.items() if key in notebook.defaults}
        if others := [key for key in given if key not in own]:
            print(f"{name} has no parameter {', '.join(others)}: left as it is", file=sys.stderr)
        values = resolve(notebook, own)
        plan[name] = {key: values[key] for key in own}, values, _store.destination(name, values)
    for *_, target in plan.values():
        _store.prepare(target)
    return plan


def _run(arguments: argparse.Namespace) -> int:
    plan = _plan(arguments)
    from tfpaper import _threads
    from tfpaper.companion.cli import _runner
    from tfpaper.companion.results import _page, _store

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A preview mostly compiles and draws, on one core, so several can share the machine.
    settings = [values for _, values, _ in plan.values()]
    cores = settings[0]["jobs"] or _threads.count()
    workers = min(cores, len(plan)) if all(v["profile"] == "quick" for v in settings) else 1
    share = {"jobs": cores // workers} if workers > 1 else {}
    os.environ.update({"TFPAPER_PROGRESS": "off"} if share else {})
    calls = [partial(_runner.run, name, own | share, to) for name, (own, _, to) in plan.items()]
    folders = []
    for name, job in zip(plan, _runner.in_threads(list(calls), workers), strict=True):
        try:
            folder, obstacle, seconds = job.result()
        except (_runner.NotebookFailed, OSError) as error:
            print(f"\n{name}: FAILED\n  " + str(error).replace("\n", "\n  "))
            continue
        folders.append(folder)
        print(f"\n{name}: {seconds:.0f} s, in {folder}" + (obstacle and f", since {obstacle}"))
        print(*_outcome(_store.read_results(folder)), sep="\n")
    if any(values["profile"] == "quick" or values["data"] == "bundled" for values in settings):
        print("\nThis is a preview: its verdicts can differ from those in figures/paper/.")
    for root in dict.fromkeys(folder.parent for folder in folders):
        print(f"To look and listen, open {_page.write_html(root, folders)}")
    return int(len(folders) < len(plan))


def _outcome(results: dict[str, Any]) -> list[str]:
    lines = [
        f"  {clip['name']}: {', '.join(clip['changes'])}"
        for clip in results["inputs"]
        if clip["changes"] and not clip["credit"]
    ]
    for title, claims in kinds(results["claims"]).items():
        lines.append(f"  {title}: {tally(claims)}")
        lines += [
            f"    {c['verdict']}: {c['claim']}" for c in claims if c["verdict"] != "reproduced"
        ]
    return lines


def _list(arguments: argparse.Namespace) -> int:
    for name in _names(arguments):
        notebook = declaration(name)
        print(f"{name}: {PAPERS[name]}")
        width = max(map(len, notebook.help))
        for key, text in notebook.help.items():
            default = notebook.defaults[key]
            values = [
                f"{p} {v[key]!r}"
                for p, v in notebook.profiles.items()
                if key in v and default is None
            ]
            print(f"  {key:{width}}  {text} ({', '.join(values) or repr(default)})")
        print()
    return 0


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
