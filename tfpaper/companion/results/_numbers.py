"""The numbers behind figures and tables: as CSV files, and as digests that two runs can compare."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import audio

Digest = dict[str, list[Any]]
LONG_TABLE = 16  # rows past which a table is folded away
_BLOCKS = 16  # a longer curve is compared by the mean and RMS of this many stretches, and its end


def _as_text(cell: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    text = frame.select_dtypes(exclude=["number", "bool"]).columns
    frame = frame.assign(**{c: frame[c].astype(object).map(_as_text) for c in text})
    frame.rename(columns=_as_text).to_csv(
        path, index=False, float_format="%.7g", lineterminator="\n"
    )


def read_csv(folder: Path, item: Mapping[str, Any]) -> pd.DataFrame:
    """The CSV file of a figure or table listed in ``results.json``."""
    path = folder / f"{item['name']}.csv"
    try:
        return pd.read_csv(path, skip_blank_lines=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot read {path}: {error}") from None


def cell_text(value: Any) -> str:
    """A table cell for reading: four significant digits, and a dash for a missing value."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e7 else f"{value:.4g}"
    return str(value)


def levels(y: np.ndarray) -> list[float]:
    """The RMS of each quarter of a sound: what is left of it when rounding steers its phase."""
    return [
        float(f"{np.sqrt(np.mean(q**2.0)):.6g}") for q in np.array_split(y, min(4, y.shape[-1]), -1)
    ]


def digest(folder: Path, item: Mapping[str, Any]) -> Digest:
    """Each column that is no clock reading: whole for a table, condensed for a curve or a sound."""
    if (sound := folder / item["files"][0]).suffix == ".wav":
        found = levels(audio.load(sound, mono=False)[0]) if sound.exists() else item.get("levels")
        return {"level": found} if found else {}
    if item["timing"] is True:
        return {}
    frame = read_csv(folder, item).drop(columns=item["timing"] or [], errors="ignore")
    result: Digest = {}
    for column, series in frame.items():
        if not pd.api.types.is_numeric_dtype(series):
            result[column] = [cell_text(cell) for cell in series]
            continue
        values = series.to_numpy(float)
        if f"{item['name']}.png" in item["files"]:
            drawn = np.flatnonzero(np.isfinite(values))
            values = values[drawn]
            if len(values) > 4 * _BLOCKS:
                result[f"{column} | points"] = [f"{len(drawn)}, to {drawn[-1]}"]
                blocks = np.array_split(values, _BLOCKS)
                values = np.r_[
                    [b.mean() for b in blocks], [np.sqrt(np.mean(b**2)) for b in blocks], values[-1]
                ]
        result[column] = [float(f"{v:.6g}") if np.isfinite(v) else None for v in values]
    return result


def differences(before: Digest, after: Digest, item: Mapping[str, Any]) -> Iterator[str]:
    """Describe each series with a value that moved by more than ``atol + rtol * |value|``.

    In a series that crosses zero, no value counts as smaller than their mean magnitude.
    """
    for column in sorted(before.keys() ^ after.keys()):
        yield f"{column!r} is {'missing' if column in before else 'new'}"
    for column in (
        column for column in before if after.get(column, before[column]) != before[column]
    ):
        text = any(isinstance(value, str) for value in (*before[column], *after[column]))
        a, b = (np.array([] if text else side[column], float) for side in (before, after))
        if text or a.shape != b.shape or (np.isnan(a) != np.isnan(b)).any():
            yield f"{column!r} has other entries"
            continue
        floor = np.nanmean(abs(a)) if np.nanmin(a) < 0 < np.nanmax(a) else 0
        allowed = item.get("atol", 1e-5) + item.get("rtol", 0.1) * np.maximum(abs(a), floor)
        i = np.nanargmax(abs(a - b) - allowed)
        if abs(a - b)[i] > allowed[i]:
            yield f"{column!r} moved from {a[i]:g} to {b[i]:g} (allowed: {allowed[i]:.2g})"
