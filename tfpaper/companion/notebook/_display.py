"""What a reader sees in a cell.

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

from tfpaper.companion.results._claims import COLOURS, Claim
from tfpaper.companion.results._numbers import LONG_TABLE, cell_text

_PICTURE_BYTES = 90_000  # past this a picture is stored as JPEG, to keep notebooks small
_PLAYER_SECONDS = 30
_PLAYER_RATES = (16000, 22050, 32000, 44100)  # MP3 allows only certain rates


def show(text: str, html: str) -> None:
    display({"text/plain": text, "text/html": html}, raw=True)


def paragraph(text: str, lead: str = "") -> str:
    """HTML in which `text` stays text: no tag or formula in it is rendered."""
    strong = f"<b>{escape(lead)}.</b> " if lead else ""
    return f"<p>{strong}{literal(text)}</p>"


def literal(text: object) -> str:
    return escape(str(text)).replace("$", "<span>$</span>")


def picture(png: bytes, text: str) -> dict[str, str]:
    image = Image.open(BytesIO(png)).convert("RGB")
    buffer, kind = BytesIO(), "image/png"
    image.quantize(256, method=Image.Quantize.MAXCOVERAGE).save(buffer, "png")
    if buffer.tell() > _PICTURE_BYTES:
        buffer, kind = BytesIO(), "image/jpeg"
        image.save(buffer, "jpeg", quality=72, optimize=True)
    return {"text/plain": text, kind: b64encode(buffer.getvalue()).decode()}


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
        f'<div style="display:inline-block;vertical-align:top;width:250px;margin-right:1em">'
        f'<audio controls style="width:100%" src="{source}"></audio><br>{literal(caption)}</div>'
    )


def _table(header: list[str], rows: list[list[str]], align: str) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "".join(f'<{tag} style="text-align:{align}">{cell}</{tag}>' for cell in cells)

    body = "".join(f"<tr>{line('td', row)}</tr>" for row in rows)
    return f"<table><thead><tr>{line('th', header)}</tr></thead><tbody>{body}</tbody></table>"


def table(frame: pd.DataFrame) -> str:
    rows = [[literal(cell_text(cell)) for cell in row] for row in frame.itertuples(index=False)]
    html = _table([literal(column) for column in frame.columns], rows, "right")
    return (
        html
        if len(rows) <= LONG_TABLE
        else f"<details><summary>{len(rows)} rows</summary>{html}</details>"
    )


def _word(claim: Claim | None) -> str:
    return f'<b style="color:{COLOURS[claim["verdict"]]}">{claim["verdict"]}</b>' if claim else "–"


def verdict(claim: Claim, published: dict[str, Claim]) -> str:
    """One verdict in its place in the notebook."""
    title = f"<b>{literal(claim['claim'])}</b> ({literal(claim['paper'])})"
    rows = [["Check" if claim["check"] else "Claim", title]]
    rows.append(["Verdict", f"{_word(claim)}. {literal(claim['reason'])}"])
    rows += [
        [key.capitalize(), literal(claim[key])] for key in ("criterion", "measured", "control")
    ]
    if other := published.get(claim["claim"]):
        rows.append(["Published", f"{_word(other)}. {literal(other['measured'])}"])
    return _table([], rows, "left")


def claims(rows: list[Claim], published: dict[str, Claim]) -> str:
    def cells(c: Claim) -> list[str]:
        detail = "" if "parts" in c else f" {c['measured']} ({c['criterion']}). {c['reason']}"
        ours = [literal(c["claim"]), literal(c["paper"]), _word(c) + literal(detail)]
        return ours + [_word(published.get(c["claim"]))] * bool(published)

    header = ["Claim", "Paper", "This run"] + ["Published run"] * bool(published)
    return _table(header, [cells(claim) for claim in rows], "left")
