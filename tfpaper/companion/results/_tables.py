"""A table as people read it, in a notebook or on a page. Its CSV file keeps every digit and key."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tfpaper.companion.results._numbers import cell_text

_DIGITS = 3  # significant, of a column's median
# Outside this range a column is written with exponents.
_SMALLEST = 1e-3
_LARGEST = 1e7


@dataclass(frozen=True)
class Readable:
    """A table of plain texts."""

    groups: list[str]  # for each column, the heading that it shares with its neighbours, or ""
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # for each column


def readable(frame: pd.DataFrame, entry: Mapping[str, Any]) -> Readable:
    """The table with the `headings`, `labels` and `decimals` of its entry in the data file."""
    table = Readable(groups=[], headings=[], rows=[[] for _ in frame.index], numeric=[])
    for name, column in frame.items():
        # pandas heads the column of an unnamed index "index", which tells a reader nothing.
        heading = entry.get("headings", {}).get(name, "" if name == "index" else str(name))
        group, heading = ("", heading) if isinstance(heading, str) else heading
        table.groups.append(group)
        table.headings.append(heading)
        table.numeric.append(column.infer_objects().dtype.kind in "iuf")

        # A CSV file turns 45.0 into 45, but the columns of one group should look alike.
        if group and column.dtype.kind in "iu" and group in _fractional_groups(frame, entry):
            column = column.astype(float)
        decimals = entry.get("decimals")
        if isinstance(decimals, Mapping):
            decimals = decimals.get(name)
        for row, text in zip(table.rows, column_texts(column, decimals), strict=True):
            row.append(entry.get("labels", {}).get(text, text))
    return table


def _fractional_groups(frame: pd.DataFrame, entry: Mapping[str, Any]) -> set[str]:
    """The shared headings that have a column of fractional numbers under them."""
    headings = [entry.get("headings", {}).get(name, "") for name in frame.select_dtypes("float")]
    return {heading[0] for heading in headings if not isinstance(heading, str)}


def column_texts(column: pd.Series, decimals: int | None = None) -> list[str]:
    """The cells of a column, with one number of decimals for all its fractional numbers."""
    numbers = np.array([cell for cell in column if _is_finite_float(cell)], float)
    style = _style(numbers) if decimals is None else f".{decimals}f"
    return [_signed(cell, style) if _is_finite_float(cell) else cell_text(cell) for cell in column]


def _is_finite_float(cell: Any) -> bool:
    return isinstance(cell, float | np.floating) and math.isfinite(cell)


def _signed(number: float, style: str) -> str:
    return format(number, f"z{style}").replace("-", "−")  # "z" drops the sign of a rounded zero


def _style(numbers: np.ndarray) -> str:
    """A format that suits all the numbers."""
    sizes = abs(numbers[numbers != 0])
    if len(sizes) == 0:
        return ".0f"
    median = np.median(sizes)
    if median < _SMALLEST or sizes.max() >= _LARGEST:
        return ".1e"

    decimals = max(_DIGITS - 1 - math.floor(math.log10(median)), 0)
    if 0.1 <= median < 100 and sizes.max() > 1:
        decimals = 2  # so that neighbouring columns of decibels or percentages look alike
    # Settings, such as 0.5 and 20, are written in full and with no more decimals than they need.
    if all(float(f"{size:.{_DIGITS}g}") == size for size in sizes):
        for exact in range(6):
            if all(round(size, exact) == size for size in sizes.tolist()):
                return f".{exact}f"
        return "g"
    # A difference may be near zero by chance. A cost or an error that spans decades is not.
    if numbers.min() > 0 and sizes.max() > 1e4 * sizes.min() and round(sizes.min(), decimals) == 0:
        return ".1e"
    return f".{decimals}f"
