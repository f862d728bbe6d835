"""Open JupyterLab on the index notebook."""

import os
import subprocess
import sys
from pathlib import Path

from tfpaper._paths import IN_CHECKOUT, NOTEBOOKS
from tfpaper.audio._read import expand
from tfpaper.companion.cli._copy import working_copy

_UPLOAD_BYTES = 500 * 2**20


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
