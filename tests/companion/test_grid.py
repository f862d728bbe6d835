"""The manual's recipe for a grid of settings under plain papermill, on a toy."""

import re

import nbformat
import pytest

from tests.companion.conftest import write_notebook
from tfpaper._paths import DOCS

BODY = """\
import pandas as pd
from tfpaper import companion
run = companion.start("dereverb", globals())
run.table("scores", pd.DataFrame({"twice": [2 * run.parameters.rho]}))
run.finish()"""


@pytest.mark.slow
def test_the_recipe_gathers_every_run(toy):
    notebook = toy.cwd / "notebooks" / "dereverb.ipynb"
    notebook.parent.mkdir()
    write_notebook(notebook, BODY)
    content = nbformat.read(notebook, as_version=4)
    content.cells[0].source += "\nrho = 1.0  # step"
    content.metadata.kernelspec = {"name": "python3", "display_name": "", "language": "python"}
    nbformat.write(content, notebook)

    page = (DOCS / "researchers.md").read_text("utf-8")
    recipe = re.findall(r"```py\n(.*?)```", page, re.DOTALL)[-1]
    namespace = {}
    exec(recipe, namespace)
    assert namespace["grid"].to_dict("list") == {"rho": [200, 400], "twice": [400, 800]}
