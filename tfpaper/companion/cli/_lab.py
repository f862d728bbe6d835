"""Open JupyterLab on the index notebook."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from tfpaper._paths import DOCS, IN_CHECKOUT, NOTEBOOKS, PACKAGE
from tfpaper.audio._read import expand

_UPLOAD_BYTES = 500 * 2**20


def working_copy(folder: Path) -> Path:
    """Copy the notebooks into ``folder/notebooks``, leaving any that a user already has there.

    What they link to goes into ``notebooks/reference``, which is ours to refresh.
    """
    copy = folder / "notebooks"
    skip = shutil.ignore_patterns("_data", "_docs", "_notebooks", "__pycache__")
    for name, source in {"tfpaper": PACKAGE, "docs": DOCS}.items():
        shutil.copytree(source, copy / "reference" / name, ignore=skip, dirs_exist_ok=True)
    for notebook in NOTEBOOKS.glob("*.ipynb"):
        if not (copy / notebook.name).exists():
            (copy / notebook.name).write_bytes(_relinked(notebook.read_bytes()))
    return copy


def _relinked(notebook: bytes) -> bytes:
    """A notebook whose links lead into ``reference``, and not up into a checkout."""
    # A wheel has no gallery. The page on verdicts says where to find it.
    notebook = re.sub(rb"\.\./figures/paper/\w+\.md", b"../docs/verdicts.md", notebook)
    return notebook.replace(b"](../", b"](reference/")


def launch(options: list[str]) -> int:
    """Become JupyterLab, with these options for it."""
    folder = NOTEBOOKS if IN_CHECKOUT else working_copy(Path.cwd())
    command = [sys.executable, "-m", "jupyterlab", f"--ServerApp.root_dir={folder.parent}"]
    command.append("--LabApp.default_url=/lab/tree/notebooks/index.ipynb")
    # An upload in Try it travels as one message, and the server's own limit is only 10 MB.
    command.append(
        f"--ServerApp.tornado_settings={{'websocket_max_message_size': {_UPLOAD_BYTES}}}"
    )
    command += options
    if data := os.environ.get("TFPAPER_DATA"):  # kernels start in the notebooks' folder
        os.environ["TFPAPER_DATA"] = str(expand(data).absolute())
    if os.name == "nt":  # Windows cannot replace a process
        return subprocess.call(command)
    os.execv(sys.executable, command)
