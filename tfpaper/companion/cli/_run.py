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
from tfpaper.companion.cli import _runner, _sections, _source
from tfpaper.companion.results import _claims, _html, _store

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
    notes: list[str]  # on edited copies that are not among them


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
    interrupted = False
    try:
        _runner.wait_or_kill(pool, list(futures.values()))
    except KeyboardInterrupt:
        interrupted = True
    counter.close()

    finished = _report(futures, interrupted=interrupted)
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
    targets: dict[Path, str] = {}
    for label, notebook in declared.items():
        source = sources[label]
        known = {key: value for key, value in given.items() if key in notebook.defaults}
        if others := [key for key in given if key not in known]:
            print(f"{label} has no parameter {', '.join(others)}: left as it is", file=sys.stderr)
        values = resolve(notebook, known)
        typed = {key: values[key] for key in known}
        jobs[label] = _runner.Job(source.name, typed, values["out"], chosen[label], source)
        settings.append(values)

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
    return _Plan(jobs, workers, quick, _source.notes_on_copies([sources[label] for label in jobs]))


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


def _report(futures: dict[str, Future], *, interrupted: bool) -> list[str]:
    """Print each notebook's outcome and bring the pages up to date. Returns those that finished."""
    finished = {}
    for label, future in futures.items():
        if interrupted and (future.cancelled() or future.exception()):
            continue  # we killed its kernel, so its error says nothing
        try:
            outcome = future.result()
        except (_runner.NotebookFailed, OSError) as error:
            print(f"{label}: FAILED\n  " + str(error).replace("\n", "\n  "))
            continue
        finished[label] = _store.Saved(outcome.folder, _store.read_results(outcome.folder))
        since = f", since {outcome.obstacle}" if outcome.obstacle else ""
        print(f"{label}: {outcome.seconds:.0f} s, in {outcome.folder}{since}")
        if outcome.kept:
            print(
                f"  The notebook that was there may hold changes of yours: kept as {outcome.kept}"
            )
        for line in _summary(finished[label]):
            print(f"  {line}")

    whole = [run for run in finished.values() if not run.results.get("only")]
    if any(_store.is_preview(run.results) for run in finished.values()):
        print("This is a preview. It is too small to judge a claim, and passes no verdict.")
    for root in dict.fromkeys(run.folder.parent for run in whole):
        print(f"To look and listen, open {_html.write(root, [run.folder for run in whole])}")
    return list(finished)


def _summary(run: _store.Saved) -> list[str]:
    """A few lines on what a notebook found. A preview's measurements are left to its page."""
    results = run.results
    lines = []
    for clip in results["inputs"]:
        if clip["changes"] and not clip["credit"]:  # a file of the user's own
            lines.append(f"{clip['name']}: {', '.join(clip['changes'])}")
    if only := tuple(results.get("only", ())):
        for item in results["figures"] + results["tables"]:
            if item["paper"] or item["name"].startswith(only):
                lines.append(f"{item['paper'] or item['name']}: {run.folder / item['files'][0]}")

    preview = _store.is_preview(results)
    for title, claims in _claims.kinds(results["claims"]).items():
        others = [claim for claim in claims if claim["verdict"] != _claims.HOLDS]
        # An identity holds at any size, so a check that fails is news even in a preview.
        if not preview or (others and claims[0]["check"]):
            lines.append(f"{title}: {_claims.tally(claims)}")
            lines += [f"  {claim['verdict']}: {claim['claim']}" for claim in others]
    return lines
