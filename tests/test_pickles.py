"""Pickles of every release load, and today's depend on no private file.

The files in ``tests/pickles`` were made by each release, with ``make.py`` there.
"""

import doctest
import inspect
import io
import pickle
import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest

import tfpaper
from tests.pickles import make
from tfpaper import phase
from tfpaper.transforms import STFT

TESTS = Path(__file__).parent

RELEASES = ["0.1.0-first", "0.1.0-second", "0.2.0"]
Y = np.random.default_rng(0).standard_normal(500)


def stored(release, kind):
    return io.BytesIO((TESTS / "pickles" / f"{release}-{kind}.pickle").read_bytes())


def public_classes():
    modules = filter(inspect.ismodule, (getattr(tfpaper, name) for name in tfpaper.__all__))
    # An evaluation is kept as its table of scores, and not as a pickle.
    modules = (module for module in modules if module is not tfpaper.evaluation)
    members = [getattr(module, name) for module in modules for name in module.__all__]
    return [member for member in members if inspect.isclass(member)]


def assert_are_the_results(loaded):
    for old, new in zip(loaded, make.results(), strict=True):
        assert type(old) is type(new)
        np.testing.assert_equal(asdict(old), asdict(new))


def assert_work_like_new_transforms(loaded):
    for name, new in make.transforms().items():
        old = loaded[name]
        X = new.forward(Y)
        np.testing.assert_allclose(old.forward(Y), X, atol=1e-12)
        for method in ("adjoint", "inverse"):
            if hasattr(new, method):
                expected = getattr(new, method)(X, length=len(Y))
                found = getattr(old, method)(X, length=len(Y))
                np.testing.assert_allclose(found, expected, atol=1e-9)
        assert repr(old).startswith(type(new).__name__)

        if isinstance(new, STFT):  # a solver asks more of it than those methods do
            options = {"method": "gla", "n_iter": 2, "length": len(Y)}
            expected = phase.recover(abs(X), new, **options).y
            np.testing.assert_allclose(phase.recover(abs(X), old, **options).y, expected)


@pytest.mark.parametrize("release", RELEASES)
def test_every_releases_transforms_load_and_work(release):
    assert_work_like_new_transforms(pickle.load(stored(release, "transforms")))


def test_the_last_releases_results_load_plainly():
    assert_are_the_results(pickle.load(stored("0.2.0", "results")))


@pytest.mark.parametrize("release", RELEASES)
def test_the_manuals_recipe_loads_every_release(release):
    page = (TESTS.parent / "docs" / "upgrading.md").read_text("utf-8")
    recipe = re.search(r"^#+ Pickles$.*?```python\n(.*?)```", page, re.DOTALL | re.MULTILINE)[1]
    namespace = {}
    exec(recipe, namespace)
    load_old_pickle = namespace["load_old_pickle"]
    assert_are_the_results(load_old_pickle(stored(release, "results")))
    assert_work_like_new_transforms(load_old_pickle(stored(release, "transforms")))


def test_todays_pickles_name_nothing_private():
    class PublicOnly(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("tfpaper"):
                assert "._" not in f"{module}.{name}"
            return super().find_class(module, name)

    transforms = make.transforms()
    results = make.results()
    assert {type(thing) for thing in [*transforms.values(), *results]} == set(public_classes())

    assert_work_like_new_transforms(PublicOnly(io.BytesIO(pickle.dumps(transforms))).load())
    assert_are_the_results(PublicOnly(io.BytesIO(pickle.dumps(results))).load())


@pytest.mark.parametrize("method", [tfpaper.periodic.Gabor.forward, tfpaper.periodic.Gabor.inverse])
def test_the_examples_of_gabors_methods_run(method):
    """doctest passes over a method whose `__module__` is not that of its class."""
    (examples,) = doctest.DocTestFinder().find(method, globs={})
    assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0
