"""What a reader sees in a cell: text, pictures, players and tables.

Each output has a plain-text form with no measured number in it, which nbval compares exactly,
and a rich form, whose numbers are checked within tolerances instead.
"""

from base64 import b64encode
from html import escape
from io import BytesIO

import numpy as np
import pandas as pd
import soundfile
import soxr
from IPython.display import display
from PIL import Image

from tfpaper.companion.results._numbers import LONG_TABLE, cell_text

_PICTURE_BYTES = 90_000  # past this a picture is stored as JPEG, to keep notebooks small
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


def picture(png: bytes, text: str) -> dict[str, str]:
    """An output that shows a picture, compressed for storing in a notebook."""
    image = Image.open(BytesIO(png)).convert("RGB")
    kind = "image/png"
    buffer = BytesIO()
    image.quantize(256, method=Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    if buffer.tell() > _PICTURE_BYTES:
        kind = "image/jpeg"
        buffer = BytesIO()
        image.save(buffer, "jpeg", quality=72, optimize=True)
    return {"text/plain": text, kind: b64encode(buffer.getvalue()).decode()}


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


def html_table(header: list[str], rows: list[list[str]], align: str) -> str:
    """A table of cells that are already HTML."""

    def line(tag: str, cells: list[str]) -> str:
        return "".join(f'<{tag} style="text-align:{align}">{cell}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with one row of headings, and its index as a column unless it only counts."""
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index()
    headings = []
    for column in frame.columns:
        levels = column if isinstance(column, tuple) else [column]
        headings.append(" ".join(str(level) for level in levels).strip())
    return frame.set_axis(headings, axis="columns")


def table(frame: pd.DataFrame) -> str:
    """A flattened data frame, folded away if it is long."""
    rows = [[literal(cell_text(cell)) for cell in row] for row in frame.itertuples(index=False)]
    # pandas heads the column of an unnamed index "index", which tells a reader nothing.
    header = ["" if column == "index" else literal(column) for column in frame.columns]
    html = html_table(header, rows, "right")
    if len(rows) > LONG_TABLE:
        return f"<details><summary>{len(rows)} rows</summary>{html}</details>"
    return html
