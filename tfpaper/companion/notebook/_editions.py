"""Notebooks that were written for another edition of their paper's data file.

Such a notebook still runs. But it may measure something other than the file now says, so its
scores are not judged, and it takes no captions from the file.
"""

import sys
from collections.abc import Mapping
from typing import Any

from tfpaper.companion import _catalog

_NOT_JUDGED = (
    "This notebook was written for another edition of its paper's data file, whose claims may have "
    "had other measures. So its scores are saved, but not judged, and it takes no captions from "
    "that file. For verdicts, use this release's notebook."
)


def is_other(paper: str, namespace: Mapping[str, Any], edition: int | None) -> bool:
    """Whether the caller of `start` is a notebook of another edition."""
    # A program that is no notebook has no experiment of an earlier release in it.
    is_notebook = "In" in namespace or edition is not None
    return is_notebook and edition != _catalog.paper(paper).get("edition")


def details(current: Mapping[str, Any], caption: str | None) -> dict[str, Any]:
    """A figure's or table's entry, without the words that describe the current experiment."""
    return {**current, "caption": caption or "", "preview": "", "claims": []}


def unjudged(paper: str, key: str, *, first: bool) -> dict[str, Any]:
    """The options with which `Run.table` keeps a claim's scores. The `first` also gets a note."""
    if first:
        print(_NOT_JUDGED, file=sys.stderr)  # for whoever runs the notebook from a terminal
    rule = _catalog.paper(paper).get("claims", {}).get(key, {})
    return {"caption": _NOT_JUDGED, "timing": rule.get("timing")}
