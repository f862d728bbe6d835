"""The scores of an evaluation, and their paired comparisons."""

import os
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tfpaper import _checks
from tfpaper.audio._read import expand
from tfpaper.companion.results._claims import student
from tfpaper.evaluation import _latex

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LABELS = ("item", "unit", "condition", "method", "stored", "tuned")  # the rest are metrics
_DIFFERENCE_COLUMNS = ["method", "against", "metric", "condition", "difference", "low", "high", "n"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The scores of some methods on a task. `Task.evaluate` returns one.

    Means and differences are over independent units, such as speakers. For each metric they use
    only the items that every method has a score on. A difference is always a method minus the
    baseline, in the metric's unit.

    Parameters
    ----------
    scores : pandas.DataFrame
        A row for each item and method. The columns are "item", "unit", "condition", "method", the
        metrics, "stored" (the row was read from the package, and not computed) and "tuned" (that
        baseline's settings were chosen on that item). The first method is the untreated input.
    methods : tuple of str
        The names of your own methods.
    failures : tuple of str, default ()
        A sentence for each score that failed, which is NaN in `scores`.

    Examples
    --------
    >>> from tfpaper import evaluation
    >>> result = evaluation.task("hpss", data="bundled").evaluate({"mine": lambda y: [y, y]})
    Stored scores, ...
    >>> result.scores.shape
    (28, 7)
    """

    scores: pd.DataFrame
    methods: tuple[str, ...]
    failures: tuple[str, ...] = ()

    def __repr__(self) -> str:
        means = self._summary(None).pivot_table("mean", "method", "metric", sort=False)
        text = means.rename_axis(index=None, columns=None).round(3).to_string(na_rep="–")
        return f"{text}\n{self._extent()}"

    def select(
        self, *, condition: str | None = None, held_out: bool = False, drop: list[str] | None = None
    ) -> "Result":
        """Keep a part of the scores.

        Parameters
        ----------
        condition : str, optional
            Keep only the items of this condition, such as a room.
        held_out : bool, default False
            Keep only the items that no remaining baseline was tuned on.
        drop : list of str, optional
            Methods or metrics to leave out.

        Returns
        -------
        Result
            The smaller result.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> result = evaluation.task("hpss", data="bundled").evaluate({})
        Stored scores, ...
        >>> result.select(held_out=True).scores["item"].unique().tolist()
        ['piano', 'viola_high', 'viola_low']
        """
        scores = self.scores
        for name in [drop] if isinstance(drop, str) else drop or []:
            _checks.choice("method or metric", name, self._names() + self._metrics())
            if name in self._metrics():
                scores = scores.drop(columns=name)
            scores = scores[scores["method"] != name]
        if condition is not None:
            _checks.choice("condition", condition, scores["condition"].unique())
            scores = scores[scores["condition"] == condition]
        if held_out:
            scores = scores[~scores.groupby("item")["tuned"].transform("any")]
        if scores.empty or set(scores) <= set(LABELS):
            raise ValueError("no scores are left after this selection")
        methods = tuple(name for name in self.methods if name in set(scores["method"]))
        return replace(self, scores=scores.reset_index(drop=True), methods=methods)

    def differences(self, *, by_condition: bool = False) -> pd.DataFrame:
        """Compare each of your methods with every other method, unit by unit.

        Parameters
        ----------
        by_condition : bool, default False
            Give a row for each condition, such as a room, and not one for all together.

        Returns
        -------
        pandas.DataFrame
            "difference" is the mean of "method" minus "against" in "metric". "low" and "high" are
            the ends of its 95 % interval, which are NaN if "n", the number of units, is 1.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> result = evaluation.task("hpss", data="bundled").evaluate({"mine": lambda y: [y, y]})
        Stored scores, ...
        >>> result.differences().loc[0, ["against", "difference", "n"]].tolist()
        ['the mix', np.float64(0.0), np.int64(4)]
        """
        parts = {"all": self}
        if by_condition:
            parts = {one: self.select(condition=one) for one in self.scores["condition"].unique()}
        rows = []
        for metric in self._metrics():
            for condition, part in parts.items():
                units = part._by_unit(metric)
                for method in [name for name in self.methods if name in units]:
                    for against in units.columns.drop(method):
                        summary = _mean_and_interval(units[method] - units[against])
                        rows.append([method, against, metric, condition, *summary])
        return pd.DataFrame(rows, columns=_DIFFERENCE_COLUMNS)

    def figure(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        against: str | None = None,
        width: float = 3.3,
    ) -> "Figure":
        """Draw each method's mean difference from one baseline, with its paired 95 % interval.

        Parameters
        ----------
        path : str or path, optional
            Also save the figure here. A PDF file embeds TrueType fonts, as publishers ask.
        against : str, optional
            The baseline. By default it is the untreated input.
        width : float, default 3.3
            In inches. The default suits one column of a two-column page.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each metric, and a row for each method. Your methods are coloured, and a
            dagger marks a baseline that was tuned on some of the items.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> result = evaluation.task("hpss", data="bundled").evaluate({})
        Stored scores, ...
        >>> figure = result.figure("gains.pdf", against="librosa, default")
        """
        from tfpaper.evaluation._figure import draw  # matplotlib is slow to import

        against = against or self._names()[0]
        _checks.number("width", width, at_least=2)
        return draw(self._summary(against), against, width, expand(path) if path else None)

    def table(
        self, path: str | os.PathLike[str] | None = None, *, against: str | None = None
    ) -> str:
        r"""Write a LaTeX table with a row for each method and a column for each metric.

        Put it in a ``table`` environment with ``\input``. It needs the packages ``booktabs`` and
        ``graphicx``, and shrinks if it is wider than the column.

        Parameters
        ----------
        path : str or path, optional
            Also save the table here.
        against : str, optional
            List each method's difference from this baseline, with its paired 95 % interval. By
            default the table lists the means.

        Returns
        -------
        str
            The LaTeX source.

        Examples
        --------
        >>> from tfpaper import evaluation
        >>> result = evaluation.task("hpss", data="bundled").evaluate({})
        Stored scores, ...
        >>> "SI-SDR (dB)" in result.table("scores.tex", against="the mix")
        True
        """
        source = _latex.table(self._summary(against), against, self._extent())
        if path:
            expand(path).write_text(source, encoding="utf-8")
        return source

    def _names(self) -> list[str]:
        return list(self.scores["method"].unique())

    def _metrics(self) -> list[str]:
        return [column for column in self.scores if column not in LABELS]

    def _common(self, metric: str) -> pd.DataFrame:
        """A column for each method that has this metric, and a row for each item that all have."""
        table = self.scores.pivot_table(metric, ["unit", "item"], "method", sort=False)
        return table[[name for name in self._names() if name in table]].dropna()

    def _by_unit(self, metric: str) -> pd.DataFrame:
        common = self._common(metric)
        return pd.DataFrame() if common.empty else common.groupby("unit", sort=False).mean()

    def _summary(self, against: str | None) -> pd.DataFrame:
        """Each method's mean in each metric, or its mean difference from `against`."""
        if against is not None:
            _checks.choice("baseline", against, self._names())
        tuned = self.scores.groupby("method")["tuned"].sum()  # a number of items
        rows = []
        for metric in self._metrics():
            units = self._by_unit(metric)
            if against is not None:
                units = units.sub(units[against], axis="index") if against in units else units[[]]
            for name in self._names():
                summary = _mean_and_interval(units[name]) if name in units else (np.nan,) * 4
                rows.append([name, metric, name in self.methods, tuned[name], *summary])
        columns = ["method", "metric", "yours", "tuned", "mean", "low", "high", "n"]
        return pd.DataFrame(rows, columns=columns)

    def _extent(self) -> str:
        """A sentence or two on how many items and units the means are over."""
        n_items = self.scores["item"].nunique()
        n_units = len(_pseudo_values(self.scores.groupby("unit").size()))
        text = f"Items: {n_items}. Independent units: {n_units}."
        for metric in self._metrics():
            if 0 < (n_common := len(self._common(metric))) < n_items:
                text += f" {metric} uses only the {n_common} items that every method finished."
        return text


def _mean_and_interval(scores: pd.Series) -> tuple[float, float, float, int]:
    """The mean over units, the ends of its 95 % interval, and the number of independent units."""
    values = _pseudo_values(scores)
    low, high = student(values) or (np.nan, np.nan)
    return scores.mean(), low, high, len(values)


def _pseudo_values(scores: pd.Series) -> np.ndarray:
    """A jackknife score for each recording, since units named "a + b" and "a + c" share one.

    Where no recording is shared, these are the units' own scores.
    """
    members = [unit.split(" + ") for unit in scores.index]
    recordings = {name for names in members for name in names}
    # Recordings that only ever occur together are left out together, and count once.
    masks = sorted({tuple(name not in names for names in members) for name in recordings})
    if not all(any(mask) for mask in masks):  # one recording is in every unit
        return np.array([scores.mean()])
    without = np.array([scores.to_numpy()[list(mask)].mean() for mask in masks])
    return scores.mean() + (len(without) - 1) * (without.mean() - without)
