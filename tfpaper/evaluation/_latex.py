"""The table of an evaluation, as LaTeX."""

import math
import unicodedata

import pandas as pd

_ESCAPES = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "−": "$-$",
    "ℓ": r"$\ell$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # those with a command; pdflatex lacks the letters


def table(summary: pd.DataFrame, against: str | None, extent: str) -> str:
    """A row for each method and a column for each metric, with a note beneath.

    Metrics that would not fit across the column go into further blocks below.
    """
    summary = summary[summary["method"] != against]
    methods = summary.drop_duplicates("method")
    columns = [
        [_escaped(metric), *_cells(rows, against)]
        for metric, rows in summary.groupby("metric", sort=False)
    ]
    n_blocks = math.ceil(len(columns) / (5 if against is None else 3))
    n_across = math.ceil(len(columns) / n_blocks)
    lines = []
    for first in range(0, len(columns), n_across):
        lines += _block(methods, columns[first : first + n_across])

    note = "Means over the units. "
    if against is not None:
        note = rf"Mean differences from ``{_escaped(against)}'', $\pm$ half the 95\,\% interval. "
    note += _escaped(extent)
    if summary["mean"].isna().any():
        note += " A dash means that the score was not computed."
    if methods["tuned"].any():
        note += rf" $^\dagger$Tuned on up to {methods['tuned'].max()} of these items."
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"{\smallskip\centering\footnotesize\setlength{\tabcolsep}{4pt}%",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{@{{}}l{'r' * n_across}@{{}}}}",
            *lines,
            r"\bottomrule",
            r"\end{tabular}}\par\smallskip",
            r"\raggedright " + note + r"\par}",
            "",
        ]
    )


def _block(methods: pd.DataFrame, columns: list[list[str]]) -> list[str]:
    """A row of headings, the baselines, and below a rule the user's methods."""
    headings, *body = zip(*columns, strict=True)
    lines = [r"\toprule", " & ".join(["Method", *headings]) + r" \\"]
    above = None
    for row, cells in zip(methods.itertuples(), body, strict=True):
        if row.yours != above:
            lines.append(r"\midrule")
        above = row.yours
        # The braces keep a name that begins with [ or * from joining the line break before it.
        name = f"{{{_escaped(row.method)}}}" + (r"$^\dagger$" if row.tuned else "")
        lines.append(" & ".join([name, *cells]) + r" \\")
    return lines


def _cells(rows: pd.DataFrame, against: str | None) -> list[str]:
    """One metric's cells, all with the same number of decimals."""
    largest = rows["mean"].abs().max()
    decimals = 2 - math.floor(math.log10(largest)) if largest > 1e-9 else 2  # three digits
    decimals = min(max(decimals, 1), 3) if largest >= 0.01 else decimals
    cells = []
    for row in rows.itertuples():
        if math.isnan(row.mean):
            cells.append("--")
        elif against is None:
            cells.append(f"${row.mean:z.{decimals}f}$")
        else:
            half_width = rf"\pm {row.high - row.mean:.{decimals}f}" if row.n > 1 else ""
            cells.append(f"${row.mean:+z.{decimals}f}{half_width}$")
    return cells


def _escaped(text: str) -> str:
    characters = []
    for character in text:
        if character in _GREEK:
            letter = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
            command = letter.capitalize() if character.isupper() else letter.lower()
            characters.append(f"$\\{command}$")
        else:
            characters.append(_ESCAPES.get(character, character))
    return "".join(characters)
