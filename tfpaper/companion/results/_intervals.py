"""Draw claims' effects and intervals beside the paper's side of the line."""

import textwrap
from io import BytesIO
from typing import Any

from matplotlib.figure import Figure

from tfpaper.companion.results._claims import COLOURS, Claim


def draw(ax: Any, claim: Claim) -> None:
    """One row for each part, on whatever scale `ax` already spans."""
    parts, lines = (
        claim["parts"],
        [claim[key] for key in ("above", "below") if claim[key] is not None],
    )
    for row, part in enumerate(parts):
        ax.plot(
            part["interval"] or [part["effect"]] * 2,
            [row] * 2,
            color=COLOURS[part["verdict"]],
            lw=2,
        )
        ax.plot(part["effect"], row, "o", color=COLOURS[part["verdict"]], ms=4)
    ax.vlines(lines, -1, len(parts), color="0.3", lw=0.8)
    ax.margins(x=0.1)
    left, right = ax.get_xlim()
    side = (end if claim[k] is None else claim[k] for k, end in (("above", left), ("below", right)))
    ax.axvspan(*side, color=COLOURS["reproduced"], alpha=0.1, lw=0)
    ax.set(xlim=(left, right), ylim=(len(parts) - 0.3, -0.7))
    ax.set_yticks(range(len(parts)), [part["name"] for part in parts])
    ax.set_xlabel(claim["measure"], fontsize=8, labelpad=1)
    ax.tick_params(labelsize=8, left=False)
    ax.spines[["top", "right", "left"]].set_visible(False)


def overview(claims: list[tuple[str, Claim]]) -> bytes:
    """A PNG of these papers' claims, each on its own scale."""
    heights = [0.1 + 0.15 * len(claim["parts"]) for _, claim in claims]
    figure = Figure((10, 0.4 + sum(heights) + 0.46 * len(claims)), layout="constrained")
    grid = figure.subplots(
        len(claims), 2, squeeze=False, height_ratios=heights, width_ratios=[4, 5]
    )
    for (left, right), (name, claim) in zip(grid, claims, strict=True):
        left.axis("off")
        text = {"va": "top", "in_layout": False, "size": 9}
        left.text(0, 1, name, weight="bold", **text)
        left.text(0, 1, f"\n{claim['verdict']}", color=COLOURS[claim["verdict"]], **text)
        left.text(0.32, 1, textwrap.fill(claim["claim"], 37), **text)
        draw(right, claim)
    figure.suptitle("Each claim's mean effect and 95 % interval. The paper's side is shaded.")
    buffer = BytesIO()
    figure.savefig(buffer, dpi=120)
    return buffer.getvalue()
