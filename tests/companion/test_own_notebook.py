"""What a user wrote is run, or the run says why not, on a shared machine too."""

import errno
import shutil
import sys
import threading
from pathlib import Path

import papermill
import pytest
from filelock import FileLock

from tests.companion.conftest import SETUP, write_notebook
from tests.companion.test_cli import TABLE_ONLY, edit
from tfpaper import companion
from tfpaper.companion.cli import _runner
from tfpaper.companion.results import _html, _store


@pytest.fixture
def mine(toy):
    write_notebook(toy.cwd / "mine.ipynb", SETUP, TABLE_ONLY)
    return Path("mine.ipynb")


def squares(folder):
    return list(companion.read_table("hpss", "numbers", folder=folder)["value"])


def test_the_cell_of_an_earlier_run_wins_with_a_note_and_the_command_line_wins_over_it(toy, mine):
    toy.tfpaper("run", mine, "-p", "lams", "2")
    shutil.copy("figures/quick/from-mine/hpss/hpss.ipynb", "copy.ipynb")
    edit(Path("copy.ipynb"), "lams = None", "lams = [8.0]")
    for options, folder in [([], "figures/quick"), (["--out", "a"], "a")]:
        output = toy.tfpaper("run", "copy.ipynb", *options)[1]
        assert squares(f"{folder}/from-copy") == [4]
        assert "overrides the parameters cell: lams = [2.0], not [8.0]" in output
        assert "from papermill sets lams = [2.0], not [8.0]" in output  # in the notebook itself

    edit(Path("copy.ipynb"), "lams = [2.0]", "lams = [1 + 2]")
    toy.tfpaper("run", "copy.ipynb", "--out", "b")
    assert squares("b/from-copy") == [9]
    output = toy.tfpaper("run", "copy.ipynb", "--out", "b", "-p", "lams", "5")[1]
    assert squares("b/from-copy") == [25]
    assert "earlier run" not in output


def test_an_output_folder_that_is_an_expression_follows_the_parameters(toy, mine):
    edit(mine, 'pause = \\"\\"', "out = f'grid/{title}'")
    for options in [], ["-p", "title", "b"], ["--out", "given"]:
        assert toy.tfpaper("run", mine, *options)[0] == 0
    folders = {path.parents[2].as_posix() for path in Path().rglob("results.json")}
    assert folders == {"grid/toy", "grid/b", "given"}
    assert not Path("figures").exists()


def test_compare_takes_the_folders_that_were_given_to_out(toy, mine):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    for folder, lams in {"a": 2, "b": 2, "c": 3}.items():
        toy.tfpaper("run", mine, "--out", folder, "-p", "lams", lams)
    assert [toy.tfpaper("compare", "a", other)[0] for other in "bc"] == [0, 1]

    # Our notebook's run, beside the user's, hides nothing.
    for folder in "a", "b", "c", "d":
        toy.tfpaper("run", "hpss", "--out", folder)
    assert [toy.tfpaper("compare", "a", other)[0] for other in "bcd"] == [0, 1, 1]
    assert "from-mine/hpss: DIFFERENT" in toy.tfpaper("compare", "a", "c")[1]


@pytest.mark.slow
def test_a_notebook_imports_from_its_folder_and_may_print_much(toy):
    Path("work").mkdir()
    Path("work/mymodel.py").write_text("N = 18_000")
    loud = "import mymodel\nfor n in range(mymodel.N):\n    print(n, flush=True)"
    write_notebook(Path("work/mine.ipynb"), SETUP, loud, TABLE_ONLY)
    status, output = toy.tfpaper("run", "work/mine.ipynb", kernel=True)
    assert status == 0, output


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks"), NotImplementedError()])
def test_a_run_goes_on_without_locks_and_says_so_once(toy, mine, error, monkeypatch):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(FileLock, "acquire", refuse)
    _store._note_missing_locks.cache_clear()
    status, output = toy.tfpaper("run", mine)
    assert status == 0
    assert output.count("without locks") == 1


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs the command `false`")
def test_a_kernel_that_dies_at_once_fails_only_its_notebook(toy, mine, monkeypatch):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    execute = papermill.execute_notebook
    interpreters = iter([shutil.which("false"), sys.executable])

    def with_next_interpreter(*arguments, **options):
        monkeypatch.setattr(sys, "executable", next(interpreters))
        return execute(*arguments, **options)

    monkeypatch.setattr(papermill, "execute_notebook", with_next_interpreter)
    status, output = toy.tfpaper("run", "hpss", mine, "--jobs", 1, kernel=True)
    assert status == 1
    assert "hpss: FAILED\n  the kernel" in output
    assert squares("figures/quick/from-mine") == [1, 4]
    assert "To look and listen" in output


def test_the_page_is_announced_while_other_notebooks_still_run(toy, monkeypatch):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    phase = toy.notebook.with_name("phase.ipynb")
    write_notebook(phase, SETUP.replace("hpss", "phase"), TABLE_ONLY)
    page = Path("figures/quick/index.html")
    written = threading.Event()
    write = _html.write
    run = _runner.run

    def write_and_tell(*arguments):
        index = write(*arguments)
        written.set()
        return index

    def after_the_page(job, on_cell):
        assert job.name == "hpss" or written.wait(60)
        return run(job, on_cell)

    monkeypatch.setattr(_html, "write", write_and_tell)
    monkeypatch.setattr(_runner, "run", after_the_page)
    status, output = toy.tfpaper("run", "hpss", "phase")
    assert status == 0
    assert output.index(f"You can open {page} now") < output.index("phase: ")
    assert "phase.html" in page.read_text("utf-8")
