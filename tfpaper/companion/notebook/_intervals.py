"""Draw a claim's readings: each effect and interval, beside the line that it must pass."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from tfpaper.companion.notebook._plots import plain
from tfpaper.companion.results import _claims

_NEUTRAL = "0.25"
_ROW_INCHES = 0.23


@dataclass(frozen=True)
class _Row:
    """One part of one reading."""

    label: str
    position: float
    part: dict[str, Any]
    scores: Any  # one for each unit
    judged: bool  # false for a sensitivity


def draw(
    claim: _claims.Claim,
    readings: Mapping[str, _claims.Scores],
    sensitivities: Mapping[str, _claims.Scores],
    *,
    preview: bool,
) -> Figure:
    """A row for each part of each reading. A preview passes no verdict, so it has no colours."""
    rows = _rows(claim, readings, sensitivities)
    bottom = rows[-1].position
    figure = Figure((10, 1.15 + _ROW_INCHES * bottom), layout="constrained")
    axes = figure.subplots()
    coloured = not preview and claim["verdict"] != "not testable"
    for row in rows:
        colour = _NEUTRAL
        if coloured and row.judged:
            colour = _claims.colour(claim, row.part["verdict"])
        axes.plot(row.scores, [row.position] * len(row.scores), "|", color="0.72")
        axes.plot(_claims.ends(row.part), [row.position, row.position], color=colour, linewidth=2)
        face = colour if row.judged else "white"
        axes.plot(row.part["effect"], row.position, "o", color=colour, mfc=face, markersize=5)

    key = "Tick: one unit.  Bar: 95 % interval of the mean."
    if claim["above"] is not None or claim["below"] is not None:
        _shade_passing_side(axes, claim)
        side = "passes our own line" if claim["line"] == "ours" else "the paper's side"
        key += f"  Shaded: {side}."
    if sensitivities:
        key += "  Hollow: not judged."
    figure.suptitle(key, fontsize=8, color="0.35", x=0.995, ha="right")
    axes.set_ylim(bottom + 0.7, -0.7)
    axes.set_yticks([row.position for row in rows], [plain(row.label) for row in rows])
    axes.set_xlabel(plain(textwrap.fill(claim["measure"], 90)), fontsize=9)
    axes.tick_params(labelsize=8, left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure


def _rows(
    claim: _claims.Claim,
    readings: Mapping[str, _claims.Scores],
    sensitivities: Mapping[str, _claims.Scores],
) -> list[_Row]:
    named = len(readings) + len(sensitivities) > 1
    records = claim["readings"] + claim["sensitivities"]
    tables = [*readings.values(), *sensitivities.values()]
    rows = []
    position = 0.0
    for number, (record, table) in enumerate(zip(records, tables, strict=True)):
        judged = number < len(readings)
        name = record["name"] if named else ""
        if number == 0 and len(readings) > 1:
            name += " (main)"
        if not judged:
            name = f"Sensitivity: {name}"
        for part, (_, scores) in zip(record["parts"], table.items(), strict=True):
            label = " · ".join(word for word in (name, part["name"]) if word)
            rows.append(_Row(label, position, part, scores.to_numpy(float), judged))
            position += 1
        if len(record["parts"]) > 1:
            position += 0.5  # a gap, to group the parts of one reading
    return rows


def _shade_passing_side(axes: Any, claim: _claims.Claim) -> None:
    for side in ("above", "below"):
        if claim[side] is not None:
            axes.axvline(claim[side], color="0.3", linewidth=0.8)
            axes.update_datalim([(claim[side], 0)])
    axes.margins(x=0.08)
    left, right = axes.get_xlim()
    start = left if claim["above"] is None else claim["above"]
    stop = right if claim["below"] is None else claim["below"]
    axes.axvspan(start, stop, color=_claims.COLOURS[_claims.HOLDS], alpha=0.1, linewidth=0)
    axes.set_xlim(left, right)
