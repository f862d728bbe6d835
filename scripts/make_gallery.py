"""Write the gallery of a run: one Markdown page with every verdict, figure and table.

Usage: python scripts/make_gallery.py [DIR]    (default: figures/paper)
"""

import sys
from pathlib import Path

from tfpaper.companion._catalog import PAPERS
from tfpaper.companion.results import _page, _store

LEAD = """# The published run

Five papers on time-frequency audio processing, rerun at their own sizes by `make paper`. The \
recordings are real, but not the authors' own: [the data page](../../docs/data.md) lists them. \
Each paper has [a notebook](../../notebooks/index.ipynb) that explains its method. A heading \
with a number such as “Fig. 1” redraws that figure of the paper, and the others are our own."""


def runs(root: Path) -> _page.Runs:
    found = _store.runs(root)
    return {name: found[name] for name in PAPERS if name in found}


def gallery(root: Path) -> str:
    return _page.markdown(runs(root), LEAD, "verdicts.png")


if __name__ == "__main__":
    root = Path(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "figures/paper")
    (root / "verdicts.png").write_bytes(_page.overview(runs(root)))
    (root / "README.md").write_text(gallery(root), encoding="utf-8")
