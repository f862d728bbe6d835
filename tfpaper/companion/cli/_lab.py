"""Open JupyterLab on the index notebook."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tfpaper._paths import DOCS, IN_CHECKOUT, NOTEBOOKS, PACKAGE


def working_copy(folder: Path) -> Path:
    """Copy the notebooks into ``folder/notebooks``, leaving any that a user already has there.

    What they link to goes into ``notebooks/reference``, which is ours to refresh.
    """
    copy, skip = (
        folder / "notebooks",
        shutil.ignore_patterns("_data", "_docs", "_notebooks", "__pycache__"),
    )
    for name, source in {"tfpaper": PACKAGE, "docs": DOCS}.items():
        shutil.copytree(source, copy / "reference" / name, ignore=skip, dirs_exist_ok=True)
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        if not (copy / notebook.name).exists():
            text = notebook.read_bytes().replace(
                b"../figures/paper/README.md", b"../docs/verdicts.md"
            )
            (copy / notebook.name).write_bytes(text.replace(b"](../", b"](reference/"))
    return copy


def launch(options: list[str]) -> int:
    folder = NOTEBOOKS if IN_CHECKOUT else working_copy(Path.cwd())
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.parent}"]
    command += ["--LabApp.default_url=/lab/tree/notebooks/index.ipynb", *options]
    if data := os.environ.get("TFPAPER_DATA"):  # kernels start in the notebooks' folder
        os.environ["TFPAPER_DATA"] = str(Path(data).expanduser().absolute())
    if os.name == "nt":
        return subprocess.call(command)
    os.execv(sys.executable, command)
