"""Functions of the notebook, on inputs whose right values are known."""

import ast
from types import SimpleNamespace

import numpy as np
import pytest

from tfpaper import datasets
from tfpaper.companion._catalog import code_cells

SR = 16000


@pytest.fixture(scope="module")
def notebook():
    """The notebook's functions, defined without running its experiments."""
    scope = {"np": np, "SAMPLE_RATE": SR}
    statements = ast.parse("\n".join(code_cells("convex"))).body
    functions = [node for node in statements if isinstance(node, ast.FunctionDef)]
    exec(compile(ast.Module(functions, []), "convex.ipynb", "exec"), scope)
    return SimpleNamespace(**scope)


def test_your_version_takes_the_speech_after_faint_hiss(notebook):
    hiss = 1e-3 * np.random.default_rng(0).standard_normal(2 * SR)
    speech = datasets.speech("bundled", duration=1.0, count=1)[0].y
    chosen = notebook.loudest_second(np.concatenate([hiss, speech]))
    assert np.sum(chosen**2) >= 0.999 * np.sum(speech**2)
    np.testing.assert_array_equal(notebook.loudest_second(speech[:1600]), speech[:1600])
