"""Make `pytest --nbval notebooks` a real check.

On its own nbval passes a stripped notebook and ignores pictures. Here every cell must have been
run, and after a notebook's last cell its results are held to the numbers in `expected/`.
"""

import json
import os
from pathlib import Path

import pytest

from tfpaper.companion.results import _expected, _store

HERE = Path(__file__).parent


class Numbers(pytest.Item):
    """The numbers behind a notebook's figures, tables, sounds and verdicts have not moved."""

    def runtest(self):
        name = self.path.stem
        folder = results_folder(self) / name
        before = _expected.read(HERE / "expected" / f"{name}.json")
        after = _expected.snapshot(folder)
        moved = list(_expected.moved(before, after, _store.read_results(folder)))
        if moved:
            pytest.fail("\n".join([*moved, "If on purpose, run `make notebooks`."]), pytrace=False)

    def reportinfo(self):
        return self.path, 0, f"{self.path.name}: numbers"


def results_folder(item):
    return item.config._tmp_path_factory.getbasetemp()


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if collector.path.suffix != ".ipynb":
        return report
    # HTML holds players and measured numbers. Its plain-text twin is compared exactly.
    collector.skip_compare += ("text/html",)
    cells = json.loads(collector.path.read_bytes())["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    if [cell["execution_count"] for cell in code] != list(range(1, len(code) + 1)):
        report.outcome = "failed"
        report.longrepr = (
            f"{collector.path.name} is stripped or was not run from top to bottom: "
            "run `make notebooks`"
        )
    elif (HERE / "expected" / f"{collector.path.stem}.json").exists():
        report.result.append(Numbers.from_parent(collector, name="numbers"))
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Set the environment while nbval starts a notebook's kernel."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFPAPER_OUT", str(results_folder(item)))
        patch.setenv("TFPAPER_CACHE", "off")
        patch.setenv("TFPAPER_PROGRESS", "off")
        patch.setenv("PYTHONSTARTUP", str(HERE / "quiet.py"))
        if "MPLBACKEND" in os.environ:
            patch.delenv("MPLBACKEND")
        patch.setattr(item.config.option, "nbval_current_env", True)
        return (yield)
