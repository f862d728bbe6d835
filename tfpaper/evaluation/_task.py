"""A task: its test set, and the scoring of methods and baselines on it."""

import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import _checks, audio
from tfpaper.audio._read import expand
from tfpaper.datasets import Clip
from tfpaper.evaluation import _stored
from tfpaper.evaluation._item import Baseline, Item
from tfpaper.evaluation._result import LABELS, Result
from tfpaper.evaluation._scoring import Scoring


class Task:
    """A test set with its metrics and baselines. Get one from `task`.

    Parameters
    ----------
    name : str
        The task's name.
    items : list of Item
        The test set.
    clips : list of Clip
        The audio that it was made from, with its credits.
    baselines : dict
        The baselines by name. The first is the untreated input.
    metrics : dict
        The metrics by name. For each, higher is better.
    settings : dict, optional
        The options that change the baselines, and so decide which stored scores apply.
    any_order : bool, default False
        Whether two estimates are matched to the true sources in the order that suits them.

    Attributes
    ----------
    items : list of Item
        The test set.
    baselines, metrics : list of str
        Their names.

    Examples
    --------
    >>> from tfpaper import evaluation
    >>> evaluation.task("periodic", data="bundled").baselines
    ['half the mix', 'Gabor (oracle)', 'wavelet (oracle)', 'periodic.separate']
    """

    def __init__(
        self,
        name: str,
        items: list[Item],
        clips: list[Clip],
        baselines: dict[str, Baseline],
        metrics: Mapping[str, Callable[..., float]],
        settings: Mapping[str, Any] | None = None,
        *,
        any_order: bool = False,
    ) -> None:
        self.name = name
        self.items = _with_file_names(items)
        self.clips = clips
        self.baselines = list(baselines)
        self.metrics = list(metrics)
        self._baselines = baselines
        self._metrics = dict(metrics)
        self._settings = dict(settings or {})
        self._any_order = any_order

    def __repr__(self) -> str:
        return f"<Task {self.name}: {len(self.items)} items; baselines {self.baselines}>"

    def export(self, folder: str | os.PathLike[str]) -> Path:
        """Write the inputs, for a method in another environment or language.

        Each item becomes ``NAME.wav``, or ``NAME.npy`` if it is a magnitude. ``items.csv`` lists
        them with their arguments. Save each estimate in another folder as ``NAME.wav``, with a
        channel for each source, and pass that folder to `evaluate`.

        Parameters
        ----------
        folder : str or path
            Where to write. It must be new or empty, or hold an earlier export of these items.

        Returns
        -------
        pathlib.Path
            The path of ``items.csv``.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> listing = evaluation.task("hpss", data="bundled").export("inputs")
        >>> listing.read_text().splitlines()[:2]
        ['item,file,unit,condition,sr', 'band,band.wav,band,tuning,16000']
        """
        target = expand(folder)
        rows = []
        for item in self.items:
            file = item.name + (".wav" if item.input.ndim == 1 else ".npy")
            labels = {"item": item.name, "file": file, "unit": item.unit}
            rows.append(labels | {"condition": item.condition} | _stored.plain_arguments(item))
        text = pd.DataFrame(rows).to_csv(index=False, lineterminator="\n").encode()

        # Estimates have the names of their inputs, so a mistaken folder would lose them.
        listing = target / "items.csv"
        if any(target.glob("[!.]*")) and not (listing.is_file() and listing.read_bytes() == text):
            raise ValueError(f"{target} holds other files: export to a new or empty folder")
        target.mkdir(parents=True, exist_ok=True)
        listing.write_bytes(text)
        for item, row in zip(self.items, rows, strict=True):
            if item.input.ndim == 1:
                audio.save(target / row["file"], item.input, item.arguments["sr"])
            else:
                np.save(target / row["file"], item.input)
        return listing

    def evaluate(
        self,
        methods: Mapping[str, Callable[..., Any] | str | os.PathLike[str]],
        *,
        metrics: Mapping[str, Callable[..., float]] | None = None,
        baselines: Iterable[str] | None = None,
        jobs: int = 1,
    ) -> Result:
        """Score methods on every item, beside the baselines.

        A stored score is used only if the untreated input, scored again here, matches its own
        stored score on that item. An item on which a method fails gives a warning, and the other
        items are still scored.

        Parameters
        ----------
        methods : dict
            For each name, a function or a folder of estimates (see `export`). A function gets an
            item's input, and those of its ``arguments`` that it names, such as ``sr``.
        metrics : dict, optional
            More metrics, by name. Each is called as ``metric(reference, estimate)``, with ``sr``
            if it names that. With two sources it is called on each, and the two are averaged.
        baselines : list of str, optional
            The baselines to include, beside the untreated input. Scores that are not stored are
            computed, and the waveforms are cached on disk. By default every baseline is included,
            but one that would take over a minute gives only its stored scores.
        jobs : int, default 1
            The number of threads that call your functions at once.

        Returns
        -------
        Result
            The scores and their comparisons.

        Raises
        ------
        ValueError
            If a metric fails on every item, or none of your methods gives any estimate.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> task = evaluation.task("hpss", data="bundled")
        >>> result = task.evaluate({"mine": lambda y: [y, y]}, baselines=["librosa, tuned"])
        Stored scores, checked against the untreated input: “librosa, tuned”.
        >>> result.scores["method"].unique().tolist()
        ['the mix', 'librosa, tuned', 'mine']
        """
        _checks.integer("jobs", jobs)
        sources = {
            name: method if callable(method) else _folder(name, method)
            for name, method in _named("method", methods, self.baselines).items()
        }
        added = _named("metric", metrics or {}, [*self.metrics, *LABELS])
        for name, metric in added.items():
            if not callable(metric):
                raise ValueError(f"the metric “{name}” must be a function")
        asked = [baselines] if isinstance(baselines, str) else baselines
        untreated, *others = self.baselines
        if asked is not None:
            chosen = {_checks.choice("baseline", name, self.baselines) for name in asked}
            others = [name for name in others if name in chosen]

        scoring = Scoring(self.items, self._metrics | added, any_order=self._any_order)
        # In this order a broken metric shows before any method runs, and a broken method before
        # any slow baseline.
        scoring.add_untreated(untreated, self._baselines[untreated])
        scoring.add_methods(sources, jobs)
        scoring.add_stored(self.name, self._settings, untreated, others)
        scoring.add_missing({name: self._baselines[name] for name in others}, asked is not None)
        return scoring.result([untreated, *others], list(sources))


def _with_file_names(items: list[Item]) -> list[Item]:
    """The items under names that are distinct, and safe as file names on any system."""
    seen: Counter[str] = Counter()
    renamed = []
    for item in items:
        name = re.sub(r"[^\w.-]+", "_", item.name.replace("–", "-")).strip("._")
        seen[name.lower()] += 1
        copy = seen[name.lower()]
        renamed.append(replace(item, name=name if copy == 1 else f"{name}~{copy}"))
    return renamed


def _named(kind: str, given: Mapping[str, Any], taken: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name for name in given):
        raise ValueError(f'give each {kind} a name, as in {{"mine": my_{kind}}}')
    for name in given:
        if name in taken:
            raise ValueError(f"the task already uses the name “{name}”: rename your {kind}")
    return dict(given)


def _folder(name: str, method: object) -> Path:
    if not isinstance(method, str | os.PathLike):
        raise ValueError(f"“{name}” must be a function or a folder, not {type(method).__name__}")
    folder = expand(method)
    if not folder.is_dir():
        raise ValueError(f"“{name}” has no estimates: there is no folder {folder}")
    return folder
