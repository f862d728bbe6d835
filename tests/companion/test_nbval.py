"""The notebook check can fail."""

import os
from unittest import mock

import nbformat
import pytest


@pytest.mark.slow
def test_nbval_passes_a_fresh_notebook_and_fails_a_wrong_one(toy):
    def nbval():
        options = ("--nbval", "-p", "no:cacheprovider", "--continue-on-collection-errors")
        return toy.python("-m", "pytest", *options, toy.notebook.parent)

    toy.notebook.with_name("convex.ipynb").unlink()
    status, output = toy.python(toy.root / "scripts" / "refresh_notebooks.py", "hpss")
    assert status == 0, output
    with mock.patch.dict(os.environ, MPLCONFIGDIR=str(toy.notebook / "unwritable")):
        status, output = nbval()
    assert status == 0, output

    # One more run has all the faults, each of which must be named.
    notebook = nbformat.read(toy.notebook, as_version=4)
    cell = notebook.cells[-1]
    for old, new in {"lam**2": "lam**2.1", "(p.flag)": "(False)", "np.sin(": "0 * np.sin("}.items():
        cell.source = cell.source.replace(old, new)
    nbformat.write(notebook, toy.notebook)
    cell.update(outputs=[], execution_count=None)
    nbformat.write(notebook, toy.notebook.with_name("bare.ipynb"))

    status, output = nbval()
    assert status != 0
    assert "bare.ipynb is stripped or was not run" in output
    assert "1 error" in output
    assert "hpss.ipynb::numbers" in output.partition("FAILED")[2]
    for name in ("curve", "verdicts", "beep"):
        assert f"behind {name} moved" in output
