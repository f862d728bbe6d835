import json
import os
import re
import signal
import subprocess
import sys
import time

import nbformat
import numpy as np
import psutil
import pytest
import soundfile

from tests.companion.conftest import SETUP, write_notebook
from tfpaper.companion._catalog import PAPERS, declaration
from tfpaper.companion._parameters import as_published, resolve
from tfpaper.companion.cli import _lab, _sections, main
from tfpaper.companion.results import _store

TEXT = '=cmd|"$x_$" <b>\\'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failing_notebook_gives_its_error_and_the_others_still_run(toy):
    soundfile.write(toy.cwd / "私の 曲.WAV", np.full((8000, 2), 0.1), 8000)
    options = ["-p", "lams", "0.5,3", "-p", "flag", "false", "-p", "title", TEXT]
    status, output = toy.tfpaper("run", "convex", "hpss", *options, "-p", "audio", "私の 曲.WAV")
    assert status == 1
    assert "ZeroDivisionError: division by zero" in output
    assert "not reproduced" not in output  # a preview passes no verdict
    assert "passes no verdict" in output
    assert "resampled" in output
    page = toy.cwd / output.splitlines()[-1].partition("open ")[2]
    assert "This is a preview" in page.read_text("utf-8")
    html = page.with_name("hpss.html").read_text("utf-8")
    sources = re.findall(r'src="([^"]+)"', html)
    assert sources == ["hpss/curve.png", "hpss/beep.wav"]
    assert "<b>" not in html
    assert "It holds (yes): measured." in html

    folder = toy.cwd / "figures" / "quick" / "hpss"
    assert set(contents(folder)) == {
        *("curve.png", "curve.pdf", "curve.csv", "numbers.csv"),
        *("beep.wav", "hpss.ipynb", "results.json"),
    }
    results = json.loads((folder / "results.json").read_bytes())
    assert results["parameters"]["lams"] == [0.5, 3.0]
    assert results["parameters"]["title"] == TEXT
    assert results["inputs"][0]["name"] == "私の 曲.WAV"
    assert (folder / "numbers.csv").read_text().splitlines()[1].startswith("\"'=cmd")
    assert (folder / "curve.csv").read_text("utf-8").splitlines()[2] == f"3,{9 * len(TEXT)}"
    cells = json.loads((folder / "hpss.ipynb").read_bytes())["cells"]
    html = "".join("".join(o.get("data", {}).get("text/html", "")) for o in cells[-1]["outputs"])
    assert "&lt;b&gt;" in html
    assert "$x_$" not in html


