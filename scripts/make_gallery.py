"""Write the gallery of a run in Markdown: what was found, and a page of details for each paper.

Usage: python scripts/make_gallery.py [DIR]    (default: figures/paper)
"""

import sys
from pathlib import Path

from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import PAPERS, paper
from tfpaper.companion.results import _claims, _markdown, _store

LEAD = """# The published run

Five papers on time-frequency audio processing, rerun by `make paper`. The recordings are real, \
but not the authors' own: [the data page](../../docs/data.md) lists them. Where a measurement \
departs from a paper's sizes or settings, its verdict says so. Each paper has \
[a notebook](../../notebooks/index.ipynb) that teaches its method, and \
[the rules](../../docs/verdicts.md) say how a measurement becomes a verdict."""


def pages(root: Path) -> dict[str, str]:
    """The text of each page, by the name of its file."""
    found = _store.runs(root)
    runs = {name: found[name] for name in PAPERS if name in found}
    cards = [card(name, run) for name, run in runs.items()]
    written = {"README.md": "\n\n".join([LEAD, *cards]) + "\n"}
    for name, run in runs.items():
        written[f"{name}.md"] = _markdown.page(run)
    return written


def card(name: str, run: _store.Saved) -> str:
    """A paper's question, the answer, and its best picture."""
    about = paper(name)
    figures = {figure["name"]: figure for figure in run.results["figures"]}
    figure = figures[about["card"]["picture"]]
    picture = _markdown.link(run, f"{figure['name']}.png")
    claims = _claims.kinds(run.results["claims"])["The paper's claims"]
    blocks = [
        f"## {name}: {PAPERS[name]}",
        # A new paper has no answer until its first run has been published and read.
        f"{about['question']} {about.get('answer', '')}",
        f"![{_markdown.text(figure['title'])}]({picture})",
        _markdown.text(figure["caption"]),
        f"Its claims: {_claims.tally(claims)}. [Every figure and verdict]({name}.md).",
    ]
    return "\n\n".join(blocks)


def write(root: Path) -> None:
    for file, text in pages(root).items():
        (root / file).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else PUBLISHED)
