"""Write the gallery of a run: one Markdown page with every verdict, figure and table.

Usage: python scripts/make_gallery.py [DIR]    (default: figures/paper)
"""

import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from tfpaper.companion import _numbers, _store
from tfpaper.companion._catalog import PAPERS
from tfpaper.companion._claims import tally
from tfpaper.companion._display import cell_text

ROOT = Path(__file__).resolve().parents[1]
Results = dict[str, Any]


def text(value: Any) -> str:
    """A value that Markdown shows as it is."""
    return re.sub(r"([\\`*_|<>$\[\]~])", r"\\\1", " ".join(cell_text(value).split()))


def table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def claims(results: Results, beyond: bool) -> list[dict[str, Any]]:
    return [claim for claim in results["claims"] if claim["beyond"] == beyond]


def verdicts(results: Results, beyond: bool) -> str:
    rows = (
        [
            *(text(claim[key]) for key in ("claim", "paper", "measured", "criterion")),
            f"**{claim['verdict']}**" + (f". {text(claim['reason'])}" if claim["reason"] else ""),
        ]
        for claim in claims(results, beyond)
    )
    return table(["Claim", "Target" if beyond else "Paper", "Ours", "Criterion", "Verdict"], rows)


def exhibits(folder: Path, items: list[dict[str, Any]]) -> Iterator[str]:
    for item in items:
        name = item["name"]
        yield f"### {text(item['paper'] or name.replace('_', ' ').capitalize())}"
        if f"{name}.png" in item["files"]:
            yield f"![{text(name)}]({folder.name}/{name}.png)"
        else:
            frame = _numbers.read_csv(folder, item)
            rows = frame.itertuples(index=False)
            yield table(map(text, frame), ([text(c).removeprefix("'") for c in r] for r in rows))
        files = (file for file in item["files"] if not file.endswith(".png"))
        links = ", ".join(f"[{file[-3:].upper()}]({folder.name}/{file})" for file in files)
        yield f"{text(item['caption'])} ({links})"


def section(folder: Path, results: Results) -> Iterator[str]:
    items = results["figures"] + results["tables"]
    yield f"## {folder.name}"
    yield (
        f"{PAPERS[folder.name]}. The [notebook](../../notebooks/{folder.name}.ipynb) explains the "
        f"method; [results.json]({folder.name}/results.json) has the parameters and versions."
    )
    yield verdicts(results, beyond=False)
    yield "Our own targets, beyond the paper:"
    yield verdicts(results, beyond=True)
    yield from exhibits(folder, sorted((i for i in items if i["paper"]), key=lambda i: i["paper"]))
    yield from exhibits(folder, [item for item in items if not item["paper"]])


def gallery(root: Path) -> str:
    runs = {name: _store.read_results(root / name) for name in PAPERS}
    overview = [
        [f"[{name}](#{name})", tally(claims(run, False)), tally(claims(run, True))]
        for name, run in runs.items()
    ]
    totals = [tally(c for run in runs.values() for c in claims(run, b)) for b in (False, True)]
    credits: dict[str, set[str]] = {}
    for clip in (clip for run in runs.values() for clip in run["inputs"]):
        credits.setdefault(clip["credit"], set()).add(Path(clip["name"]).stem)
    parts = [
        "# The published run",
        "`make paper` made this page and the files beside it: all five notebooks at the papers' "
        "own sizes, on real recordings. These are not the recordings the authors used. Code "
        "computes each verdict by the criterion beside it. A heading such as “Fig. 1” is the "
        "paper's number for what we redraw; the other figures and tables are our own.",
        table(["Paper", "Its claims", "Our targets beyond it"], [*overview, ["All", *totals]]),
        *(part for name, run in runs.items() for part in section(root / name, run)),
        "## Recordings",
        "No audio is kept here. [The data page](../../docs/data.md) gives licences and addresses.",
        table(
            ["Credit", "Files"],
            ([text(credit), text(", ".join(sorted(names)))] for credit, names in credits.items()),
        ),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "figures" / "paper"
    (root / "README.md").write_text(gallery(root), encoding="utf-8")
