"""Compute the baseline scores that ship with `tfpaper.evaluation`.

Usage: python scripts/store_baselines.py [TASK ...]

Run it after a change to a test set, a metric or a baseline. Where the full-size run in
``figures/paper`` holds a baseline's score on an item, that score is taken. The rest are computed,
and resume from the sweep cache.
"""

import sys
from typing import Any
from unittest import mock

import pandas as pd

from tfpaper import companion, evaluation
from tfpaper._paths import PUBLISHED
from tfpaper.companion import _catalog
from tfpaper.evaluation import _stored
from tfpaper.evaluation._catalog import TASKS


def option_sets(name: str) -> list[dict[str, Any]]:
    """The defaults for both data sets, and what the notebook's preview asks for."""
    quick = _catalog.declaration(name).profiles["quick"]
    preview = {key: quick[key] for key in ("sr", "duration", "n_iter") if key in quick}
    if name != "dereverb":
        preview.pop("n_iter", None)  # only that notebook passes its own to the task
    sets = [{"data": "recordings"}, {"data": "bundled"}, {"data": "bundled", **preview}]
    if name == "phase":
        sets += [{"data": data, "transform": "cqt"} for data in ("recordings", "bundled")]
    return sets


def full_size_scores(task: evaluation.Task) -> pd.DataFrame:
    """The rows that the notebook's full-size run already holds for this task's default items."""
    if task.name == "dereverb":
        items = {(item.clips[0].name, item.condition): item.name for item in task.items}
        names = [
            name
            for name in ("scores", "baseline_scores")
            if (PUBLISHED / f"dereverb/{name}.csv").exists()
        ]
        table = pd.concat([companion.read_table("dereverb", name) for name in names])
        table["item"] = [
            items.get(case) for case in zip(table["utterance"], table["room"], strict=True)
        ]
        table = table[table["method"].isin(task.baselines)]
    elif task.name == "periodic":
        items = {(item.condition, item.arguments["pair"]): item.name for item in task.items}
        table = companion.read_table("periodic")
        table["item"] = [items.get(case) for case in zip(table["kind"], table["pair"], strict=True)]
        names = {
            "half the mixture": "half the mix",
            "Gabor": "Gabor (oracle)",
            "wavelet": "wavelet (oracle)",
            "separate": "periodic.separate",
        }
        table = table.rename(columns=names)
        table = table.melt("item", list(names.values()), "method", task.metrics[0])
    else:
        return pd.DataFrame()
    return table.dropna(subset="item")[["item", "method", *task.metrics]]


def scores_of(name: str, options: dict[str, Any]) -> pd.DataFrame:
    task = evaluation.task(name, **options)
    keys = {item.name: _stored.key(item, task._settings) for item in task.items}
    known = {}
    if options == {"data": "recordings"}:
        for row in full_size_scores(task).to_dict("records"):
            known[keys[row["item"]], row["method"]] = {key: row[key] for key in task.metrics}
    # The full-size scores take the place of the stored ones, and so pass the same check.
    with mock.patch.object(_stored, "read", return_value=known):
        scores = task.evaluate({}, baselines=task.baselines).scores
    if scores[task.metrics].isna().any(axis=None):
        raise SystemExit(f"a baseline of {name} failed with {options}, so nothing was stored")
    return scores.assign(key=scores["item"].map(keys))[["key", "item", "method", *task.metrics]]


def main(names: list[str]) -> None:
    for name in names or TASKS:
        table = pd.concat(scores_of(name, options) for options in option_sets(name))
        table = table.drop_duplicates(["key", "method"])
        path = _stored.FOLDER / f"{name}.csv"
        table.to_csv(path, index=False, float_format="%.5f", lineterminator="\n")
        print(f"{path.name}: {len(table)} rows")


if __name__ == "__main__":
    main(sys.argv[1:])
