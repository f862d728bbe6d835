"""Read a table as it was written, even after a spreadsheet has saved it again."""

import codecs
import csv
import io
import re
from pathlib import Path

import pandas as pd

_SEPARATORS = ",;\t|"
# Under these headings a cell is a name, so NA is not missing and 1.10 is not 1.1.
_NAMES = {"talker", "speaker", "unit", "item", "utterance", "excerpt", "mix", "pair", "method"}
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf)", re.IGNORECASE)
_TRUTH = {"true": True, "false": False}


def read(path: Path, *, keep_empty_rows: bool) -> pd.DataFrame:
    """The table, whatever its separator, decimal mark and encoding, and without any title above."""
    try:
        text = _decoded(path.read_bytes())
        separator = max(_SEPARATORS, key=lambda one: _usual_width(_rows(text, one)))
        rows = _rows(text, separator)
    except (OSError, ValueError, csv.Error) as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    if not any(map(any, rows)):
        raise ValueError(f"cannot read {path}: it is empty")

    # A title fills fewer cells than the headings do.
    first = max(range(len(rows)), key=lambda place: sum(map(bool, rows[place])) - place / len(rows))
    if all(rows[0][1:]) and len(rows[0]) == _usual_width(rows):
        first = 0  # even if the first column has no heading
    headings, *body = rows[first:]
    if not keep_empty_rows and len(headings) > 1:
        body = [row for row in body if any(row)]
    for row in body:
        if len(row) < len(headings) or any(row[len(headings) :]):
            raise ValueError(
                f"cannot read {path}: it has {len(headings)} headings, but the row that begins "
                f"{row[0]!r} has {len(row)} cells"
            )

    columns = []
    for place, heading in enumerate(headings):
        cells = [row[place] for row in body]
        if heading or any(cells):
            columns.append(_typed(heading, cells, decimal_comma=separator != ","))
    return pd.concat(columns, axis="columns")


def stray_text(frame: pd.DataFrame) -> str:
    """Name a cell that keeps a column of numbers from being read as numbers; empty if none does."""
    for heading, column in frame.select_dtypes(exclude=["number", "bool"]).items():
        cells = column.dropna().astype(str)
        words = cells[~cells.str.fullmatch(_NUMBER.pattern, case=False)]
        look_like_numbers = cells.str.fullmatch(r"[-+(]?[\d.,']*\d[-)%]?")
        if heading.lower() not in _NAMES and len(words) and look_like_numbers.mean() > 0.5:
            return f"the column {heading!r} is read as text, since it holds {words.iloc[0]!r}"
    return ""


def _decoded(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError("it is not UTF-8 text, so save it again as “CSV UTF-8”")
    return text


def _rows(text: str, separator: str) -> list[list[str]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    rows = [[cell.strip() for cell in row] for row in reader]
    return [row for row in rows if row]


def _usual_width(rows: list[list[str]]) -> int:
    """The most cells that both a row of headings and the row below it have."""
    widths = [len(row) for row in rows]
    has_words = [any(map(str.isalpha, "".join(row))) for row in rows]
    pairs = zip(widths, widths[1:] or widths, has_words, strict=False)
    return max((width for width, below, words in pairs if words and width == below), default=0)


def _typed(heading: str, cells: list[str], *, decimal_comma: bool) -> pd.Series:
    """A column as numbers or truth values if every cell is one, and otherwise as text."""
    if cells and all(cell.lower() in _TRUTH for cell in cells):
        return pd.Series([_TRUTH[cell.lower()] for cell in cells], name=heading)
    text = pd.Series([cell or None for cell in cells], name=heading)
    spelt = [cell.replace("−", "-") for cell in cells]
    if decimal_comma and not any("." in cell for cell in cells):
        spelt = [cell.replace(",", ".") for cell in spelt]
    present = [cell for cell in spelt if cell.lower() not in _MISSING]
    if not all(map(_NUMBER.fullmatch, present)) or (any(cells) and not present):
        return text

    values = [None if cell.lower() in _MISSING else cell for cell in spelt]
    numbers = pd.to_numeric(pd.Series(values, name=heading, dtype=object))
    if heading.lower() in _NAMES and [f"{number:.15g}" for number in numbers] != cells:
        return text
    return numbers
