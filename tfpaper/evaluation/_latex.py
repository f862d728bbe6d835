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
    """A row for each method and a column for each metric, with a note beneath."""
    summary = summary[summary["method"] != against]
    cells = {
        metric: _column(rows, against) for metric, rows in summary.groupby("metric", sort=False)
    }
    methods = summary.drop_duplicates("method")
    lines = [" & ".join(["Method", *map(_escaped, cells)]) + r" \\", r"\midrule"]
    for place, row in enumerate(methods.itertuples()):
        if place and row.yours and not methods["yours"].iloc[place - 1]:
            lines.append(r"\midrule")
        # The braces keep a name that begins with [ or * from joining the line break before it.
        name = f"{{{_escaped(row.method)}}}" + (r"$^\dagger$" if row.tuned else "")
        lines.append(" & ".join([name, *(column[place] for column in cells.values())]) + r" \\")

    note = "Means over the units. "
    if against is not None:
        note = rf"Mean differences from ``{_escaped(against)}'', $\pm$ half the 95\,\% interval. "
    note += _escaped(extent)
    if methods["tuned"].any():
        note += r" $^\dagger$Tuned on some of these items."
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs,graphicx}",
            r"{\centering\footnotesize\setlength{\tabcolsep}{4pt}%",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{@{{}}l{'r' * len(cells)}@{{}}}}",
            r"\toprule",
            *lines,
            r"\bottomrule",
            r"\end{tabular}}\par\smallskip",
            note + r"\par}",
            "",
        ]
    )


def _column(rows: pd.DataFrame, against: str | None) -> list[str]:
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
