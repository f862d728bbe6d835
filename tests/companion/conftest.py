"""A copy of the package whose notebooks are toys, for testing the machinery around them."""

import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from tfpaper._paths import NOTEBOOKS, PACKAGE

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
    cells = [nbformat.v4.new_code_cell(source) for source in (PARAMETERS, *sources)]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)


class Toy:
    """`hpss` is a notebook that works; `convex` is one that raises."""

    def __init__(self, root):
        self.root, self.cwd = root, root / "a {folder} 音"
        self.notebook = root / "notebooks" / "hpss.ipynb"
        shutil.copytree(PACKAGE, root / "tfpaper", ignore=shutil.ignore_patterns("*.nb?"))
        shutil.copytree(PACKAGE.parent / "scripts", root / "scripts")
        (root / "notebooks" / "expected").mkdir(parents=True)
        for path in NOTEBOOKS.glob("*.py"):
            shutil.copy(path, root / "notebooks")
        write_notebook(self.notebook, SETUP, BODY)
        write_notebook(root / "notebooks" / "convex.ipynb", SETUP, "1 / 0")
        self.cwd.mkdir()
        self.env = os.environ | {"PYTHONPATH": str(root), "TFPAPER_CACHE": str(root / "cache")}

    def start(self, *arguments):
        return subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.cwd,
            env=self.env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
        )

    def python(self, *arguments):
        process = self.start(*arguments)
        output = process.communicate(timeout=300)[0]
        return process.returncode, output

    def tfpaper(self, *arguments):
        return self.python("-m", "tfpaper", *arguments)


@pytest.fixture
def toy(tmp_path):
    return Toy(tmp_path)