def test_plain_papermill_runs_and_refuses_a_misspelt_parameter(toy):
    papermill = ("-m", "papermill", toy.notebook, "out.ipynb", "--no-progress-bar")
    status, output = toy.python(*papermill, "-p", "lamz", "1")
    assert status != 0
    assert "did you mean 'lams'" in output
    assert toy.python(*papermill, "-p", "lams", "[0.1,5]", "-p", "profile", "paper")[0] == 0
    results = json.loads((toy.cwd / "figures/paper/hpss/results.json").read_bytes())
    assert results["parameters"]["lams"] == [0.1, 5.0]
    assert results["parameters"]["data"] == "recordings"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupted_run_leaves_the_previous_results_and_no_kernel(toy):
    assert toy.tfpaper("run", "hpss")[0] == 0
    folder = toy.cwd / "figures" / "quick" / "hpss"
    before = contents(folder)
    # A background job ignores Ctrl-C, and would hand that on to the run.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        marker = toy.root / f"paused-{stop}"
        process = toy.start("-m", "tfpaper", "run", "hpss", "-p", "lams", 7, "-p", "pause", marker)
        while not (marker.exists() and marker.read_text()):
            assert process.poll() is None, process.communicate()[0]
            time.sleep(0.05)
        kernel = psutil.Process(int(marker.read_text()))
        process.send_signal(stop)
        process.communicate(timeout=60)  # returns once the kernel has closed the pipe too
        assert process.returncode == status
        psutil.wait_procs([kernel], timeout=1)
        assert not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE
        assert contents(folder) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "hps"], "did you mean 'hpss'"),
        (["run", "hpss", "-p", "profil", "paper"], "did you mean 'profile'"),
        (["run", "hpss", "-p", "audio", "absent.wav"], "there is no file"),
        (["run", "hpss", "--jobs", "-1"], "jobs must be at least 0"),
        (["run", "hpss", "--profile", "quick", "-p", "profile", "paper"], "given twice"),
        (["compare", "a", "b"], "no results.json"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_list_shows_every_notebook_with_each_profile(capsys):
    assert main(["list"]) == 0
    output = capsys.readouterr().out
    assert all(f"{name}: {title}" in output for name, title in PAPERS.items())
    assert "paper 14.0" in output


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tfpaper", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "tfpaper.companion.cli" in imports
    assert not any(name in imports for name in ("numba", "matplotlib", "numpy"))


def test_a_working_copy_keeps_the_users_edits(tmp_path):
    edited = _lab.working_copy(tmp_path) / "hpss.ipynb"
    edited.write_text("mine")
    assert (_lab.working_copy(tmp_path) / "index.ipynb").is_file()
    assert edited.read_text() == "mine"


def test_links_lead_somewhere_from_a_working_copy(tmp_path):
    copy = _lab.working_copy(tmp_path)
    for notebook in copy.glob("*.ipynb"):
        targets = re.findall(r"\]\((?!https?:)([\w./]+\.\w+)", notebook.read_text("utf-8"))
        assert targets
        assert [target for target in targets if not (copy / target).exists()] == []


def test_only_the_unchanged_paper_profile_replaces_the_published_run(toy):
    published = toy.cwd / "figures" / "paper"
    published.mkdir(parents=True)
    (published / "README.md").touch()
    status, output = toy.tfpaper("run", "hpss", "--profile", "paper", "-p", "lams", "9")
    assert status == 0
    assert str(toy.cwd / "figures" / "custom" / "hpss") in output
    assert list(contents(published)) == ["README.md"]


@pytest.mark.parametrize("name", PAPERS)
def test_the_paper_profile_itself_is_published(name):
    assert as_published(name, resolve(declaration(name), {"profile": "paper", "jobs": 1}))
    assert not as_published(name, resolve(declaration(name), {"profile": "paper", "offset": 1}))


@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are any bytes")
def test_a_shift_jis_name_and_a_tilde_are_ordinary(toy):
    name = os.fsdecode(b"~\x98\x5e\x89\xb9.wav")
    with (toy.cwd / name).open("wb") as file:
        soundfile.write(file, np.full(8000, 0.1), 8000, format="WAV")
    status, output = toy.tfpaper("run", "hpss", "-p", "audio", name, "--out", "~res")
    assert status == 0, output
    assert _store.read_results(toy.cwd / "~res" / "hpss")["parameters"]["audio"] == name
    nbformat.validate(nbformat.read(toy.cwd / "~res" / "hpss" / "hpss.ipynb", as_version=4))


def test_an_annotated_notebook_is_kept_and_an_untouched_one_replaced(toy):
    folder = toy.cwd / "figures" / "quick"
    assert toy.tfpaper("run", "hpss", "convex")[0] == 1
    paths = [folder / "hpss" / "hpss.ipynb", folder / "convex.failed.ipynb"]
    for path in paths:
        notebook = nbformat.read(path, as_version=4)
        notebook.cells[-1].source += "\n# my note"
        nbformat.write(notebook, path)

    output = toy.tfpaper("run", "hpss", "convex")[1]
    for path in paths:
        kept = path.with_stem(f"{path.stem}-kept-1")
        assert "my note" in kept.read_text("utf-8")
        assert "my note" not in path.read_text("utf-8")
        assert kept.name in output
    assert "kept" not in toy.tfpaper("run", "hpss", "convex")[1]
    assert len(list(folder.rglob("*-kept-*"))) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_says_which_notebooks_finished_and_writes_their_page(toy):
    marker = toy.root / "paused"
    sleeper = f"pathlib.Path({str(marker)!r}).touch()\ntime.sleep(100)"
    write_notebook(toy.notebook.with_name("convex.ipynb"), SETUP, sleeper)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    process = toy.start("-m", "tfpaper", "run", "hpss", "convex", "--jobs", 1)
    while not marker.exists():
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 130
    assert (
        "Finished and saved: hpss. Not finished, with any earlier results untouched: convex."
        in output
    )
    assert "hpss/curve.png" in (toy.cwd / "figures" / "quick" / "index.html").read_text("utf-8")


def test_a_saved_expression_is_evaluated_and_never_replaces_the_published_run(toy):
    published = toy.cwd / "figures" / "paper"
    published.mkdir(parents=True)
    (published / "README.md").touch()
    text = toy.notebook.read_text("utf-8").replace("lams = None", "lams = list(range(2, 4))")
    toy.notebook.write_text(text, "utf-8")
    assert "(list(range(2, 4)))" in toy.tfpaper("list", "hpss")[1]
    assert toy.tfpaper("run", "hpss", "--profile", "paper")[0] == 0
    results = _store.read_results(toy.cwd / "figures" / "custom" / "hpss")
    assert results["parameters"]["lams"] == [2.0, 3.0]


def test_a_renamed_notebook_still_runs_and_is_still_listed(toy):
    renamed = toy.notebook.rename(toy.notebook.with_name("mine.ipynb"))
    status, output = toy.python("-m", "papermill", renamed, "out.ipynb", "--no-progress-bar")
    assert status == 0, output
    status, output = toy.tfpaper("list")
    assert status == 0
    assert f"hpss: {PAPERS['hpss']}" in output
    status, output = toy.tfpaper("run", "hpss")
    assert status == 2
    assert "if you renamed it" in output


def test_progress_counts_the_sections_of_all_the_notebooks(capsys):
    counter = _sections.Counter(3, side_by_side=False)
    for name, titles in {"hpss": ["Try it", "Fig. 1"], "phase": ["Try it"]}.items():
        for title in titles:
            counter.begin_cell(name, nbformat.v4.new_markdown_cell(f"## {title}\n### Step"), 0)
        counter.end_notebook(name)
    lines = capsys.readouterr().err.splitlines()
    assert lines[1] == "1 of 3 sections done; now hpss: Fig. 1"
    assert lines[-1] == "3 of 3 sections done"
