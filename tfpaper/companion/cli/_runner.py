"""Execute a notebook with papermill, in this environment, and publish what it makes."""

import ast
import copy
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from papermill.parameterize import parameterize_notebook

from tfpaper import _threads
from tfpaper.companion import _catalog
from tfpaper.companion.cli import _sections, _source
from tfpaper.companion.results import _executed, _store

# Every kernel started so far, so that Ctrl-C can end them.
_managers: list[AsyncKernelManager] = []
# papermill otherwise looks for these in the notebook's metadata, which a user's may lack.
_PYTHON = {"kernel_name": "python3", "language": "python"}
# How long the output of a finished cell may take to arrive. nbclient allows only 4 s.
_OUTPUT_SECONDS = 120


class NotebookFailed(Exception):
    """A notebook stopped; the message is its own error."""


@dataclass(frozen=True)
class Job:
    """One notebook to run."""

    name: str
    parameters: dict[str, Any] = field(default_factory=dict)  # those that the user set
    out: str = ""  # as the parameter of that name
    only: Sequence[str] = ()  # the paper's figures and tables to make; all if empty
    source: _source.Source | None = None  # by default the stored notebook, read when it is needed


@dataclass(frozen=True)
class Kernel:
    """The surroundings in which a notebook runs."""

    cwd: Path = Path()
    modules: Path = Path()  # a folder to import from
    environment: Mapping[str, str] = field(default_factory=dict)  # added to ours


@dataclass(frozen=True)
class Outcome:
    """Where a finished notebook's results are."""

    folder: Path
    obstacle: str  # why that is not the usual folder; empty if it is
    kept: Path | None  # the new name of an executed notebook that the user had changed
    seconds: float


def load(job: Job) -> nbformat.NotebookNode:
    """The cells that a job runs."""
    source = job.source or _source.stock(job.name)
    notebook = copy.deepcopy(source.notebook)
    if job.only:
        notebook.cells = _select(source, notebook.cells, job.only)[0]
    return notebook


def skipped(job: Job) -> list[Any]:
    """The cells that the user wrote, and that a job does not run."""
    source = job.source or _source.stock(job.name)
    return _select(source, source.notebook.cells, job.only)[1] if job.only else []


def _select(source: _source.Source, cells: list[Any], only: Sequence[str]) -> tuple[list, list]:
    stock = _catalog.code_cells(source.name)
    return _sections.select(cells, only, parts=source.parts(), stock=stock)


