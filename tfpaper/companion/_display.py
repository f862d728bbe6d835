"""What a reader sees in a cell.

Each output has a plain-text form with no measured number in it, which nbval compares exactly,
and a rich form, whose numbers are checked within tolerances instead.
"""

from base64 import b64encode
from html import escape
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import soundfile
import soxr
from IPython.display import display
from PIL import Image

_PICTURE_BYTES = 90_000  # past this a picture is stored as JPEG, to keep notebooks small
_PLAYER_SECONDS = 30
_PLAYER_RATES = (16000, 22050, 32000, 44100)  # MP3 allows only certain rates
_COLOURS = {"reproduced": "#00805d", "partly": "#a86f00", "not reproduced": "#c44500"}


def show(text: str, html: str) -> None:
    display({"text/plain": text, "text/html": html}, raw=True)


def paragraph(text: str, lead: str = "") -> str:
    """HTML in which `text` stays text: no tag or formula in it is rendered."""
    strong = f"<b>{escape(lead)}.</b> " if lead else ""
    return f"<p>{strong}{_literal(text)}</p>"


def _literal(text: object) -> str:
    return escape(str(text)).replace("$", "<span>$</span>")


def picture(png: bytes, text: str) -> None:
    image = Image.open(BytesIO(png)).convert("RGB")
    buffer, kind = BytesIO(), "image/png"
    image.quantize(256, method=Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    if buffer.tell() > _PICTURE_BYTES:
        buffer, kind = BytesIO(), "image/jpeg"
        image.save(buffer, "jpeg", quality=72, optimize=True)
    display({"text/plain": text, kind: b64encode(buffer.getvalue()).decode()}, raw=True)


def player(y: np.ndarray, sr: int, caption: str) -> str:
    """An audio player, at a comfortable level, for the start of a signal."""
    y = np.atleast_2d(y).mean(axis=0, dtype=np.float32)
    if len(y) > _PLAYER_SECONDS * sr:
        y, caption = y[: _PLAYER_SECONDS * sr], f"{caption} (first {_PLAYER_SECONDS} s)"
    rate = min(_PLAYER_RATES, key=lambda rate: abs(rate - sr))
    y = soxr.resample(0.8 * y / (abs(y).max() or 1), sr, rate)
    buffer = BytesIO()
    soundfile.write(buffer, y, rate, format="MP3")
    source = f"data:audio/mpeg;base64,{b64encode(buffer.getvalue()).decode()}"
    return (
        f'<div style="display:flex;align-items:center;gap:1em">'
        f'<audio controls src="{source}"></audio><span>{_literal(caption)}</span></div>'
    )


def cell_text(value: Any) -> str:
    """A table cell for reading: four significant digits, and a dash for a missing value."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e7 else f"{value:.4g}"
    return str(value)


def _table(header: list[str], rows: list[list[str]], align: str) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "".join(f'<{tag} style="text-align:{align}">{cell}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def table(frame: pd.DataFrame) -> str:
    rows = [[_literal(cell_text(cell)) for cell in row] for row in frame.itertuples(index=False)]
    return _table([_literal(column) for column in frame.columns], rows, "right")


def claims(rows: list[dict[str, Any]], source: str) -> str:
    def cells(claim: dict[str, Any]) -> list[str]:
        colour = _COLOURS.get(claim["verdict"], "gray")
        outcome = f'<b style="color:{colour}">{claim["verdict"]}</b><br>{_literal(claim["reason"])}'
        return [*(_literal(claim[k]) for k in ("claim", "paper", "measured", "criterion")), outcome]

    header = ["Claim", source, "Measured", "Criterion", "Verdict"]
    return _table(header, [cells(claim) for claim in rows], "left")
