"""The numbers behind figures and tables: as CSV files, and as digests that two runs can compare."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Digest = dict[str, list[float | None]]
_BLOCKS = 16  # a longer curve is compared by the mean and RMS of this many stretches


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


def digest(folder: Path, item: Mapping[str, Any]) -> Digest:
    """Each numeric column that is no clock reading: whole for a table, condensed for a curve."""
    if item["timing"] is True:
        return {}
    frame = read_csv(folder, item).drop(columns=item["timing"] or [], errors="ignore")
    result: Digest = {}
    for column, series in frame.select_dtypes(["number", "bool"]).items():
        values = series.to_numpy(float)
        if f"{item['name']}.png" in item["files"]:
            values = values[np.isfinite(values)]
            if len(values) > 4 * _BLOCKS:
                blocks = np.array_split(values, _BLOCKS)
                values = np.array([(b.mean(), np.sqrt(np.mean(b**2))) for b in blocks]).ravel()
        result[str(column)] = [float(f"{v:.6g}") if np.isfinite(v) else None for v in values]
    return result


def differences(before: Digest, after: Digest, *, rtol: float, atol: float) -> Iterator[str]:
    """Describe each series that moved by more than ``atol + rtol * max|before|``."""
    for column in sorted(before.keys() ^ after.keys()):
        yield f"{column!r} is {'missing' if column in before else 'new'}"
    for column in (column for column in before if column in after):
        a, b = np.array(before[column], float), np.array(after[column], float)
        if a.shape != b.shape or (np.isnan(a) != np.isnan(b)).any():
            yield f"{column!r} has other entries"
        elif not np.isnan(a).all():
            allowed = atol + rtol * np.nanmax(abs(a))
            worst = np.nanargmax(abs(a - b))
            if abs(a - b)[worst] > allowed:
                yield f"{column!r} moved from {a[worst]:g} to {b[worst]:g} (allowed: {allowed:.2g})"
