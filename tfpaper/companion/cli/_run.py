"""``tfpaper run``: check what was asked, run the notebooks, and say what came of it."""

import argparse
import os
import re
import signal
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tfpaper import _checks, _threads
from tfpaper.companion import _catalog
from tfpaper.companion._parameters import require, resolve
from tfpaper.companion.cli import _report, _runner, _sections, _source
from tfpaper.companion.results import _store

# Options of the command that are notebook parameters too.
_FLAGS = ("profile", "data", "out", "jobs", "scheduler")
# For --only: the word that stands for all of a paper's own figures and tables, and their keys.
_FIGURES = "figures"
_NUMBERED = re.compile(r"(fig|table)\d+")


@dataclass(frozen=True)
class _Plan:
    """The notebooks to run, each by its name or path as it was typed, and how to run them."""

    jobs: dict[str, _runner.Job]
    workers: int  # how many at a time
    quick: bool  # whether all have the quick profile
    notes: list[str]  # on what the user wrote that will not be run


def main(arguments: argparse.Namespace) -> int:
    """Return 0 if every notebook finished, 1 if one failed, and 130 after Ctrl-C."""
    plan = _plan(arguments)
    for note in plan.notes:
        print(note, file=sys.stderr)

    # A log keeps every line, and a preview is soon over.
    brief = plan.quick and not sys.stderr.isatty()
    if brief or plan.workers > 1:  # side by side, their bars would overwrite each other
        os.environ["TFPAPER_PROGRESS"] = "off"
    cells = [cell for job in plan.jobs.values() for cell in _runner.load(job).cells]
    n_sections = sum(len(_sections.headings(cell)) for cell in cells)
    counter = _sections.Counter(n_sections, side_by_side=plan.workers > 1, brief=brief)

    def run(label: str) -> _runner.Outcome:
        outcome = _runner.run(plan.jobs[label], partial(counter.begin_cell, label))
        counter.end_notebook(label)
        return outcome

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as cleanly as on Ctrl-C
    pool = ThreadPoolExecutor(plan.workers)
    futures = {label: pool.submit(run, label) for label in plan.jobs}
    unreported = {future: label for label, future in futures.items()}
    report = _report.Report()

    def announce(future: Future) -> None:
        counter.end_line()
        report.add(unreported[future], future, more_to_come=len(unreported) > 1)
        del unreported[future]

    interrupted = False
    try:
        _runner.wait_or_kill(pool, list(futures.values()), announce)
    except KeyboardInterrupt:
        interrupted = True
        counter.end_line()
        for future, label in unreported.items():
            # We killed the kernels, so their errors say nothing.
            if not future.cancelled() and not future.exception():
                report.add(label, future, more_to_come=False)
    report.close()

    finished = report.finished
    if interrupted:
        unfinished = [name for name in futures if name not in finished]
        print(
            f"\ntfpaper: interrupted. Finished and saved: {', '.join(finished) or 'none'}. "
            f"Not finished, with any earlier results untouched: {', '.join(unfinished) or 'none'}.",
            file=sys.stderr,
        )
        return 130
    return 0 if len(finished) == len(futures) else 1


