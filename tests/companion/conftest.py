"""A copy of the package whose notebooks are toys, for testing the machinery around them.

A new process spends seconds on its imports. So the command line runs in this one, and so do the
toys' cells, unless the test is about kernels or signals.
"""

import os
import shutil
import subprocess
import sys
import threading
from unittest import mock

import nbformat
import pytest

from tfpaper._paths import PACKAGE
from tfpaper.companion import _catalog
from tfpaper.companion.cli import _runner, main

PARAMETERS = """\
profile = "quick"  # quick or paper
data = ""  # bundled or recordings
audio = ""  # a file
out = ""  # folder
jobs = 0  # cores
scheduler = ""  # address
lams = None  # weights
title = "toy"  # text
flag = True  # switch
pause = ""  # a file to create before sleeping"""

SETUP = """\
import os, pathlib, time
import numpy as np
import pandas as pd
from tfpaper import companion, datasets
run = companion.start("hpss", globals(), quick={"lams": [1.0, 2.0]}, paper={"lams": [3.0]})
p = run.parameters"""

BODY = """\
if p.audio:
    run.use(datasets.from_file(p.audio))
def trial(lam):
    return lam**2 * len(p.title)
values = run.sweep(trial, [{"lam": lam} for lam in p.lams], label="toy")
fig, axes = companion.subplots()
axes.plot(p.lams, values, label="square")
axes.set(title=companion.plain(p.title), xlabel="λ")
run.figure("curve", fig, caption=p.title, paper="Fig. 1")
if p.pause:
    pathlib.Path(p.pause).write_text(str(os.getpid()))
    time.sleep(100)
run.table("numbers", pd.DataFrame({"title": p.title, "value": values}), caption=p.title)
run.audio("beep", np.sin(np.arange(4000.0)), 16000, caption=p.title)
verdict = companion.verdict(p.flag)
run.claim("It holds", paper="yes", measured=p.title, criterion="c", verdict=verdict)
run.claims()
run.finish()"""


def write_notebook(path, *sources):
    """Each source is a cell's code, or its code and then its tags."""
    cells = []
    for source in [(PARAMETERS, "parameters"), *sources]:
        code, *tags = [source] if isinstance(source, str) else source
        cells.append(nbformat.v4.new_code_cell(code, metadata={"tags": tags}))
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)


_one_at_a_time = threading.Lock()


def execute_here(notebook, parameters, executed, on_cell=None, kernel=None):
    """Stands in for `_runner.execute`, with no kernel."""
    notebook = _runner._with_parameters(notebook, parameters)
    nbformat.write(notebook, executed)
    namespace = {"In": []}
    with _one_at_a_time, mock.patch.dict(os.environ, TFPAPER_OUT=str(executed.parent)):
        for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
            namespace["In"].append(cell.source)
            try:
                exec(cell.source, namespace)
            except Exception as error:
                raise _runner.NotebookFailed(f"{type(error).__name__}: {error}") from error


class Toy:
    """`hpss` is a notebook that works; `convex` is one that raises before it imports anything."""

    def __init__(self, root, capsys):
        self.root = root
        self.cwd = root / "a {folder} 音"
        self.notebook = root / "notebooks" / "hpss.ipynb"
        self._capsys = capsys
        shutil.copytree(PACKAGE, root / "tfpaper", ignore=shutil.ignore_patterns("*.nb?"))
        shutil.copytree(PACKAGE.parent / "scripts", root / "scripts")
        (root / "notebooks" / "expected").mkdir(parents=True)
        write_notebook(self.notebook, SETUP, BODY)
        write_notebook(root / "notebooks" / "convex.ipynb", "1 / 0", SETUP)
        self.cwd.mkdir()

    def start(self, *arguments):
        """Start Python in a process of its own."""
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def python(self, *arguments):
        process = self.start(*arguments)
        output = process.communicate(timeout=300)[0]
        return process.returncode, output

    def tfpaper(self, *arguments, kernel=False):
        """Run the command line in this process: its status, and its errors and then its output."""
        execute = _runner.execute if kernel else execute_here
        with mock.patch.object(_runner, "execute", execute):
            status = main([str(argument) for argument in arguments])
        printed = self._capsys.readouterr()
        return status, printed.err + printed.out


@pytest.fixture
def toy(tmp_path, monkeypatch, capsys):
    toy = Toy(tmp_path, capsys)
    monkeypatch.chdir(toy.cwd)
    monkeypatch.setattr(_catalog, "NOTEBOOKS", toy.notebook.parent)
    with mock.patch.dict(
        os.environ, PYTHONPATH=str(tmp_path), TFPAPER_CACHE=str(tmp_path / "cache")
    ):
        yield toy
