"""Add to the wheel the published pictures that a preview shows beside its own.

These are the figures that redraw one of a paper's. The rest of the published run is too large to
ship. The sdist gets the same pictures, so that a wheel can be built from it.
"""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PublishedFigures(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # it reads them from the checkout
            return
        root = Path(self.root)
        published = root / "figures" / "paper"
        destination = "tfpaper/_data/published" if self.target_name == "wheel" else "figures/paper"
        for picture in _pictures(root / "notebooks" / "papers"):
            # A paper's table has an entry too, but no picture.
            if (published / picture).is_file():
                build_data["force_include"][str(published / picture)] = f"{destination}/{picture}"


def _pictures(data_files: Path) -> Iterator[str]:
    """``NAME/FIGURE.png``, for each entry that has a number in its paper."""
    for path in sorted(data_files.glob("*.toml")):
        entries = tomllib.loads(path.read_text("utf-8"))["exhibits"]
        for name, entry in entries.items():
            if entry.get("paper"):
                yield f"{path.stem}/{name}.png"
