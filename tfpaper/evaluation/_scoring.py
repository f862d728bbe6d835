"""One evaluation in progress: the scores so far, where they came from, and what failed."""

import sys
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import _checks, _threads, metrics
from tfpaper.companion.notebook._progress import progress
from tfpaper.companion.notebook._sweep import sweep
from tfpaper.evaluation import _estimates, _stored
from tfpaper.evaluation._item import Baseline, Item, declared
from tfpaper.evaluation._result import Result

_SLOW_SECONDS = 60  # of processor time
_DELAY_COSTS_DB = 3.0
_FAILURES_SHOWN = 3
_CALLER = 3  # the stack level of the user's line, from a method that `Task.evaluate` calls


class Scoring:
    """Gathers scores by method and item."""

    def __init__(
        self, items: list[Item], scorers: Mapping[str, Callable[..., float]], *, any_order: bool
    ) -> None:
        self.items = items
        self.scorers = scorers
        self.any_order = any_order
        self.scores: dict[tuple[str, Item], _stored.Scores] = {}
        self.stored: set[tuple[str, Item]] = set()
        self.failures: list[tuple[str, Exception]] = []

    def add_untreated(self, name: str, baseline: Baseline) -> None:
        """Score the untreated input; ValueError if a metric fails on every item."""
        self._add_baseline(name, baseline, cache=False)
        for metric in self.scorers:
            if not any(metric in scores for scores in self.scores.values()):
                sentence, error = next(one for one in self.failures if one[0].startswith(metric))
                raise ValueError(f"{sentence} It failed on every other item too.") from error

    def add_methods(self, methods: Mapping[str, _estimates.Method], jobs: int) -> None:
        """Run and score the user's methods; ValueError if nothing at all can be scored."""
        n_earlier = len(self.failures)
        for name, method in methods.items():
            calls = [{"method": method, "item": item} for item in self.items]
            outcomes: Iterable[Any] = (_attempt(**call) for call in progress(calls, label=name))
            if jobs > 1:
                with _threads.use_threads(jobs):
                    outcomes = sweep(_attempt, calls, label=name)
            delayed = False
            for item, outcome in zip(self.items, outcomes, strict=True):
                if isinstance(outcome, Exception):
                    self._fail(f"“{name}” failed on {item.name}", outcome)
                    continue
                self._score(name, item, outcome)
                delayed = delayed or self._warn_if_delayed(name, item, outcome)
        if methods and not any(name in methods for name, _ in self.scores):
            sentence, error = self.failures[n_earlier]
            raise ValueError(f"{sentence} No other item could be scored either.") from error

    def _add_baseline(self, name: str, baseline: Baseline, *, cache: bool) -> None:
        """Compute a baseline on the items where it lacks a score."""
        items = self._lacking(name)
        calls = []
        for item in items:
            options = declared(baseline.function, item.arguments | {"reference": item.reference})
            calls.append({"function": baseline.function, "y": item.input, "options": options})
        estimates = sweep(_run, calls, label=name, resume=cache)
        for item, estimate in zip(progress(items, label="Scoring"), estimates, strict=True):
            self._score(name, item, estimate)

    def add_stored(
        self, task: str, settings: Mapping[str, Any], untreated: str, baselines: list[str]
    ) -> None:
        """Take the stored scores of each item whose untreated input scores as it did then."""
        table = _stored.read(task)
        changed = []
        for item in self.items:
            key = _stored.key(item, settings)
            if (key, untreated) not in table:
                continue
            if not _stored.agree(table[key, untreated], self.scores[untreated, item]):
                changed.append(item.name)
                continue
            for name in baselines:
                if (key, name) in table:
                    self.scores[name, item] = table[key, name].copy()
                    self.stored.add((name, item))
        if changed:
            warnings.warn(
                f"the stored scores of {len(changed)} items, such as {changed[0]}, are not used: "
                f"“{untreated}” no longer scores as stored, so the audio or the metric has changed",
                stacklevel=_CALLER,
            )

    def add_missing(self, baselines: Mapping[str, Baseline], asked: bool) -> None:
        """Compute what is not stored. A slow baseline is left out unless it was asked for."""
        seconds = {}
        for name, baseline in baselines.items():
            lengths = [one.reference.shape[-1] / one.arguments["sr"] for one in self._lacking(name)]
            if lengths:
                seconds[name] = baseline.cost * sum(lengths)
        slow = [name for name in seconds if seconds[name] > _SLOW_SECONDS]
        if slow:
            minutes = sum(seconds[name] for name in slow) / 60
            cost = f"roughly {minutes:.0f} processor-minutes"
            note = f"Computing {_listed(slow)} takes {cost}, unless it is cached from before."
            if not asked:
                note = f"No {self._missing_metrics(slow)} is computed for {_listed(slow)}, "
                note += f"since that takes {cost}. Name those that you want in `baselines`."
            print(note, file=sys.stderr, flush=True)
        for name in seconds:
            if asked or name not in slow:
                self._add_baseline(name, baselines[name], cache=True)

    def result(self, baselines: list[str], methods: list[str]) -> Result:
        """A row for each item and method, with NaN where a score is missing."""
        used = {name for name, _ in self.stored}
        if used:
            names = _listed(name for name in baselines if name in used)
            print(f"Stored scores, checked against the untreated input: {names}.")
        scored = {name for name, _ in self.scores}
        rows = []
        for name in [name for name in baselines if name in scored] + methods:
            for item in self.items:
                row: dict[str, Any] = {"item": item.name, "unit": item.unit}
                row |= {"condition": item.condition, "method": name}
                row |= dict.fromkeys(self.scorers, np.nan) | self.scores.get((name, item), {})
                row |= {"stored": (name, item) in self.stored, "tuned": name in item.tuned}
                rows.append(row)
        failures = [sentence for sentence, _ in self.failures]
        if failures:
            message = " ".join(failures[:_FAILURES_SHOWN])
            if len(failures) > _FAILURES_SHOWN:
                message += f" `failures` of the result lists all {len(failures)}."
            message += " Comparisons use only the items that every method finished."
            warnings.warn(message, stacklevel=_CALLER)
        return Result(pd.DataFrame(rows), tuple(methods), tuple(failures))

    def _lacking(self, name: str) -> list[Item]:
        n_metrics = len(self.scorers)
        return [item for item in self.items if len(self.scores.get((name, item), {})) < n_metrics]

    def _missing_metrics(self, names: list[str]) -> str:
        rows = [self.scores.get((name, item), {}) for name in names for item in self.items]
        return " or ".join(one for one in self.scorers if not all(one in row for row in rows))

    def _score(self, name: str, item: Item, estimate: np.ndarray) -> None:
        # Every score of a row comes from one waveform, so a stored row is replaced whole.
        self.stored.discard((name, item))
        self.scores[name, item] = {}
        for metric in self.scorers:
            try:
                self.scores[name, item][metric] = self._measure(metric, item, estimate)
            except Exception as error:  # a user's metric may raise anything
                self._fail(f"{metric} failed for “{name}” on {item.name}", error)

    def _measure(self, metric: str, item: Item, estimate: np.ndarray) -> float:
        """The mean of a metric over the item's sources."""
        references = np.atleast_2d(item.reference)
        estimates = np.atleast_2d(estimate)
        if self.any_order:
            orders = [estimates, estimates[::-1]]
            estimates = max(orders, key=lambda order: sum(map(metrics.snr, references, order)))
        scorer = self.scorers[metric]
        options = declared(scorer, item.arguments | {"mixture": item.input.copy()})
        pairs = zip(references.copy(), estimates.copy(), strict=True)
        scores = [float(scorer(*pair, **options)) for pair in pairs]
        return _checks.number("the score", sum(scores) / len(scores))

    def _warn_if_delayed(self, name: str, item: Item, estimate: np.ndarray) -> bool:
        lag = _estimates.delay(estimate, item)
        metric = next(iter(self.scorers))
        if lag == 0 or metric not in self.scores[name, item]:
            return False
        aligned = np.roll(estimate, -lag, axis=-1)
        loss = self._measure(metric, item, aligned) - self.scores[name, item][metric]
        if loss > _DELAY_COSTS_DB:
            warnings.warn(
                f"“{name}” is {abs(lag)} samples {'late' if lag > 0 else 'early'} on {item.name}, "
                f"which lowers {metric} by {loss:.1f}: align its output with its input",
                stacklevel=_CALLER + 1,
            )
        return loss > _DELAY_COSTS_DB

    def _fail(self, what: str, error: Exception) -> None:
        cause = str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}"
        self.failures.append((f"{what}: {cause.rstrip('.')}.", error))


def _attempt(method: _estimates.Method, item: Item) -> np.ndarray | Exception:
    try:
        return _estimates.obtain(method, item)
    except Exception as error:  # a user's function may raise anything
        return error


def _run(function: Callable[..., Any], y: np.ndarray, options: dict[str, Any]) -> np.ndarray:
    return np.asarray(function(y, **options))


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"“{name}”" for name in names)
