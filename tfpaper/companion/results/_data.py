"""A run's numbers as data frames, and the paired comparison of two methods."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import _checks
from tfpaper._paths import PUBLISHED
from tfpaper.audio._read import expand
from tfpaper.companion.results import _claims, _csv, _numbers, _scores, _store


def read_table(
    paper: str, table: str = "scores", *, folder: str | os.PathLike[str] | None = None
) -> pd.DataFrame:
    """Read a table of a run, a claim's scores, or the numbers that a figure draws.

    Parameters
    ----------
    paper : str
        The paper, such as "dereverb".
    table : str, default "scores"
        The name of a table or a figure, or ``claim_KEY``. An unknown name lists the known ones.
    folder : str or path, optional
        A run's own folder, or the folder that was its ``out``. By default the full-size run is
        read, which comes with the package.

    Returns
    -------
    pandas.DataFrame
        The content of its CSV file. A figure's columns are headed ``panel | series | quantity``,
        and those of its shorter series end in NaN. A file that a spreadsheet has saved again with
        another separator, a decimal comma or a title gives the same table.

    Raises
    ------
    ValueError
        If the folder holds no run of this paper, or the run has no such table.

    See Also
    --------
    paired_difference : Compare two methods' scores.

    Examples
    --------
    >>> from tfpaper import companion
    >>> scores = companion.read_table("dereverb")
    >>> scores.groupby("method")["SDR (dB)"].mean().round(0)["reweighted"].item() > 0
    True
    """
    found = _run_folder(paper, PUBLISHED if folder is None else expand(folder))
    results = _store.read_results(found)
    if results["notebook"] != paper:
        raise ValueError(f"{found} holds a run of {results['notebook']}, and not of {paper}")
    items = {item["name"]: item for item in results["figures"] + results["tables"]}
    frame = _numbers.read_as_written(found, items[_checks.choice("table", table, items)])
    if stray := _csv.stray_text(frame):
        warnings.warn(f"in {table}.csv, {stray}", stacklevel=2)
    return frame


def _run_folder(paper: str, folder: Path) -> Path:
    for candidate in (folder, folder / paper):
        if (candidate / _store.RESULTS).is_file():
            return candidate
    others = sorted(path.parent.name for path in folder.glob(f"[!.]*/{_store.RESULTS}"))
    hint = f", whose runs are in the folders {', '.join(others)}" if others else ""
    raise ValueError(f"there is no run named {paper} in {folder}{hint}")


def paired_difference(scores: Any, baseline: Any) -> pd.DataFrame:
    """Give the mean of ``scores - baseline`` over units, with the 95 % interval of the verdicts.

    A *unit* is one independent case, such as a speaker or a piece. Rows are paired by their labels.
    Rows with the same label are takes of one unit, and are averaged first. The interval is
    Student's. If every score is a success or a failure (1 or 0), it is Bonett and Price's interval
    for paired binary data.

    Parameters
    ----------
    scores, baseline : pandas.Series or pandas.DataFrame
        The scores of two methods, with a row for each unit. A DataFrame has a column for each
        part of the comparison, such as a room. A Series as `baseline` serves every column.

    Returns
    -------
    pandas.DataFrame
        A row for each part. "difference" is the mean, "low" and "high" are the ends of its
        interval, and "n" counts the units. With one unit there is no interval, and the ends are
        NaN.

    Raises
    ------
    ValueError
        If the two have different units or parts, or a score is not finite.

    See Also
    --------
    read_table : The full-size run's scores, to compare with.

    Examples
    --------
    >>> import pandas as pd
    >>> from tfpaper import companion
    >>> mine = pd.Series({"p228": 7.0, "p230": 9.5, "p233": 6.0})
    >>> theirs = pd.Series({"p233": 4.5, "p228": 6.0, "p230": 7.5})
    >>> companion.paired_difference(mine, theirs).round(2).to_dict("records")
    [{'difference': 1.5, 'low': 0.26, 'high': 2.74, 'n': 3}]
    """
    ours = _by_unit(scores, "scores")
    theirs = _by_unit(baseline, "baseline")
    if np.ndim(baseline) == 1:
        theirs = pd.DataFrame(dict.fromkeys(ours.columns, theirs[""]))
    for kind, first, second in zip(("unit", "part"), ours.axes, theirs.axes, strict=True):
        if unpaired := list(first.symmetric_difference(second, sort=False)):
            raise ValueError(f"the {kind} {unpaired[0]!r} is in only one of scores and baseline")

    rows = {}
    for part in ours.columns:
        differences = ours[part] - theirs[part]
        if {*ours[part], *theirs[part]} <= {0, 1}:
            bounds = _claims.interval(differences, paired=True)
        else:
            bounds = _claims.student(differences.to_numpy())
        low, high = bounds or (np.nan, np.nan)
        rows[part] = {"difference": differences.mean(), "low": low, "high": high, "n": len(ours)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    if np.ndim(scores) == 1:
        return table.reset_index(drop=True)
    return table.rename_axis(getattr(getattr(scores, "columns", None), "name", None))


def _by_unit(scores: Any, name: str) -> pd.DataFrame:
    frame = _scores.as_frame(scores)
    try:
        frame = frame.astype(float)
    except (ValueError, TypeError):
        raise ValueError(f"{name} must hold only numbers: put the labels in its index") from None
    if frame.empty or not np.isfinite(frame.to_numpy()).all():
        raise ValueError(f"{name} is empty, or holds a value that is not finite")
    if frame.index.nlevels > 1:
        # Counting each talker once for each room would make the interval too narrow.
        raise ValueError(f"index {name} by the unit alone, and unstack the rest into columns")
    return frame.groupby(level=0, sort=False).mean()
