"""The numbers behind figures and tables: as CSV files, and as digests that two runs can compare."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import audio
from tfpaper.companion.results import _csv

Digest = dict[str, list[Any]]  # a few numbers, or texts, for each column of a CSV file
LONG_TABLE = 20  # rows past which a table is folded away
_STRETCHES = 16  # a long curve is compared by the mean and RMS of this many stretches, and its end
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
# The tolerances of an entry that states none, such as a sound.
_RTOL = 0.1
_ATOL = 1e-5


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a table so that a spreadsheet will not run any of its text as a formula."""
    frame = frame.copy()
    for column in frame.select_dtypes(exclude=["number", "bool"]).columns:
        frame[column] = frame[column].astype(object).map(_defused)
    frame.rename(columns=_defused).to_csv(
        path, index=False, float_format="%.7g", lineterminator="\n", errors="replace"
    )


def _defused(cell: Any) -> Any:
    if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def read_csv(folder: Path, item: Mapping[str, Any]) -> pd.DataFrame:
    """The CSV file of a figure or table listed in ``results.json``."""
    path = folder / f"{item['name']}.csv"
    try:
        return pd.read_csv(path, skip_blank_lines=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def read_as_written(folder: Path, item: Mapping[str, Any]) -> pd.DataFrame:
    """The same with names kept as text, and without the apostrophes that `write_csv` adds."""
    is_figure = f"{item['name']}.png" in item["files"]  # a gap in a curve is an empty row
    frame = _csv.read(folder / f"{item['name']}.csv", keep_empty_rows=is_figure)
    frame = frame.rename(columns=_restored)
    for column in frame.select_dtypes(exclude=["number", "bool"]).columns:
        frame[column] = frame[column].map(_restored)
    return frame


def _restored(cell: Any) -> Any:
    if isinstance(cell, str) and _defused(cell[1:]) == cell:
        return cell[1:]
    return cell


def cell_text(value: Any) -> str:
    """A table cell for reading: four significant digits, and a dash for a missing value."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if not isinstance(value, float | np.floating):
        return str(value)
    if 1e4 <= abs(float(value)) < 1e7:
        return f"{value:.0f}"  # 12345 reads better than 1.234e+04
    return f"{value:.4g}"


def digest(folder: Path, item: Mapping[str, Any]) -> Digest:
    """Each column that is no clock reading: whole for a table, condensed for a curve or a sound."""
    if item["files"][0].endswith(".wav"):
        return _digest_of_sound(folder / item["files"][0], item)
    if item["timing"] is True:
        return {}
    frame = read_csv(folder, item).drop(columns=item["timing"] or [], errors="ignore")
    is_figure = f"{item['name']}.png" in item["files"]

    result: Digest = {}
    for column, series in frame.items():
        if not pd.api.types.is_numeric_dtype(series):
            result[column] = [cell_text(cell) for cell in series]
            continue
        values = series.to_numpy(float)
        # JSON has no infinity, so below it is kept as a missing value would be.
        rows = np.flatnonzero(np.isinf(values))
        if len(rows):
            result[f"{column} | infinities"] = [f"{values[row]:+} in row {row}" for row in rows]
        if is_figure:
            # A series that is shorter than the longest of its figure ends in empty cells.
            drawn = np.flatnonzero(np.isfinite(values))
            values = values[drawn]
            if len(values) > 4 * _STRETCHES:
                result[f"{column} | points"] = [f"{len(drawn)}, to {drawn[-1]}"]
                values = _condensed(values)
        result[column] = _rounded(values)
    return result


def _digest_of_sound(path: Path, item: Mapping[str, Any]) -> Digest:
    """The RMS of each quarter. Rounding can change a recovered phase, and so every sample."""
    if not path.exists():  # the published run keeps the levels, but not the sounds
        return {"level": item["levels"]} if item.get("levels") else {}
    y, _ = audio.load(path, mono=False)
    quarters = np.array_split(y, min(4, y.shape[-1]), axis=-1)
    return {"level": _rounded(np.array([_rms(quarter) for quarter in quarters]))}


def _condensed(curve: np.ndarray) -> np.ndarray:
    stretches = np.array_split(curve, _STRETCHES)
    means = [stretch.mean() for stretch in stretches]
    sizes = [_rms(stretch) for stretch in stretches]
    return np.array([*means, *sizes, curve[-1]])


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rounded(values: np.ndarray) -> list[float | None]:
    return [float(f"{value:.6g}") if np.isfinite(value) else None for value in values]


def differences(before: Digest, after: Digest, item: Mapping[str, Any]) -> Iterator[str]:
    """Describe each series with a value that moved by more than ``atol + rtol * |value|``."""
    for column in sorted(before.keys() ^ after.keys()):
        yield f"{column!r} is {'missing' if column in before else 'new'}"
    for column, old in before.items():
        new = after.get(column, old)
        if new != old and (change := _change(old, new, item)):
            yield f"{column!r} {change}"


def _change(before: list[Any], after: list[Any], item: Mapping[str, Any]) -> str:
    """How a series has changed; empty if it is within its tolerances."""
    if len(before) != len(after) or any(isinstance(value, str) for value in before + after):
        return "has other entries"
    old = np.array(before, float)
    new = np.array(after, float)
    if (np.isnan(old) != np.isnan(new)).any():
        return "has other entries"

    size = abs(old)
    if np.nanmin(old) < 0 < np.nanmax(old):
        # Where a series crosses zero, a value is small by chance and no more exact than the rest.
        size = np.maximum(size, np.nanmean(size))
    allowed = item.get("atol", _ATOL) + item.get("rtol", _RTOL) * size
    excess = abs(new - old) - allowed
    worst = np.nanargmax(excess)
    if excess[worst] <= 0:
        return ""
    return f"moved from {old[worst]:g} to {new[worst]:g} (allowed: {allowed[worst]:.2g})"
