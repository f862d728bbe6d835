"""Show a run's inputs, figures and tables, with one version of each in view.

A preview is often too small to show the effect that the text describes. So the full-size run's
version is in view while the parameters are the stored ones, and the reader's own once any of them
changes or they edit the experiment. The other version is folded beneath it.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

import pandas as pd

from tfpaper.companion.notebook import _display, _published, _verdicts
from tfpaper.companion.results import _store
from tfpaper.companion.results._claims import Claim
from tfpaper.companion.results._gathered import Item

Content: TypeAlias = bytes | pd.DataFrame  # a PNG file, or a table
_NAMED_INPUTS = 5  # more files than this from one source are counted, and not listed


@dataclass(frozen=True)
class _Version:
    """A figure or table of one run."""

    content: Content
    text: str  # stands for it in the plain-text form of an output
    lead: str  # begins its caption, in bold
    caption: str


def show(paper: str, item: Item, content: Content, *, preview: bool, as_stored: bool) -> None:
    """Show a figure or table, and the full-size run's verdicts that rest on it."""
    full_size = _full_size(paper, item)
    own = _own(item, content, preview=preview, beside_another=full_size is not None)
    if full_size is None:
        _show(own, item)
        return

    kind = "picture" if isinstance(content, bytes) else "table"
    if as_stored:
        _show(full_size, item)
        summary = f"This run's preview. If you change a parameter, your {kind} is shown instead."
        _fold(own, item, summary)
    else:
        _show(own, item)
        _fold(full_size, item, f"The full-size run's {kind}, for comparison")
    by_key = {claim.get("key"): claim for claim in _store.published_claims(paper).values()}
    _verdicts.show_in_brief([by_key[key] for key in item.get("claims", []) if key in by_key])


def show_intervals(paper: str, claim: Claim, plot: bytes, *, as_stored: bool) -> None:
    """Show the plot of a claim. A preview's own numbers are in the table above it."""
    if as_stored and (full_size := _store.published_plot(paper, claim)):
        _display.show_picture(full_size, "<Published readings>")
        _display.show("<Caption>", _display.paragraph("", "Full-size run"))
    else:
        _display.show_picture(plot, "<Readings>")


def show_inputs(clips: Iterable[Any], *, as_stored: bool) -> None:
    """Name the clips, and credit each source."""
    names_by_origin: dict[str, list[str]] = {}
    for clip in clips:
        origin = clip.credit or "your file"
        if clip.synthetic and "synthetic" not in origin.lower():
            origin += " (synthetic)"
        changes = f" ({', '.join(clip.changes)})" if clip.changes else ""
        names_by_origin.setdefault(origin, []).append(clip.name + changes)

    # The text and the pictures around it may be about the full-size run's recordings.
    lead = "Input of the preview" if as_stored else "Input"
    for origin, names in names_by_origin.items():
        text = "; ".join(names)
        if len(names) > _NAMED_INPUTS:
            text = f"{len(names)} files, from {names[0]}"
        html = _display.paragraph(f"{text}. Source: {origin}.", lead)
        _display.show(f"<Input: {len(names)} from {origin}>", html)


def show_link(page: Path) -> None:
    """Link a results page. JupyterLab follows a path that is relative to the notebook's folder."""
    name = _display.literal(page.name)
    with suppress(ValueError):  # on Windows, the page may be on another drive
        address = quote(os.fsencode(Path(os.path.relpath(page)).as_posix()))
        name = f'<a href="{address}">{name}</a>'
    _display.show("<Results page>", f"<p>To look and listen, open {name}</p>")


def _own(item: Item, content: Content, *, preview: bool, beside_another: bool) -> _Version:
    if isinstance(content, bytes):
        text = f"<Figure {item['name']}>"
    else:
        text = f"<Table {item['name']}: {len(content)} rows>"
    if preview:
        caption = f"{item['caption']} {item.get('preview', '')}".strip()
        return _Version(content, text, _lead(item, "preview"), caption)
    lead = _lead(item, "this run") if beside_another else item["paper"]
    return _Version(content, text, lead, item["caption"])


def _full_size(paper: str, item: Item) -> _Version | None:
    """The full-size run's version, if the data file asks for it and that run has one."""
    if not (item["paper"] or item.get("published")):
        return None
    found = _published.exhibit(paper, item["name"])
    if found is None:
        return None
    content, caption = found
    text = f"<Published {'figure' if isinstance(content, bytes) else 'table'} {item['name']}>"
    return _Version(content, text, _lead(item, "full-size run"), caption)


def _lead(item: Item, run: str) -> str:
    return f"{item['paper']} ({run})" if item["paper"] else run.capitalize()


def _show(version: _Version, item: Item) -> None:
    caption = _display.paragraph(version.caption, version.lead)
    if isinstance(version.content, bytes):
        _display.show_picture(version.content, version.text)
        _display.show(f"<Caption {item['name']}>", caption)
    else:
        _display.show(version.text, caption + _display.table(version.content, item))


def _fold(version: _Version, item: Item, summary: str) -> None:
    caption = _display.paragraph(version.caption, version.lead)
    if isinstance(version.content, bytes):
        html = _display.small_picture(version.content, version.lead) + caption
    else:
        html = caption + _display.table(version.content, item)
    _display.show(version.text, _display.folded(summary, html))
