"""The baselines' stored scores, which ``scripts/store_baselines.py`` writes."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper.evaluation._item import Item

FOLDER = Path(__file__).with_name("baselines")
Scores = dict[str, float]  # by metric
_TOLERANCE = 1e-3  # in the metric's unit; rounding on another machine moves a score far less


def key(item: Item, settings: Mapping[str, Any]) -> str:
    """A hash of an item's recipe. The samples are left out, since their rounding can differ."""
    hashes = [clip.sha256 for clip in item.clips]
    recipe = [item.name, hashes, item.reference.shape, plain_arguments(item), settings]
    return hashlib.sha256(json.dumps([*recipe, item.input.shape]).encode()).hexdigest()[:12]


def plain_arguments(item: Item) -> dict[str, Any]:
    """The item's arguments that are numbers or text."""
    return {name: np.asarray(x).item() for name, x in item.arguments.items() if np.isscalar(x)}


def read(task: str) -> dict[tuple[str, str], Scores]:
    """A task's stored scores, by an item's key and a baseline's name."""
    path = FOLDER / f"{task}.csv"
    if not path.exists():
        return {}
    table = pd.read_csv(path, dtype={"key": str}).set_index(["key", "method"])
    return table.drop(columns="item").to_dict("index")


def agree(stored: Scores, fresh: Scores) -> bool:
    """Whether every stored score was found again."""
    return all(abs(fresh.get(name, np.nan) - score) <= _TOLERANCE for name, score in stored.items())
