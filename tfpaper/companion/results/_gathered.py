"""A run's results while it is under way.

They gather in a temporary folder, so that a run that stops leaves the previous ones as they were.
"""

import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tfpaper import audio
from tfpaper.companion._parameters import require
from tfpaper.companion.results import _numbers, _store
from tfpaper.companion.results._claims import Claim, Rule

Item = dict[str, Any]  # an entry of "figures", "tables" or "audio"


class Gathered:
    """The files of one run, and their entries for ``results.json``.

    `clock` gives the processor seconds so far. Each entry records those since the entry before.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="tfpaper-")
        self.folder = Path(self._scratch.name)
        self.inputs: dict[tuple[str, str], dict[str, Any]] = {}
        self.items: dict[str, dict[str, Item]] = {"figures": {}, "tables": {}, "audio": {}}
        self.claims: dict[str, Claim] = {}  # by their wording
        self._clock = clock
        self._last_time = clock()

    def is_empty(self) -> bool:
        """Whether there is no figure, table, sound or claim yet."""
        return not any(self.items.values()) and not self.claims

    def add_input(self, clip: Any) -> None:
        """Record a clip, and what was done to it."""
        first_use = {
            "name": clip.name,
            "sha256": clip.sha256,
            "credit": clip.credit,
            "synthetic": clip.synthetic,
            "changes": [],
        }
        changes = self.inputs.setdefault((clip.name, clip.sha256), first_use)["changes"]
        changes += [change for change in clip.changes if change not in changes]

    def add_figure(
        self,
        name: str,
        pictures: Mapping[str, bytes],
        curves: pd.DataFrame,
        details: Mapping[str, Any],
    ) -> Item:
        """Keep a figure's `pictures`, given by format, and the numbers that it draws."""
        endings = [f".{kind}" for kind in pictures]
        item = self._add("figures", name, [*endings, ".csv"], details)
        for kind, content in pictures.items():
            (self.folder / f"{name}.{kind}").write_bytes(content)
        _numbers.write_csv(curves, self.folder / f"{name}.csv")
        return item

    def add_table(self, name: str, frame: pd.DataFrame, details: Mapping[str, Any]) -> Item:
        """Keep a table that has one row of headings."""
        item = self._add("tables", name, [".csv"], details)
        _numbers.write_csv(frame, self.folder / f"{name}.csv")
        return item

    def add_sound(self, name: str, y: np.ndarray, sr: int, details: Mapping[str, Any]) -> None:
        """Keep a sound, and its levels for runs that are stored without their sounds."""
        item = self._add("audio", name, [".wav"], details)
        audio.save(self.folder / f"{name}.wav", y, sr)
        item["levels"] = _numbers.digest(self.folder, item)["level"]

    def add_verdict(
        self, key: str, rule: Rule, claim: Claim, scores: pd.DataFrame, plot: bytes | None
    ) -> None:
        """Keep a judged claim, with every score and the plot of its intervals."""
        details = {
            "caption": rule["measure"],
            "paper": "",
            "claim": key,
            "timing": claim["timing"],
            "rtol": rule["rtol"],
            "atol": rule["atol"],
        }
        item = self.add_table(f"claim_{key}", scores, details)
        record = claim | {
            "key": key,
            "scores": item["files"][0],
            "steered": rule.get("steered", False),
            "mean_atol": rule.get("mean_atol"),
        }
        if plot:
            picture = f"claim_{key}_readings.png"
            record["picture"] = picture
            item["files"].append(picture)
            (self.folder / picture).write_bytes(plot)
        self.claims[claim["claim"]] = record

    def save(
        self, target: Path, heading: Mapping[str, Any], expected: set[str]
    ) -> tuple[Path, str]:
        """Put the results in `target`, or beside it. Returns their folder, and any obstacle.

        `heading` begins ``results.json``. `expected` names the figures and tables of a whole run.
        """
        results = {
            **heading,
            "inputs": list(self.inputs.values()),
            **{kind: list(items.values()) for kind, items in self.items.items()},
            "claims": list(self.claims.values()),
        }
        _store.write_results(self.folder, results)
        return _store.publish(self.folder, target, self._why_partial(target, expected))

    def _add(self, kind: str, name: str, endings: list[str], details: Mapping[str, Any]) -> Item:
        """Enter a figure, table or sound, in place of any of the same name."""
        require(re.fullmatch(r"\w[\w.-]*", name), f"{name!r} cannot be part of a file name")
        # A figure and a table would write the same CSV file.
        other = {"figures": "tables", "tables": "figures"}.get(kind, "")
        require(name not in self.items.get(other, {}), f"{name!r} is taken among the {other}")

        order = sum(len(items) for items in self.items.values())
        if earlier := self.items[kind].get(name):
            order = earlier["order"]  # a cell that is run again keeps its place on the page
        now = self._clock()
        item = {
            "name": name,
            **details,
            "files": [name + ending for ending in endings],
            "order": order,
            "seconds": round(now - self._last_time, 1),
        }
        self._last_time = now
        self.items[kind][name] = item
        return item

    def _why_partial(self, target: Path, expected: set[str]) -> str:
        """Why this run must not replace the one in `target`; empty if it may."""
        try:
            previous = _store.read_results(target)
        except (OSError, ValueError):
            return ""
        skipped = expected - self.items["figures"].keys() - self.items["tables"].keys()
        for item in previous["figures"] + previous["tables"]:
            if item["name"] in skipped:
                return f"this run lacks {item['name']}, and only a whole one replaces another"
        return ""
