"""Open JupyterLab on the index notebook."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tfpaper._paths import IN_CHECKOUT, NOTEBOOKS


def working_copy(folder: Path) -> Path:
    """Copy the notebooks into ``folder/notebooks``, leaving any that a user already has there."""
    copy = folder / "notebooks"
    copy.mkdir(exist_ok=True)
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        if not (copy / notebook.name).exists():
            shutil.copyfile(notebook, copy / notebook.name)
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
