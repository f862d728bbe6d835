"""Execute a notebook with papermill, in this environment, and publish what it makes."""

import logging
import os
import re
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from tfpaper.companion import _catalog
from tfpaper.companion.results import _store

_managers: list[AsyncKernelManager] = []


class NotebookFailed(Exception):
    """A notebook stopped; the message is its own error."""


def execute(notebook: Path, parameters: dict[str, Any], scratch: Path) -> Path:
    """Run a notebook, which writes its results under `scratch`, and return the executed copy."""
    environment = os.environ | {"TFPAPER_OUT": str(scratch), "MPLBACKEND": "inline"}

    class ThisPython(AsyncKernelManager):
        """Starts the running interpreter, whatever kernels are registered."""

        @property
        def kernel_spec(self) -> KernelSpec:
            launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            quiet = ["--IPKernelApp.capture_fd_output=False", "--IPKernelApp.log_level=CRITICAL"]
            return KernelSpec(argv=launch + quiet, language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            _managers.append(self)
            await super().start_kernel(**options | {"env": environment})

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    executed = scratch / notebook.name
    try:
        papermill.execute_notebook(
            nbformat.read(notebook, as_version=4),
            str(executed).replace("{", "{{").replace("}", "}}"),
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr,
            kernel_manager_class=ThisPython,
            on_cell_start=partial(_announce, notebook.stem),
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookFailed(f"{error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise NotebookFailed(
            "the kernel died: it ran out of memory, or numba's cache is damaged "
            "(set NUMBA_CACHE_DIR to an empty folder)"
        ) from None
    return executed


def _announce(name: str, cell: Any, cell_index: int) -> None:
    if cell.cell_type == "markdown":
        for heading in re.findall(r"^## (.+)", cell.source, re.MULTILINE):
            sys.stderr.write(f"{name}: {heading}\n")


def in_threads(calls: list[Callable[[], Any]], workers: int) -> list[Future]:
    """Finish the calls, or kill their kernels on Ctrl-C, which papermill would otherwise take."""
    with ThreadPoolExecutor(workers) as pool:
        jobs = [pool.submit(call) for call in calls]
        try:
            while wait(jobs, timeout=0.2).not_done:
                pass
        finally:
            running = [job for job in jobs if not job.cancel()]
            while wait(running, timeout=0.1).not_done:
                for manager in _managers:
                    if process := getattr(manager.provisioner, "process", None):
                        process.kill()
    return jobs


def run(name: str, parameters: dict[str, Any], target: Path) -> tuple[Path, str, float]:
    """Run a paper's notebook into `target`, which a failure leaves as it was.

    Returns the folder that holds the results, why that is not `target`, and the seconds taken.
    """
    failed, began = target.with_name(f"{name}.failed.ipynb"), time.monotonic()
    if _store.executed_by_us(failed):
        failed.unlink()
    with tempfile.TemporaryDirectory(prefix="tfpaper-") as folder:
        scratch = Path(folder)
        try:
            executed = execute(_catalog.notebook_path(name), parameters, scratch)
        except NotebookFailed as error:
            if failed.exists() or not (scratch / f"{name}.ipynb").exists():
                raise
            failed.write_bytes((scratch / f"{name}.ipynb").read_bytes())
            raise NotebookFailed(f"{error}\nThe traceback is in {failed}") from None
        executed.rename(scratch / name / executed.name)
        return *_store.publish(scratch / name, target), time.monotonic() - began
