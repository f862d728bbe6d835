"""Write the gallery of a run in Markdown: pictures and verdicts, and a page for each paper.

Usage: python scripts/make_gallery.py [DIR]    (default: figures/paper)
"""

import sys
from pathlib import Path

from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import PAPERS
from tfpaper.companion.results import _claims, _markdown, _store

LEAD = """# The full-size run

One picture and the verdicts for each paper, from `make paper`. The \
[recordings](../../docs/data.md) are real, but they are not the authors' own."""
RULES = "[Verdicts](../../docs/verdicts.md) gives the rules in full, and their limits."


def pages(root: Path) -> dict[str, str]:
    """The text of each page, by the name of its file."""
    found = _store.runs(root)
    runs = {name: found[name] for name in PAPERS if name in found}
    cards = [card(name, run) for name, run in runs.items()]
    blocks = [LEAD, *cards, "## How to read a verdict", _markdown.HOW_TO_READ, RULES]
    written = {"README.md": "\n\n".join(blocks) + "\n"}
    for name, run in runs.items():
        written[f"{name}.md"] = _markdown.page(run)
    return written


def card(name: str, run: _store.Saved) -> str:
    """A paper's best picture, and the verdicts on its claims."""
    blocks = [f"## {name}: {PAPERS[name]}"]
    if figure := _markdown.card_figure(run):
        picture = _markdown.link(run, f"{figure['name']}.png")
        blocks.append(f"![{_markdown.title(figure)}]({picture})")
        blocks.append(_markdown.text(figure["caption"]))
    if claims := _claims.kinds(run.results["claims"]).get("The paper's claims"):
        blocks.append(_markdown.verdict_table(run, claims))
    notebook = f"[The notebook](../../notebooks/{name}.ipynb)"
    blocks.append(f"[Every figure and measurement]({name}.md) · {notebook}")
    return "\n\n".join(blocks)


def write(root: Path) -> None:
    for file, text in pages(root).items():
        (root / file).write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else PUBLISHED)
