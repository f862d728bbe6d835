"""Make `pytest --nbval notebooks` a real check.

On its own nbval passes a stripped notebook and ignores pictures. Here every cell must have been
run, and each figure and table is held to the numbers in `expected/`.
"""

import json
import os
from pathlib import Path

import pytest

HERE = Path(__file__).parent


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    report = yield
    if collector.path.suffix == ".ipynb":
        # HTML holds players and measured numbers. Its plain-text twin is compared exactly.
        collector.skip_compare += ("text/html",)
        cells = json.loads(collector.path.read_bytes())["cells"]
        counts = [cell["execution_count"] for cell in cells if cell["cell_type"] == "code"]
        if counts != list(range(1, len(counts) + 1)):
            report.outcome = "failed"
            report.longrepr = (
                f"{collector.path.name} is stripped or was not run from top to bottom: "
                "run `make notebooks`"
            )
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    """Set the environment while nbval starts a notebook's kernel."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFPAPER_EXPECTED", str(HERE / "expected"))
        patch.setenv("TFPAPER_OUT", str(item.config._tmp_path_factory.getbasetemp()))
        patch.setenv("TFPAPER_CACHE", "off")
        patch.setenv("TFPAPER_PROGRESS", "off")
        patch.setenv("PYTHONSTARTUP", str(HERE / "quiet.py"))
        if "MPLBACKEND" in os.environ:
            patch.delenv("MPLBACKEND")
        patch.setattr(item.config.option, "nbval_current_env", True)
        return (yield)
