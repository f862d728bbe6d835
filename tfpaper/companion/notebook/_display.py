"""What a reader sees in a cell: text, pictures, players and tables.

Each output has a plain-text form with no measured number in it, which nbval compares exactly,
and a rich form, whose numbers are checked within tolerances instead.
"""

from base64 import b64encode
from collections.abc import Mapping
from html import escape
from io import BytesIO
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import soundfile
import soxr
from IPython.display import display
from PIL import Image

from tfpaper.companion.results._numbers import LONG_TABLE
from tfpaper.companion.results._tables import readable

_PICTURE_BYTES = 90_000  # past this a picture is stored as JPEG, to keep notebooks small
_FOLDED_BYTES = 30_000  # the same for a folded picture, which is then also made smaller
_FOLDED_WIDTH = 900
_PLAYER_SECONDS = 30
_PLAYER_RATES = (16000, 22050, 32000, 44100)  # MP3 allows only certain rates


def show(text: str, html: str) -> None:
    """Display an output, given its plain-text form and its rich one."""
    display({"text/plain": text, "text/html": html}, raw=True)


def show_picture(png: bytes, text: str) -> None:
    """Display a picture, for which `text` stands in the plain-text form."""
    display(picture(png, text), raw=True)


def paragraph(text: str, lead: str = "") -> str:
    """A paragraph of literal text, with its `lead` in bold."""
    strong = f"<b>{literal(lead)}.</b> " if lead else ""
    return f"<p>{strong}{literal(text)}</p>"


def literal(text: object) -> str:
    """HTML in which `text` stays text: no tag or formula in it is rendered."""
    # MathJax looks for a pair of dollar signs within one element.
    return escape(str(text)).replace("$", "<span>$</span>")


def folded(summary: str, html: str) -> str:
    """HTML that shows only its `summary` until that is clicked."""
    return f'<details><summary style="cursor:pointer">{literal(summary)}</summary>{html}</details>'


def picture(png: bytes, text: str) -> dict[str, str]:
    """An output that shows a picture, compressed for storing in a notebook."""
    image = Image.open(BytesIO(png)).convert("RGB")
    content = _indexed(image)
    if len(content) <= _PICTURE_BYTES:
        return {"text/plain": text, "image/png": b64encode(content).decode()}
    return {"text/plain": text, "image/jpeg": b64encode(_jpeg(image, quality=72)).decode()}


def small_picture(png: bytes, text: str) -> str:
    """A picture as HTML, compressed harder since it is folded away."""
    image = Image.open(BytesIO(png)).convert("RGB")
    content = _indexed(image)
    if len(content) <= _FOLDED_BYTES:
        return image_tag("image/png", b64encode(content).decode(), text)
    image.thumbnail((_FOLDED_WIDTH, image.height), Image.Resampling.LANCZOS)
    return image_tag("image/jpeg", b64encode(_jpeg(image, quality=62)).decode(), text)


def image_tag(kind: str, base64: str, text: str) -> str:
    """HTML that holds a picture of this MIME type."""
    return f'<img src="data:{kind};base64,{base64}" alt="{escape(text)}" style="max-width:100%">'


def _indexed(image: Image.Image) -> bytes:
    buffer = BytesIO()
    image.quantize(256, method=Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    return buffer.getvalue()


def _jpeg(image: Image.Image, quality: int) -> bytes:
    buffer = BytesIO()
    image.save(buffer, "jpeg", quality=quality, optimize=True)
    return buffer.getvalue()


def player(y: np.ndarray, sr: int, caption: str) -> str:
    """An audio player, at a comfortable level, for the start of a signal."""
    samples = np.atleast_2d(np.real(y)).astype(float)
    if not np.isfinite(samples).all():  # a reader's algorithm may have diverged
        samples = np.where(np.isfinite(samples), samples, 0.0)
        caption += " (samples that are not finite are silenced)"
    if samples.shape[-1] > _PLAYER_SECONDS * sr:
        samples = samples[:, : _PLAYER_SECONDS * sr]
        caption += f" (first {_PLAYER_SECONDS} s)"
    mono = (samples / len(samples)).sum(axis=0)
    peak = abs(mono).max(initial=0) or 1
    rate = min(_PLAYER_RATES, key=lambda allowed: abs(allowed - sr))
    resampled = soxr.resample((0.8 * (mono / peak)).astype(np.float32), sr, rate)

    buffer = BytesIO()
    soundfile.write(buffer, resampled, rate, format="MP3")
    source = f"data:audio/mpeg;base64,{b64encode(buffer.getvalue()).decode()}"
    return (
        '<div style="display:inline-block;vertical-align:top;width:250px;margin:0 1em .6em 0">'
        f'<audio controls style="width:100%" src="{source}"></audio><br>{literal(caption)}</div>'
    )


def html_table(header: list[str], rows: list[list[str]]) -> str:
    """A table of sentences that are already HTML."""
    sides = ["left"] * max(len(row) for row in [header, *rows])
    return _grid(_row("th", header, sides), rows, sides)


def _grid(head: str, rows: list[list[str]], sides: list[str]) -> str:
    body = "".join(_row("td", row, sides) for row in rows)
    return f"<table><thead>{head}</thead><tbody>{body}</tbody></table>"


def _row(tag: str, cells: list[str], sides: list[str]) -> str:
    aligned = zip(cells, sides, strict=False)  # a table may have no headings
    html = "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for cell, side in aligned)
    return f"<tr>{html}</tr>"


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with one row of headings, and its index as a column unless it only counts."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index()
    headings = []
    for column in frame.columns:
        levels = column if isinstance(column, tuple) else [column]
        headings.append(" ".join(str(level) for level in levels).strip())
    return frame.set_axis(headings, axis="columns")


def table(frame: pd.DataFrame, entry: Mapping[str, Any] | None = None) -> str:
    """A flattened data frame, as its `entry` in the data file asks, and folded if it is long."""
    texts = readable(frame, entry or {})
    sides = ["right" if numeric else "left" for numeric in texts.numeric]
    head = _row("th", [literal(heading) for heading in texts.headings], sides)
    if any(texts.groups):
        head = _spanning_row(texts.groups) + head
    html = _grid(head, [[literal(cell) for cell in row] for row in texts.rows], sides)
    return folded(f"{len(frame)} rows", html) if len(frame) > LONG_TABLE else html


def _spanning_row(groups: list[str]) -> str:
    cells = []
    for group, columns in groupby(groups):
        span = len(list(columns))
        cells.append(f'<th colspan="{span}" style="text-align:center">{literal(group)}</th>')
    return f"<tr>{''.join(cells)}</tr>"
