"""The full-size run, as a notebook shows it beside its own results and borrows scores from it."""

import sys
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import declare
from tfpaper.companion._parameters import EXECUTION, resolve
from tfpaper.companion.results import _numbers, _store

Item = dict[str, Any]  # an entry of "figures" or "tables"


def as_stored(paper: str, parameters: Mapping[str, Any]) -> bool:
    """Whether the paper has a full-size run, and these are the parameters of its stored preview."""
    stored = resolve(declare(paper), {})
    unchanged = parameters == {key: stored[key] for key in stored if key not in EXECUTION}
    return unchanged and (PUBLISHED / paper / _store.RESULTS).is_file()


def exhibit(paper: str, name: str) -> tuple[bytes | pd.DataFrame, str] | None:
    """A figure as a PNG file or a table as a frame, and its caption; None if there is none."""
    item = _entry(paper, name)
    if not item or not (path := PUBLISHED / paper / item["files"][0]).exists():
        return None
    if path.suffix == ".png":
        return path.read_bytes(), item["caption"]
    return _numbers.read_as_written(path.parent, item), item["caption"]


def table(
    paper: str, name: str, parameters: Mapping[str, Any], inputs: Iterable[Mapping[str, Any]]
) -> pd.DataFrame | None:
    """A table of the full-size run, if that run had these parameters and all of these inputs.

    The notebook's code may have been edited, which cannot be seen from here, so a note says so.
    """
    item = _entry(paper, name)
    if not item:
        return None
    results = _store.read_results(PUBLISHED / paper)
    # No score rests on the length of Try it's sound. One may rest on a parameter that was added.
    keys = (parameters.keys() | results["parameters"].keys()) - {"listen"}
    if any(parameters.get(key) != results["parameters"].get(key) for key in keys):
        return None
    ours = _prepared(inputs)
    if not ours or not ours <= _prepared(results["inputs"]):
        return None
    print(
        f"Warning: every row of the table “{name}” is stored from the full-size run, and was not "
        "checked. If you have edited the test signals or a metric, a comparison with it is wrong: "
        "replace the call to run.saved_table by None, so that the table is computed. Or use "
        "tfpaper.evaluation, which checks its stored scores.",
        file=sys.stderr,
    )
    return _numbers.read_as_written(PUBLISHED / paper, item)


def _prepared(inputs: Iterable[Mapping[str, Any]]) -> set[tuple[str, str]]:
    """Each input's hash, alone and with each thing that was done to it, such as a cut."""
    return {(clip["sha256"], change) for clip in inputs for change in ["", *clip["changes"]]}


def _entry(paper: str, name: str) -> Item | None:
    try:
        results = _store.read_results(PUBLISHED / paper)
    except (OSError, ValueError):
        return None
    entries = {item["name"]: item for item in results["figures"] + results["tables"]}
    return entries.get(name)
