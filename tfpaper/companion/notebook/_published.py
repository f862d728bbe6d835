"""The published run, as a notebook shows it beside its own results and borrows scores from it."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from tfpaper._paths import PUBLISHED
from tfpaper.companion.notebook import _display, _verdicts
from tfpaper.companion.results import _numbers, _store

Item = dict[str, Any]  # an entry of "figures" or "tables"


def show(paper: str, item: Item) -> str | None:
    """Show the published version of a figure or table, and the verdicts that rest on it.

    Returns its caption, or None if the notebook's words do not speak of it or it was not published.
    """
    name = item["name"]
    published = _entry(paper, name)
    if not (item["paper"] or item.get("published")) or not published:
        return None
    first_file = PUBLISHED / paper / published["files"][0]
    if not first_file.exists():
        return None

    lead = f"{item['paper']}, from the published run" if item["paper"] else "The published run"
    caption = _display.paragraph(published["caption"], lead)
    if first_file.suffix == ".png":
        _display.show_picture(first_file.read_bytes(), f"<Published figure {name}>")
        _display.show(f"<Published caption {name}>", caption)
    else:
        frame = _numbers.read_as_written(first_file.parent, published)
        _display.show(f"<Published table {name}>", caption + _display.table(frame))

    by_key = {claim.get("key"): claim for claim in _store.published_claims(paper).values()}
    _verdicts.show_in_brief([by_key[key] for key in item.get("claims", []) if key in by_key])
    return published["caption"]


def table(
    paper: str, name: str, parameters: Mapping[str, Any], inputs: Iterable[Mapping[str, Any]]
) -> pd.DataFrame | None:
    """A published table, if that run had these parameters and all of these inputs."""
    item = _entry(paper, name)
    if not item:
        return None
    results = _store.read_results(PUBLISHED / paper)
    # No score rests on the length of Try it's sound, or on a parameter that a reader has added.
    settings = {key: value for key, value in results["parameters"].items() if key != "listen"}
    if any(parameters.get(key) != value for key, value in settings.items()):
        return None
    ours = _prepared(inputs)
    if not ours or not ours <= _prepared(results["inputs"]):
        return None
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
