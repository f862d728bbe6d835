"""Draw a claim's interpretations: each mean and interval, beside its threshold."""

import textwrap
from dataclasses import dataclass
from typing import Any

from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tfpaper.companion.notebook._plots import WIDTH, plain, render, use_style
from tfpaper.companion.results import _claims
from tfpaper.companion.results._scores import Scores

_ROW_INCHES = 0.23
_NEUTRAL: dict[str, Any] = {"color": "0.25", "marker": "o"}
_HOLLOW: dict[str, Any] = {**_NEUTRAL, "markerfacecolor": "white"}
_UNIT: dict[str, Any] = {"color": "0.72", "marker": "|", "linestyle": "none"}
# The shapes tell the outcomes apart in black and white too.
_OUTCOMES = {
    _claims.HOLDS: ("Holds", "o"),
    _claims.FAILS: ("Fails", "s"),
    _claims.UNDECIDED: ("Undecided", "D"),
}
_SIDES = {
    "zero": "Side that the claim needs",
    "paper": "Side that the claim needs (the paper's threshold)",
    "ours": "Side that the claim needs (our own threshold)",
}


@dataclass(frozen=True)
class _Row:
    """One part of one interpretation or sensitivity analysis."""

    label: str
    position: float
    part: dict[str, Any]
    scores: Any  # one for each unit
    judged: bool  # false for a sensitivity analysis


def picture(claim: _claims.Claim, scores: Scores, *, preview: str) -> bytes:
    """The plot as a PNG file. `preview` says why the run is one, and is empty if it is not."""
    return render(draw(claim, scores, preview=bool(preview)), stamp=preview)["png"]


def draw(claim: _claims.Claim, scores: Scores, *, preview: bool) -> Figure:
    """A row for each part of each interpretation. A preview passes no verdict, so it is grey."""
    use_style()
    rows = _rows(claim, scores)
    bottom = rows[-1].position
    figure = Figure((WIDTH, 1.4 + _ROW_INCHES * bottom), layout="constrained")
    axes = figure.subplots()
    coloured = not preview and claim["verdict"] != "not testable"
    for row in rows:
        style = _NEUTRAL if row.judged else _HOLLOW
        if coloured and row.judged:
            style = _outcome_style(claim, row.part["verdict"])
        axes.plot(row.scores, [row.position] * len(row.scores), **_UNIT)
        axes.plot(_claims.ends(row.part), [row.position] * 2, color=style["color"], linewidth=2)
        axes.plot(row.part["effect"], row.position, markersize=5, **style)

    key = _key(claim, coloured=coloured)
    if claim["above"] is not None or claim["below"] is not None:
        key.append(_shade_passing_side(axes, claim))
    figure.legend(
        handles=key,
        loc="outside upper right",
        ncols=len(key),
        title="Means with their 95 % intervals",
        title_fontsize=8,
        alignment="right",
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.5,
    )
    axes.set_ylim(bottom + 0.7, -0.7)
    _label_rows(axes, rows)
    axes.set_xlabel(plain(textwrap.fill(claim["measure"], 80)), fontsize=9)
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure


def _outcome_style(claim: _claims.Claim, word: str) -> dict[str, Any]:
    return {"color": _claims.colour(claim, word), "marker": _OUTCOMES[word][1]}


def _key(claim: _claims.Claim, *, coloured: bool) -> list[Artist]:
    """A sample of each mark, with its meaning."""
    styles: dict[str, dict[str, Any]] = {}
    if coloured:
        for word, (label, _) in _OUTCOMES.items():
            if word == _claims.FAILS and claim["better"]:
                label = "Fails (ours is better)"
            styles[label] = _outcome_style(claim, word)
    else:
        styles["Measured"] = _NEUTRAL
    if claim["sensitivities"]:
        styles["Not judged"] = _HOLLOW
    styles["One score"] = _UNIT
    return [Line2D([], [], label=label, markersize=5, **style) for label, style in styles.items()]


def _rows(claim: _claims.Claim, scores: Scores) -> list[_Row]:
    records = claim["readings"] + claim["sensitivities"]
    tables = [*scores.readings.values(), *scores.sensitivities.values()]
    n_judged = len(scores.readings)
    rows = []
    position = 0.0
    for number, (record, table) in enumerate(zip(records, tables, strict=True)):
        name = record["name"] if len(records) > 1 else ""
        if number == 0 and n_judged > 1:
            name += " (main)"
        if number == n_judged:
            position += 1.3  # room for the heading of the sensitivity analyses
        for part, (_, column) in zip(record["parts"], table.items(), strict=True):
            label = " · ".join(word for word in (name, part["name"]) if word)
            rows.append(_Row(label, position, part, column.to_numpy(float), number < n_judged))
            position += 1
        if len(record["parts"]) > 1:
            position += 0.5  # a gap, to group the parts of one interpretation
    return rows


def _label_rows(axes: Any, rows: list[_Row]) -> None:
    labels = {row.position: plain(row.label) for row in rows}
    unjudged = [row.position for row in rows if not row.judged]
    if unjudged:
        labels[unjudged[0] - 1] = "Sensitivity analyses"
    axes.set_yticks(list(labels), list(labels.values()))
    axes.tick_params(labelsize=8, left=False)
    if unjudged:
        axes.get_yticklabels()[-1].set_fontweight("bold")


def _shade_passing_side(axes: Any, claim: _claims.Claim) -> Artist:
    for side in ("above", "below"):
        if claim[side] is not None:
            axes.axvline(claim[side], color="0.3", linewidth=0.8)
            axes.update_datalim([(claim[side], 0)])
    axes.margins(x=0.08)
    left, right = axes.get_xlim()
    start = left if claim["above"] is None else claim["above"]
    stop = right if claim["below"] is None else claim["below"]
    colour = _claims.COLOURS[_claims.HOLDS]
    shade = axes.axvspan(start, stop, color=colour, alpha=0.1, linewidth=0)
    shade.set_label(_SIDES[claim["line"]])
    axes.set_xlim(left, right)
    return shade
