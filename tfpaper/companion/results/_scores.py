"""A claim's scores as data frames, and all of them side by side for its CSV file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def as_frame(scores: Any) -> pd.DataFrame:
    """A row for each unit and a column for each part. A lone part has an empty name."""
    frame = pd.DataFrame({"": scores} if np.ndim(scores) == 1 else scores)
    return frame.set_axis([_flat(label) for label in frame.columns], axis="columns")


def side_by_side(
    unit: str,
    readings: Mapping[str, pd.DataFrame],
    sensitivities: Mapping[str, pd.DataFrame],
    control: pd.DataFrame | None,
) -> pd.DataFrame:
    """One table, whose headings are a prefix and then the part's name.

    The prefix is ``score`` for the main reading, ``reading NAME |`` for each other one,
    ``sensitivity NAME |``, or ``control``.
    """
    main, *others = readings
    groups = {"score": readings[main]}
    for name in others:
        groups[f"reading {name} |"] = readings[name]
    for name, frame in sensitivities.items():
        groups[f"sensitivity {name} |"] = frame
    if control is not None:
        groups["control"] = control

    columns = {}
    for prefix, frame in groups.items():
        # Readings may have different units, and a label may repeat: its count tells them apart.
        labels = pd.Series([_flat(label) for label in frame.index])
        index = pd.MultiIndex.from_arrays([labels, labels.groupby(labels).cumcount()])
        for part, scores in frame.items():
            columns[f"{prefix} {part}".strip(" |")] = scores.set_axis(index)
    table = pd.concat(columns, axis="columns", sort=False)
    return table.droplevel(1).rename_axis(unit).reset_index()


def _flat(label: Any) -> str:
    words = label if isinstance(label, tuple) else [label]
    return ", ".join(str(word) for word in words)
