import json
import re
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import soundfile

from tfpaper.companion._catalog import PAPERS, declaration
from tfpaper.companion._parameters import as_published, resolve
from tfpaper.companion.cli import _lab, main

TEXT = '=cmd|"$x_$" <b>\\'


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_failing_notebook_gives_its_error_and_the_others_still_run(toy):
    soundfile.write(toy.cwd / "私の 曲.WAV", np.full((8000, 2), 0.1), 8000)
    options = ["-p", "lams", "0.5,3", "-p", "flag", "false", "-p", "title", TEXT]
    status, output = toy.tfpaper("run", "convex", "hpss", *options, "-p", "audio", "私の 曲.WAV")
    assert status == 1
    assert "ZeroDivisionError: division by zero" in output
    assert "1 not reproduced" in output
    assert "resampled" in output
    page = toy.cwd / output.splitlines()[-1].partition("open ")[2]
    html = page.read_text("utf-8")
    sources = re.findall(r'src="([^"]+)"', html)
    assert sources == ["hpss/beep.wav", "hpss/curve.png"]
    assert "<b>" not in html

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
