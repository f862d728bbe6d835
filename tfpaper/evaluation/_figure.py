"""The figure of an evaluation, at the width of a column."""

import math
import textwrap
from pathlib import Path

import matplotlib as mpl
import pandas as pd
from matplotlib.figure import Figure

from tfpaper.companion.notebook._plots import plain

_YOURS = "#D55E00"
_LABEL_INCHES = 1.1
_PANEL_INCHES = 0.7  # the least width of a panel
_LINE_INCHES = 0.15
_FONT_POINTS = 8


def draw(summary: pd.DataFrame, against: str, width: float, path: Path | None) -> Figure:
    """A panel for each metric, in as many rows as the width needs."""
    summary = summary[summary["method"] != against].dropna(subset="mean")
    if summary.empty:
        raise ValueError(f"no method shares a metric and an item with “{against}”")
    methods = summary.drop_duplicates("method").set_index("method")
    labels = [
        textwrap.fill(name, round(6.5 * width)) + ("†" if tuned else "")
        for name, tuned in methods["tuned"].items()
    ]
    # A label of several lines takes that many places on the vertical axis.
    lines = pd.Series([label.count("\n") + 1 for label in labels], methods.index)
    places = lines.cumsum() - lines / 2

    panels = summary.groupby("metric", sort=False)
    n_rows = math.ceil(len(panels) / int((width - _LABEL_INCHES) / _PANEL_INCHES))
    n_columns = math.ceil(len(panels) / n_rows)
    legend = f"Difference from “{against}”, with 95 % interval"
    if methods["tuned"].any():
        legend += f". †Tuned on up to {methods['tuned'].max()} of the items"
    legend_lines = textwrap.wrap(legend, round(18 * width))
    height = n_rows * (_LINE_INCHES * lines.sum() + 0.45) + _LINE_INCHES * len(legend_lines) + 0.1
    figure = Figure((width, height), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(panels) :]:
        axes.remove()

    for axes, (metric, rows) in zip(figure.axes, panels, strict=True):
        axes.axvline(0, color="0.5", linewidth=0.6, label="no difference")
        for row in rows.itertuples():
            axes.errorbar(
                row.mean,
                places[row.method],
                xerr=row.high - row.mean if row.n > 1 else None,
                fmt="D" if row.yours else "o",
                color=_YOURS if row.yours else "0.15",
                markersize=3,
                linewidth=1,
                label=row.method,
            )
        characters = round(14 * (width - _LABEL_INCHES) / n_columns)
        axes.set_xlabel(plain(textwrap.fill(metric, characters)), fontsize=_FONT_POINTS)
        axes.set_yticks(places, [plain(label) for label in labels])
        axes.set_ylim(lines.sum() + 0.2, -0.2)
        axes.locator_params(axis="x", nbins=max(2, characters // 6))
        axes.xaxis.set_major_formatter(_short_number)
        axes.tick_params(labelsize=_FONT_POINTS - 1, left=False)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.grid(axis="y", color="0.9", linewidth=0.5, alpha=1)
        axes.set_axisbelow(True)
    figure.supxlabel(plain("\n".join(legend_lines)), fontsize=_FONT_POINTS)
    if path:
        with mpl.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            figure.savefig(path, dpi=300)
    return figure


def _short_number(value: float, _position: float) -> str:
    """A tick's label with no trailing zeros, so that those of a narrow panel stay apart."""
    return f"{round(value, 12):zg}".replace("-", "−")
