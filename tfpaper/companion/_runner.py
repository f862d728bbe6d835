"""Execute a notebook with papermill, in this environment, and publish what it makes."""

import logging
import os
import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from tfpaper.companion import _catalog, _store


class NotebookFailed(Exception):
    """A notebook stopped; the message is its own error."""


def execute(notebook: Path, parameters: dict[str, Any], scratch: Path) -> Path:
    """Run a notebook, which writes its results under `scratch`, and return the executed copy."""
    environment = os.environ | {"TFPAPER_OUT": str(scratch), "MPLBACKEND": "inline"}
    environment.setdefault("TFPAPER_PROGRESS", "terminal")
    managers: list[AsyncKernelManager] = []

    class ThisPython(AsyncKernelManager):
        """Starts the running interpreter, whatever kernels are registered."""

        @property
        def kernel_spec(self) -> KernelSpec:
            launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            quiet = ["--IPKernelApp.capture_fd_output=False", "--IPKernelApp.log_level=CRITICAL"]
            return KernelSpec(argv=launch + quiet, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            managers.append(self)
            await super().start_kernel(**options | {"env": environment})

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    executed = scratch / notebook.name
    # In the main thread, papermill would take Ctrl-C for itself and report a dead kernel.
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(
            papermill.execute_notebook,
            nbformat.read(notebook, as_version=4),
            str(executed).replace("{", "{{").replace("}", "}}"),
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr,
            kernel_manager_class=ThisPython,
            on_cell_start=_announce,
        )
        try:
            while not wait([job], timeout=0.2).done:
                pass
        finally:
            while not wait([job], timeout=0.1).done:
                for manager in managers:
                    if process := getattr(manager.provisioner, "process", None):
                        process.kill()
    try:
        job.result()
    except papermill.PapermillExecutionError as error:
        raise NotebookFailed(f"{error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise NotebookFailed(
            "the kernel died: it ran out of memory, or numba's cache is damaged "
            "(set NUMBA_CACHE_DIR to an empty folder)"
        ) from None
    return executed


def _announce(cell: Any, cell_index: int) -> None:
    if cell.cell_type == "markdown":
        for heading in re.findall(r"^## (.+)", cell.source, re.MULTILINE):
            print(f"  {heading}", file=sys.stderr, flush=True)


def run(name: str, parameters: dict[str, Any], target: Path) -> dict[str, Any]:
    """Run a paper's notebook into `target`, which a failure leaves as it was."""
    failed = target.with_name(f"{name}.failed.ipynb")
    with tempfile.TemporaryDirectory(prefix="tfpaper-") as folder:
        scratch = Path(folder)
        try:
            executed = execute(_catalog.notebook_path(name), parameters, scratch)
        except NotebookFailed as error:
            if not (scratch / f"{name}.ipynb").exists():
                raise
            failed.write_bytes((scratch / f"{name}.ipynb").read_bytes())
            raise NotebookFailed(f"{error}\nThe traceback is in {failed}") from None
        executed.rename(scratch / name / executed.name)
        _store.publish(scratch / name, target)
    failed.unlink(missing_ok=True)
    return _store.read_results(target)