def _plan(arguments: argparse.Namespace) -> _Plan:
    """Check every notebook's parameters and folder before any of them starts."""
    names, wanted = _words(arguments.names, arguments.only)
    sources = {label: _source.find(label) for label in dict.fromkeys(names or _catalog.PAPERS)}
    chosen = _choose(sources, wanted)
    declared = {label: sources[label].declaration() for label in chosen}
    given = _given(arguments, declared)

    jobs = {}
    settings = []
    notes = _source.notes_on_copies([sources[label] for label in chosen])
    targets: dict[Path, str] = {}
    for label, notebook in declared.items():
        source = sources[label]
        known = {key: value for key, value in given.items() if key in notebook.defaults}
        if others := [key for key in given if key not in known]:
            print(f"{label} has no parameter {', '.join(others)}: left as it is", file=sys.stderr)
        applied = source.earlier_values() | known
        values = resolve(notebook, applied)
        typed = {key: values[key] for key in applied}
        jobs[label] = _runner.Job(source.name, typed, values["out"], chosen[label], source)
        settings.append(values)
        notes += _note_on_injected(label, source, known) + _notes_on_skipped(label, jobs[label])

        if "out" in notebook.expressions and "out" not in typed:
            continue  # only running it can tell its folder
        target = _store.destination(source.name, values, chosen[label], own=source.own)
        other = targets.setdefault(target, label)
        require(other == label, f"{other} and {label} would both write {target}: rename one")
    for target in targets:
        _store.prepare(target)

    # A preview mostly compiles and draws, on one core, so several can share the machine.
    quick = all(values["profile"] == "quick" for values in settings)
    cores = settings[0]["jobs"] or _threads.count()
    workers = min(cores, len(jobs)) if quick else 1
    if workers > 1:
        for label, job in jobs.items():
            jobs[label] = replace(job, parameters=job.parameters | {"jobs": cores // workers})
    return _Plan(jobs, workers, quick, notes)


def _note_on_injected(label: str, source: _source.Source, given: dict[str, Any]) -> list[str]:
    overridden = _catalog.overridden(source.declaration(), source.injected())
    values = [text for key, text in overridden.items() if key not in given]
    if not values:
        return []
    return [
        f"{label}: a cell from an earlier run overrides the parameters cell: {'; '.join(values)}. "
        'To use the parameters cell, delete the cell that begins "# Parameters".'
    ]


def _notes_on_skipped(label: str, job: _runner.Job) -> list[str]:
    cells = _runner.skipped(job)
    if not cells:
        return []
    notes = [
        f"{label}: --only skips these new or edited cells, whose sections do not run. "
        "To run such a cell, tag it `shared`."
    ]
    return notes + [f"  {cell.source.strip().splitlines()[0][:80]}" for cell in cells]


def _words(names: list[str], only: list[str]) -> tuple[list[str], list[str]]:
    """The notebooks and the parts that were asked for."""
    # `--only` takes every word after it, so a notebook may be among them.
    names = names + [text for text in only if _source.is_path(text)]
    words = [word for text in only if not _source.is_path(text) for word in text.split(",") if word]
    names += [word for word in words if word in _catalog.PAPERS]
    # "Fig. 2", as the paper writes it, means fig2.
    wanted = [re.sub(r"[\s.]", "", word).lower() for word in words if word not in _catalog.PAPERS]
    require(wanted or not only, "--only needs the name of a figure or table, such as fig1")
    return names, wanted


def _choose(sources: dict[str, _source.Source], wanted: list[str]) -> dict[str, list[str]]:
    """The notebooks to run, each with the parts to make, or with none to run all of it."""
    if not wanted:
        return {label: [] for label in sources}

    offered = {}  # for each notebook, the parts that each word stands for
    for label, source in sources.items():
        parts = source.parts()
        offered[label] = {key: [key] for key in parts}
        if numbered := [key for key in parts if _NUMBERED.fullmatch(key)]:
            offered[label][_FIGURES] = numbered
    known = sorted({word for words in offered.values() for word in words})
    require(known, f"no cell of {' or '.join(sources)} is tagged for --only")
    for word in wanted:
        _checks.choice("figure or table", word, known)

    chosen = {}
    for label, words in offered.items():
        if missing := [word for word in wanted if word not in words]:
            print(f"{label} has no {', '.join(missing)}", file=sys.stderr)
        if found := {key for word in wanted for key in words.get(word, [])}:
            chosen[label] = [key for key in words if key in found]
    return chosen


def _given(
    arguments: argparse.Namespace, declared: dict[str, _catalog.Declaration]
) -> dict[str, Any]:
    """The parameters that were set on the command line, as typed."""
    given = {key: getattr(arguments, key) for key in _FLAGS if getattr(arguments, key) is not None}
    known = dict.fromkeys(key for notebook in declared.values() for key in notebook.defaults)
    for key, value in arguments.p:
        require(key not in given, f"{key} is given twice")
        given[_checks.choice("parameter", key, known)] = value
    return given