def execute(
    notebook: nbformat.NotebookNode,
    parameters: dict[str, Any],
    executed: Path,
    on_cell: Callable[..., None] | None = None,
    kernel: Kernel | None = None,
) -> None:
    """Run a notebook and save it as `executed`. Its results go into the same folder."""
    where = kernel or Kernel()
    # BLAS would otherwise start a thread for each core of the machine, whatever our share is.
    cores = str(parameters.get("jobs") or _threads.count())
    environment = {"OPENBLAS_NUM_THREADS": cores, "MKL_NUM_THREADS": cores, **os.environ}
    environment |= {"TFPAPER_OUT": str(executed.parent), "MPLBACKEND": "inline"}
    environment["PYDEVD_DISABLE_FILE_VALIDATION"] = "1"  # or older kernels warn about debugging
    environment |= where.environment
    # Not through PYTHONPATH, where a file such as random.py would stop the kernel from starting.
    folder = str((where.cwd / where.modules).absolute())
    first_code = f"--IPKernelApp.code_to_run=__import__('sys').path.insert(0, {folder!a})"

    class ThisPython(AsyncKernelManager):
        """Starts the running interpreter, whatever kernels are registered."""

        @property
        def kernel_spec(self) -> KernelSpec:
            launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
            quiet = ["--IPKernelApp.capture_fd_output=False", "--IPKernelApp.log_level=CRITICAL"]
            return KernelSpec(argv=[*launch, *quiet, first_code], language="python")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            _managers.append(self)
            await super().start_kernel(**options | {"env": environment, "cwd": str(where.cwd)})

    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    try:
        papermill.execute_notebook(
            _with_parameters(notebook, parameters),
            # papermill takes this path for a format string.
            str(executed).replace("{", "{{").replace("}", "}}"),
            progress_bar=False,
            **_PYTHON,
            request_save_on_cell_execute=False,
            stderr_file=sys.stderr,
            kernel_manager_class=ThisPython,
            on_cell_start=on_cell,
            iopub_timeout=_OUTPUT_SECONDS,
            raise_on_iopub_timeout=False,
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookFailed(f"{error.ename}: {error.evalue}") from None
    except DeadKernelError:
        raise NotebookFailed(
            "the kernel died: it ran out of memory, or numba's cache is damaged "
            "(set NUMBA_CACHE_DIR to an empty folder)"
        ) from None
    except RuntimeError as error:  # how jupyter_client reports a kernel that never answered
        raise NotebookFailed(f"the kernel did not start or stopped answering: {error}") from None


def results_beside(executed: Path, name: str) -> Path:
    """The folder of results that `execute` left for this paper."""
    made = executed.with_name(name)
    if not made.is_dir():
        raise NotebookFailed("it saved nothing: its last cell must call run.finish()")
    return made


def _with_parameters(
    notebook: nbformat.NotebookNode, parameters: dict[str, Any]
) -> nbformat.NotebookNode:
    """The notebook with papermill's cell of parameters in it."""
    if not parameters:
        return notebook
    notebook.metadata.setdefault("papermill", {})
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    earlier = "\n".join(cell.source for cell in _injected_cells(notebook)[:1])
    notebook = parameterize_notebook(notebook, parameters, **_PYTHON)
    # papermill replaces its earlier cell whole. Keep what that cell did besides.
    for statement in _catalog.statements(earlier):
        line = ast.unparse(statement)
        if not _catalog.assignments(line).keys() & parameters.keys():
            _injected_cells(notebook)[0].source += f"{line}\n"
    # papermill also copies the values here, unescaped, and then cannot save a file name whose
    # bytes are not UTF-8. The cell and results.json both record them.
    del notebook.metadata.papermill["parameters"]
    return notebook


def _injected_cells(notebook: nbformat.NotebookNode) -> list[Any]:
    return [cell for cell in notebook.cells if "injected-parameters" in cell.metadata["tags"]]


def run(job: Job, on_cell: Callable[..., None] | None = None) -> Outcome:
    """Run a paper's notebook and publish its results. A failure leaves the previous ones."""
    began = time.monotonic()
    source = job.source or _source.stock(job.name)
    failed = _failed_path(job, source)
    with tempfile.TemporaryDirectory(prefix="tfpaper-") as scratch:
        executed = Path(scratch, f"{job.name}.ipynb")
        kernel = Kernel(modules=source.path.parent)  # as in JupyterLab
        try:
            execute(load(replace(job, source=source)), job.parameters, executed, on_cell, kernel)
        except NotebookFailed as error:
            if not executed.exists():
                raise
            raise NotebookFailed(f"{error}\n{_save_failed(executed, failed)}") from None

        made = results_beside(executed, job.name)
        results = _store.read_results(made)
        if job.only:
            _store.write_results(made, results | {"only": list(job.only)})
        _executed.mark(executed)
        executed.rename(made / executed.name)

        # Only now are the values known of any expressions in the parameters cell.
        out = job.parameters.get("out") or _store.requested_out(Path(scratch)) or job.out
        values = results["parameters"] | {"out": out}
        target = _store.destination(job.name, values, job.only, own=source.own)
        _store.prepare(target)
        kept = _executed.keep_if_changed(target / executed.name)
        folder, obstacle = _store.publish(made, target)
    if _executed.is_untouched(failed):
        failed.unlink()
    return Outcome(folder, obstacle, kept, time.monotonic() - began)


def _failed_path(job: Job, source: _source.Source) -> Path:
    """Where a job leaves its notebook if it fails, and where it looks for one if it succeeds."""
    values = source.declaration().defaults | job.parameters | {"out": job.out}
    return _store.unpublished_root(values, own=source.own) / f"{job.name}.failed.ipynb"


def _save_failed(executed: Path, failed: Path) -> str:
    """Keep a failed notebook, and say where."""
    failed.parent.mkdir(parents=True, exist_ok=True)
    kept = _executed.keep_if_changed(failed)
    _executed.mark(executed)
    shutil.copyfile(executed, failed)
    text = f"The traceback is in {failed}"
    if kept:
        text += f"\nThe notebook that was there may hold changes of yours, and is now {kept}"
    return text


def wait_or_kill(
    pool: ThreadPoolExecutor,
    futures: Sequence[Future],
    on_done: Callable[[Future], None] = lambda future: None,
) -> None:
    """Wait for notebooks that run in threads. On Ctrl-C, kill their kernels and raise it.

    In the main thread, papermill would take Ctrl-C for itself and carry on as if it had finished.
    """
    try:
        pending = list(futures)
        while pending:
            # A wait with no timeout cannot be interrupted on Windows.
            done = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done
            for future in [future for future in pending if future in done]:
                pending.remove(future)
                on_done(future)
    finally:
        running = [future for future in futures if not future.cancel()]
        while wait(running, timeout=0.1).not_done:
            for manager in _managers:
                if process := getattr(manager.provisioner, "process", None):
                    process.kill()
        pool.shutdown()
