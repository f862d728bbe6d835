"""Make ``pytest --nbval`` a real check of the notebooks that use `tfpaper.companion`.

On its own nbval passes a stripped notebook and ignores pictures. Here every cell must have been
run, and after the last cell the results are compared with the notebook's baseline file.
"""

import re
import tempfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

import pytest

from tfpaper._paths import IN_CHECKOUT, NOTEBOOKS
from tfpaper.companion._catalog import paper_started
from tfpaper.companion.check import ENVIRONMENT, baseline_path

_IMPORTS_COMPANION = re.compile(
    r"^\s*(from tfpaper import (\([^)]*|.*)\bcompanion\b|(from|import) tfpaper\.companion\b)",
    re.MULTILINE,
)
# The rest of the line that `run.finish` prints, which names a different folder in a check.
_FOLDER = r"(?<=tables and verdicts\.) They are in .*"


class NotebookCheck:
    """The hooks. They leave every other notebook to nbval."""

    def __init__(self) -> None:
        self._results: dict[Path, tempfile.TemporaryDirectory] = {}  # for each of our notebooks

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(self, collector: Any) -> Generator[None, Any, Any]:
        report = yield
        if not (report.passed and hasattr(collector, "nb") and hasattr(collector, "skip_compare")):
            return report
        cells = [cell for cell in collector.nb.cells if cell.cell_type == "code"]
        code = "\n".join(cell.source for cell in cells)
        paper = paper_started(code)
        if not (_IMPORTS_COMPANION.search(code) or (paper and "tfpaper" in code)):
            return report

        # HTML holds players and measured numbers. Its plain-text twin is compared exactly.
        collector.skip_compare += ("text/html",)
        collector.sanitize_patterns[_FOLDER] = ""
        scratch = self._results[collector.path] = tempfile.TemporaryDirectory(prefix="tfpaper-")
        collector.config.add_cleanup(scratch.cleanup)

        counts = [cell.execution_count for cell in cells if cell.source.strip()]
        if collector.compare_outputs and not _ran_in_order(counts):
            report.outcome = "failed"
            report.longrepr = (
                f"{collector.path.name} is stripped or was not run from top to bottom: "
                f"run `{_refresh_command(collector.path)}`, or use --nbval-lax"
            )
        elif paper:
            folder = Path(scratch.name, paper)
            report.result.append(Numbers.from_parent(collector, name="numbers", folder=folder))
        return report

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, Any, Any]:
        """Set the environment while nbval starts a notebook's kernel."""
        with pytest.MonkeyPatch.context() as patch:
            if scratch := self._results.get(item.path):
                for name, value in (ENVIRONMENT | {"TFPAPER_OUT": scratch.name}).items():
                    patch.setenv(name, value)
                patch.delenv("MPLBACKEND", raising=False)
                if not item.config.getoption("nbval_kernel_name"):
                    patch.setattr(item.config.option, "nbval_current_env", True)
            return (yield)


class Numbers(pytest.Item):
    """The numbers behind a notebook's figures, tables, sounds and verdicts have not moved."""

    def __init__(self, *, folder: Path, **options: Any) -> None:
        super().__init__(**options)
        self._folder = folder

    def runtest(self) -> None:
        from tfpaper.companion.results import _expected, _store

        notebook = self._original()
        baseline = baseline_path(notebook)
        command = _refresh_command(notebook)
        if not baseline.exists():
            reason = f"there is no {baseline}, so no number was checked: run `{command}`"
            self.warn(pytest.PytestWarning(reason))  # pytest hides the reason for a skip
            pytest.skip(reason)
        if not (self._folder / _store.RESULTS).exists():
            pytest.fail("the notebook saved no results: it must reach run.finish()", pytrace=False)
        try:
            before = _expected.read(baseline)
        except ValueError as error:
            raise pytest.fail.Exception(f"{error}. Run `{command}`.", pytrace=False) from None

        after = _expected.snapshot(self._folder)
        if moved := list(_expected.moved(before, after, _store.read_results(self._folder))):
            pytest.fail("\n".join([*moved, f"If on purpose, run `{command}`."]), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"{self.path.name}: numbers"

    def _original(self) -> Path:
        """The notebook whose baseline applies: this one, or the one that papermill copied."""
        collector: Any = self.parent
        record = collector.nb.metadata.get("papermill", {})
        source = record.get("input_path")
        if source and not record.get("parameters") and not baseline_path(self.path).exists():
            return self.config.invocation_params.dir / source
        return self.path


def _ran_in_order(counts: list[int | None]) -> bool:
    return counts == list(range(1, len(counts) + 1))


def _refresh_command(notebook: Path) -> str:
    if IN_CHECKOUT and notebook.parent == NOTEBOOKS:
        return "make notebooks"
    here = Path.cwd()
    shown = notebook.relative_to(here) if notebook.is_relative_to(here) else notebook
    return f"tfpaper baseline {shown}"
