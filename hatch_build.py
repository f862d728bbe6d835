"""Find the notebooks, the manual and the full-size results that the wheel carries.

A notebook shows its paper's published run beside its own, so the wheel needs those numbers and
pictures. The rest of that run is too large to ship. The sdist gets the same files, so that a wheel
can be built from it.
"""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class NotebooksAndResults(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # it reads them from the checkout
            return
        notebooks = Path(self.root, "notebooks")
        published = Path(self.root, "figures", "paper")
        included = build_data["force_include"]
        is_wheel = self.target_name == "wheel"

        if is_wheel:
            for path in notebooks.glob("*.ipynb"):
                included[str(path)] = f"tfpaper/_notebooks/{path.name}"
            for path in notebooks.glob("pictures/*.png"):
                included[str(path)] = f"tfpaper/_notebooks/pictures/{path.name}"
            for path in Path(self.root).glob("CITATION.bib"):
                included[str(path)] = f"tfpaper/{path.name}"
            docs = Path(self.root, "docs")
            for path in docs.rglob("*"):
                # The folder "site" holds only the settings for building the manual as a site.
                if path.is_file() and not path.is_relative_to(docs / "site"):
                    included[str(path)] = f"tfpaper/_docs/{path.relative_to(docs).as_posix()}"

        destination = "tfpaper/_data/published" if is_wheel else "figures/paper"
        for data_file in notebooks.glob("papers/*.toml"):
            paper = data_file.stem
            for pattern in _wanted(data_file):
                # Nothing matches for a paper that is not published yet, or for a table's picture.
                for path in published.glob(f"{paper}/{pattern}"):
                    included[str(path)] = f"{destination}/{paper}/{path.name}"


def _wanted(data_file: Path) -> list[str]:
    """Patterns for the files of a paper's published run that its notebook reads."""
    patterns = ["results.json", "*.csv", "claim_*_readings.png"]
    exhibits = tomllib.loads(data_file.read_text("utf-8")).get("exhibits", {})
    for name, entry in exhibits.items():
        if entry.get("paper") or entry.get("published"):
            patterns.append(f"{name}.png")
    return patterns
