"""A claim's scores as data frames, and all of them side by side for its CSV file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Scores:
    """The scores of one claim. Each frame has a row for each unit and a column for each part."""

    readings: dict[str, pd.DataFrame]  # by interpretation, with the main one first
    sensitivities: dict[str, pd.DataFrame]
    control: pd.DataFrame | None

    def side_by_side(self, unit: str) -> pd.DataFrame:
        """One table, whose headings are a prefix and then the part's name.

        The prefix is ``score`` for the main interpretation, ``reading NAME |`` for each other one,
        ``sensitivity NAME |``, or ``control``.
        """
        main, *others = self.readings
        groups = {"score": self.readings[main]}
        for name in others:
            groups[f"reading {name} |"] = self.readings[name]
        for name, frame in self.sensitivities.items():
            groups[f"sensitivity {name} |"] = frame
        if self.control is not None:
            groups["control"] = self.control

        columns = {}
        for prefix, frame in groups.items():
            # The groups may have different units, and a label may repeat: a count tells them apart.
            labels = pd.Series([_flat(label) for label in frame.index])
            index = pd.MultiIndex.from_arrays([labels, labels.groupby(labels).cumcount()])
            for part, scores in frame.items():
                columns[f"{prefix} {part}".strip(" |")] = scores.set_axis(index)
        table = pd.concat(columns, axis="columns", sort=False)
        return table.droplevel(1).rename_axis(unit).reset_index()


def arrange(
    rule: Mapping[str, Any],
    scores: Any,
    readings: Mapping[str, Any] | None,
    sensitivities: Mapping[str, Any] | None,
    control: Any,
) -> Scores:
    """The arguments of `Run.judge` as frames. The `rule` names the main interpretation."""
    main = (rule.get("readings") or ["as printed"])[0]
    given = dict(readings or {main: scores})
    if main not in given:
        main = next(iter(given))
    return Scores(
        readings={name: as_frame(given[name]) for name in (main, *given)},
        sensitivities={name: as_frame(x) for name, x in (sensitivities or {}).items()},
        control=None if control is None else as_frame(control),
    )


def as_frame(scores: Any) -> pd.DataFrame:
    """A row for each unit and a column for each part. A lone part has an empty name."""
    frame = pd.DataFrame({"": scores} if np.ndim(scores) == 1 else scores)
    return frame.set_axis([_flat(label) for label in frame.columns], axis="columns")


def _flat(label: Any) -> str:
    words = label if isinstance(label, tuple) else [label]
    return ", ".join(str(word) for word in words)
