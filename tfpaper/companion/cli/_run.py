"""``tfpaper run``: check what was asked, run the notebooks, and say what came of it."""

import argparse
import os
import re
import signal
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from tfpaper import _checks, _threads
from tfpaper.companion import _catalog
from tfpaper.companion._parameters import require, resolve
from tfpaper.companion.cli import _runner, _sections
from tfpaper.companion.results import _claims, _html, _store

# Options of the command that are notebook parameters too.
_FLAGS = ("profile", "data", "out", "jobs", "scheduler")


@dataclass(frozen=True)
class _Plan:
    """The notebooks to run, and how many at a time."""

    jobs: list[_runner.Job]
    workers: int


def main(arguments: argparse.Namespace) -> int:
    """Return 0 if every notebook finished, 1 if one failed, and 130 after Ctrl-C."""
    plan = _plan(arguments)
    cells = [cell for job in plan.jobs for cell in _runner.load(job).cells]
    n_sections = sum(len(_sections.headings(cell)) for cell in cells)
    counter = _sections.Counter(n_sections, side_by_side=plan.workers > 1)

    def run(job: _runner.Job) -> _runner.Outcome:
        outcome = _runner.run(job, partial(counter.begin_cell, job.name))
        counter.end_notebook(job.name)
        return outcome

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # end as cleanly as on Ctrl-C
    pool = ThreadPoolExecutor(plan.workers)
    futures = {job.name: pool.submit(run, job) for job in plan.jobs}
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
    chosen = _choose(arguments.names, arguments.only)
    declared = {name: _catalog.declaration(name) for name in chosen}
    given = _given(arguments, declared)

    jobs = []
    settings = []
    for name, notebook in declared.items():
        own = {key: value for key, value in given.items() if key in notebook.defaults}
        if others := [key for key in given if key not in own]:
            print(f"{name} has no parameter {', '.join(others)}: left as it is", file=sys.stderr)
        values = resolve(notebook, own)
        typed = {key: values[key] for key in own}
        jobs.append(_runner.Job(name, typed, values["out"], chosen[name]))
        settings.append(values)
    for job, values in zip(jobs, settings, strict=True):
        _runner.load(job)
        _store.prepare(_store.destination(job.name, values, job.only))

    # A preview mostly compiles and draws, on one core, so several can share the machine.
    cores = settings[0]["jobs"] or _threads.count()
    workers = min(cores, len(jobs))
    if workers == 1 or any(values["profile"] != "quick" for values in settings):
        return _Plan(jobs, workers=1)
    os.environ["TFPAPER_PROGRESS"] = "off"  # their bars would overwrite each other
    share = {"jobs": cores // workers}
    return _Plan([replace(job, parameters=job.parameters | share) for job in jobs], workers)


def _choose(names: list[str], only: list[str]) -> dict[str, list[str]]:
    """The notebooks to run, each with the figures to make, or with none to make them all."""
    # `--only` takes every word after it, so a notebook's name may be among them.
    words = [word for text in only for word in text.split(",") if word]
    names = names + [word for word in words if word in _catalog.PAPERS]
    names = [_checks.choice("notebook", name, _catalog.PAPERS) for name in names or _catalog.PAPERS]
    if not only:
        return {name: [] for name in names}

    # "Fig. 2", as the paper writes it, means fig2.
    wanted = [re.sub(r"[\s.]", "", word).lower() for word in words if word not in _catalog.PAPERS]
    require(wanted, "--only needs the name of a figure or table, such as fig1")
    offered = {name: _catalog.paper(name).get("only", {}) for name in names}
    known = sorted({key for keys in offered.values() for key in keys})
    for key in wanted:
        _checks.choice("figure or table", key, known)
    chosen = {}
    for name, keys in offered.items():
        if missing := [key for key in wanted if key not in keys]:
            print(f"{name} has no {', '.join(missing)}", file=sys.stderr)
        if found := [key for key in keys if key in wanted]:
            chosen[name] = found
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
    for name, future in futures.items():
        if interrupted and (future.cancelled() or future.exception()):
            continue  # we killed its kernel, so its error says nothing
        try:
            outcome = future.result()
        except (_runner.NotebookFailed, OSError) as error:
            print(f"\n{name}: FAILED\n  " + str(error).replace("\n", "\n  "))
            continue
        finished[name] = _store.Saved(outcome.folder, _store.read_results(outcome.folder))
        since = f", since {outcome.obstacle}" if outcome.obstacle else ""
        print(f"\n{name}: {outcome.seconds:.0f} s, in {outcome.folder}{since}")
        if outcome.kept:
            print(
                f"  The notebook that was there may hold changes of yours: kept as {outcome.kept}"
            )
        for line in _summary(finished[name]):
            print(f"  {line}")

    whole = [run for run in finished.values() if not run.results.get("only")]
    if any(_store.is_preview(run.results) for run in finished.values()):
        print("\nThis is a preview. It is too small to judge a claim, and passes no verdict.")
    for root in dict.fromkeys(run.folder.parent for run in whole):
        print(f"To look and listen, open {_html.write(root, [run.folder for run in whole])}")
    return list(finished)


def _summary(run: _store.Saved) -> list[str]:
    """A few lines on what a notebook found."""
    results = run.results
    lines = []
    for clip in results["inputs"]:
        if clip["changes"] and not clip["credit"]:  # a file of the user's own
            lines.append(f"{clip['name']}: {', '.join(clip['changes'])}")
    if results.get("only"):
        for item in results["figures"] + results["tables"]:
            if item["paper"]:
                lines.append(f"{item['paper']}: {run.folder / item['files'][0]}")

    published = _store.published_claims(results["notebook"])
    for title, claims in _claims.kinds(results["claims"]).items():
        if not _store.is_preview(results) or claims[0]["check"]:
            lines.append(f"{title}: {_claims.tally(claims)}")
            others = [claim for claim in claims if claim["verdict"] != _claims.HOLDS]
            lines += [f"  {claim['verdict']}: {claim['claim']}" for claim in others]
            continue
        for claim in claims:
            lines.append(claim["claim"])
            if claim["claim"] in published:
                other = published[claim["claim"]]
                lines.append(f"  published: {other['verdict']}, {_claims.headline(other)}")
            lines.append(f"  preview:   {_claims.headline(claim)}")
    return lines
