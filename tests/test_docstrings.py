"""Every public name has a docstring that stands alone, and every example in the package runs."""

import doctest
import importlib
import inspect
import os
import pkgutil
from unittest import mock

import matplotlib.pyplot as plt
import pytest
from numpydoc.validate import Validator, validate
from threadpoolctl import threadpool_limits

import tfpaper

NOT_REQUIRED = {
    "ES01",  # a longer description after the summary
    "SA01",  # a See Also section
    "GL01",  # a summary that begins on the line after the quotes
}


def public_names(module_name):
    """The functions and classes in a module's `__all__`, their methods, and so on in submodules."""
    module = importlib.import_module(module_name)
    for name in module.__all__:
        thing = getattr(module, name)
        full_name = f"{module_name}.{name}"
        if inspect.ismodule(thing):
            yield from public_names(full_name)
            continue
        yield full_name
        if inspect.isclass(thing):
            for method in public_methods(thing):
                yield f"{full_name}.{method}"


def public_methods(cls):
    # A field's default may be a function. The class's own docstring describes it.
    fields = inspect.get_annotations(cls)
    for name, member in inspect.getmembers(cls):
        is_method = inspect.isroutine(member) or isinstance(member, property)
        if is_method and not name.startswith("_") and name not in fields:
            yield name


def docstrings_with_examples():
    for found in pkgutil.walk_packages(tfpaper.__path__, "tfpaper."):
        if found.name == "tfpaper.__main__":  # importing it runs the command
            continue
        module = importlib.import_module(found.name)
        for docstring in doctest.DocTestFinder().find(module):
            if docstring.examples:
                yield docstring


@pytest.mark.parametrize("name", [*public_names("tfpaper"), *public_names("tfpaper.companion")])
def test_the_docstring_is_complete(name, monkeypatch):
    # numpydoc wants the line only for comments that silence it, and we have none. Python 3.13.0
    # gives a line of the wrong file for a class that takes its package's `__module__`.
    monkeypatch.setattr(Validator, "source_file_def_line", None)
    errors = validate(name)["errors"]
    assert [f"{code}: {message}" for code, message in errors if code not in NOT_REQUIRED] == []


@pytest.mark.parametrize("docstring", list(docstrings_with_examples()), ids=lambda d: d.name)
def test_the_examples_run(docstring, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # examples may write files
    docstring.globs = {"__name__": "__main__"}  # and must import what they use
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)

    # An example that starts a run sets the number of threads, which later tests must not inherit.
    with mock.patch.dict(os.environ, TFPAPER_CACHE="off"), threadpool_limits(1):
        outcome = runner.run(docstring, out=report.append)
    plt.close("all")
    assert outcome.failed == 0, "".join(report)
