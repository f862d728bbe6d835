"""The notebook check, as a user sets it up: it can pass, it can fail, and it keeps to itself."""

import os
from pathlib import Path
from unittest import mock

import nbformat
import papermill
import pytest

from tests.companion.conftest import BODY, SETUP, write_notebook
from tests.companion.test_cli import TABLE_ONLY, edit

pytestmark = pytest.mark.slow


def nbval(toy, *arguments):
    options = ("-p", "no:cacheprovider", "--continue-on-collection-errors", "-rA")
    return toy.python("-m", "pytest", *options, *arguments)


def test_nbval_passes_a_fresh_notebook_and_fails_a_wrong_one(toy):
    # It has a parameter of its own, and imports a file from its own folder.
    path = Path("work", "ours.ipynb")
    path.parent.mkdir()
    path.with_name("mymodel.py").write_text("GAIN = 1")
    write_notebook(path, SETUP, "import mymodel\nprint(p.extra * mymodel.GAIN)", BODY)
    edit(path, "flag = True", "extra = 3\\nflag = True")
    status, output = toy.tfpaper("baseline", path, kernel=True)
    assert status == 0, output
    written = {file.name for file in Path().rglob("*.*") if file.suffix != ".pyc"}
    assert written == {"ours.ipynb", "ours.json", "mymodel.py"}

    # Another project's notebook, which was never run, sees nothing of the plugin.
    other = nbformat.v4.new_code_cell("import os\nassert 'TFPAPER_OUT' not in os.environ")
    nbformat.write(nbformat.v4.new_notebook(cells=[other]), "other.ipynb")
    with mock.patch.dict(os.environ, MPLCONFIGDIR=str(toy.notebook / "unwritable")):
        status, output = nbval(toy, "--nbval", "--nbval-current-env")
    assert status == 0, output
    assert "PASSED work/ours.ipynb::numbers" in output

    # One more run has all the faults, each of which must be named.
    for old, new in {"lam**2": "lam**2.1", "(p.flag)": "(False)", "np.sin(": "0 * np.sin("}.items():
        edit(path, old, new)
    write_notebook(path.with_name("bare.ipynb"), SETUP, BODY)
    status, output = nbval(toy, "--nbval", "work")
    assert status != 0
    assert "bare.ipynb is stripped or was not run" in output
    assert "FAILED work/ours.ipynb::numbers" in output
    assert "moved from 12 to 12.86" in output
    assert f"run `tfpaper baseline {path}`" in output
    for name in ("curve", "verdicts", "beep"):
        assert f"behind {name} moved" in output


def test_a_copy_that_papermill_executed_passes_and_a_missing_baseline_is_named(toy, monkeypatch):
    bar = "companion.progress(label='long', total=1).refresh()"
    write_notebook(Path("ours.ipynb"), SETUP, f"{bar}\ntime.sleep(0.5)", TABLE_ONLY)
    options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    # A kernel that sees this variable leaves its own standard error out of the notebook.
    monkeypatch.delenv("PYTEST_CURRENT_TEST")
    monkeypatch.delenv("TFPAPER_PROGRESS", raising=False)
    papermill.execute_notebook("ours.ipynb", "executed.ipynb", **options)
    status, output = nbval(toy, "--nbval", "executed.ipynb")
    assert status == 0, output
    assert "no number was checked: run `tfpaper baseline ours.ipynb`" in output


def test_a_notebook_that_fails_keeps_its_outputs_and_its_baseline(toy):
    write_notebook(Path("ours.ipynb"), "1 / 0", SETUP)
    Path("expected").mkdir()
    Path("expected/ours.json").write_text("{}")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    status, output = toy.tfpaper("baseline", "ours.ipynb", kernel=True)
    assert status == 1
    assert "ZeroDivisionError" in output
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_other_test_runs_import_nothing_heavy(toy):
    check = "assert not {'numpy', 'tfpaper.companion'} & sys.modules.keys()"
    Path("test_light.py").write_text(f"import sys\ndef test_light():\n    {check}")
    only_ours = ("-p", "tfpaper._pytest_plugin")
    with mock.patch.dict(os.environ, PYTEST_DISABLE_PLUGIN_AUTOLOAD="1"):
        status, output = nbval(toy, *only_ours)
    assert status == 0, output
