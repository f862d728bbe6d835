import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import nbformat
import numpy as np
import papermill
import psutil
import pytest
import soundfile

from tests.companion.conftest import BODY, SETUP, write_notebook
from tfpaper import companion
from tfpaper.companion._catalog import PAPERS, declaration
from tfpaper.companion._parameters import as_published, resolve
from tfpaper.companion.cli import _copy, _sections, _source, main
from tfpaper.companion.results import _store

TEXT = '=cmd|"$x_$" <b>\\'
# For a test that needs no picture, since drawing takes most of a toy's time.
TABLE_ONLY = """\
run.table("numbers", pd.DataFrame({"value": [lam**2 for lam in p.lams]}))
run.finish()"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def published_folder(toy):
    folder = toy.cwd / "figures" / "paper"
    folder.mkdir(parents=True)
    (folder / "README.md").touch()
    return folder


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


@pytest.mark.slow
def test_a_failing_notebook_gives_its_error_and_the_others_still_run(toy):
    soundfile.write(toy.cwd / "私の 曲.WAV", np.full((8000, 2), 0.1), 8000)
    options = ["-p", "lams", "0.5,3", "-p", "flag", "false", "-p", "title", TEXT]
    options += ["-p", "audio", "私の 曲.WAV"]
    status, output = toy.tfpaper("run", "convex", "hpss", *options, kernel=True)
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
    assert re.search(r"<td>It holds</td>\s*<td>yes</td>\s*<td>–</td>", html)  # no verdict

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


@pytest.mark.slow
def test_plain_papermill_runs_a_renamed_notebook_and_refuses_a_misspelt_parameter(toy):
    def run(**parameters):
        options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
        papermill.execute_notebook(renamed, "out.ipynb", parameters, **options)

    renamed = toy.notebook.rename(toy.notebook.with_name("mine.ipynb"))
    with pytest.raises(papermill.PapermillExecutionError, match="did you mean 'lams'"):
        run(lamz=1)
    run(lams="[0.1,5]", profile="paper")  # papermill's own command passes a list as text
    results = json.loads((toy.cwd / "figures/paper/hpss/results.json").read_bytes())
    assert results["parameters"]["lams"] == [0.1, 5.0]
    assert results["parameters"]["data"] == "recordings"
    assert list(companion.read_table("hpss", "numbers", folder="figures/paper")["value"]) == [
        0.03,
        75,
    ]


def stop_while_paused(toy, stop, *names):
    """Signal a run while `hpss` sleeps, and see that its kernel ends. Returns status and output."""
    # A background job ignores Ctrl-C, and would hand that on to the run.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    marker = toy.root / f"paused-{stop}"
    options = ("--jobs", 1, "-p", "lams", 7, "-p", "pause", marker)
    process = toy.start("-m", "tfpaper", "run", *names, *options)
    while not (marker.exists() and marker.read_text()):
        assert process.poll() is None, process.communicate()[0]
        time.sleep(0.05)
    kernel = psutil.Process(int(marker.read_text()))
    process.send_signal(stop)
    output = process.communicate(timeout=60)[0]  # returns once the kernel has closed the pipe too
    psutil.wait_procs([kernel], timeout=1)
    assert not kernel.is_running() or kernel.status() == psutil.STATUS_ZOMBIE
    return process.returncode, output


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_an_interrupted_run_leaves_the_previous_results_and_no_kernel(toy):
    assert toy.tfpaper("run", "hpss")[0] == 0
    folder = toy.cwd / "figures" / "quick" / "hpss"
    before = contents(folder)
    assert stop_while_paused(toy, signal.SIGKILL, "hpss")[0] == -signal.SIGKILL
    assert contents(folder) == before

    # After Ctrl-C it also says which notebooks had finished, and writes their page.
    sleepless = (SETUP.replace("hpss", "phase"), BODY.replace("if p.pause", "if False"))
    write_notebook(toy.notebook.with_name("phase.ipynb"), *sleepless)
    status, output = stop_while_paused(toy, signal.SIGINT, "phase", "hpss")
    assert status == 130
    assert contents(folder) == before
    assert (
        "Finished and saved: phase. Not finished, with any earlier results untouched: hpss."
        in output
    )
    assert "phase/curve.png" in folder.with_name("index.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "hps"], "did you mean 'hpss'"),
        (["run", "hpss", "-p", "profil", "paper"], "did you mean 'profile'"),
        (["run", "hpss", "-p", "audio", "absent.wav"], "there is no file"),
        (["run", "hpss", "--jobs", "-1"], "jobs must be at least 0"),
        (["run", "hpss", "--profile", "quick", "-p", "profile", "paper"], "given twice"),
        (["run", "absent.ipynb"], "there is no file"),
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


def test_run_skips_a_slow_optional_import_and_leaves_it_available():
    code = (
        "import sys; from tfpaper.companion.cli import main; main(['run', 'nothing']); "
        "print('nbformat' in sys.modules, 'rfc3987_syntax' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["True", "False"]


def test_a_working_copy_keeps_the_users_edits(tmp_path):
    edited = _copy.working_copy(tmp_path) / "hpss.ipynb"
    edited.write_text("mine")
    assert (_copy.working_copy(tmp_path) / "index.ipynb").is_file()
    assert edited.read_text() == "mine"


def test_links_lead_somewhere_from_a_working_copy(tmp_path):
    copy = _copy.working_copy(tmp_path)
    pages = {path: path.read_text("utf-8") for path in copy.rglob("*.md")}
    for path in copy.glob("*.ipynb"):
        cells = json.loads(path.read_bytes())["cells"]
        prose = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
        pages[path] = "\n".join(prose)
    assert "(reference/figures/paper/README.md)" in pages[copy / "index.ipynb"]
    for path, text in pages.items():
        targets = re.findall(r"\]\((?!https?:)([\w./%-]+\.\w+)", text)
        assert targets or path.suffix == ".md"
        assert [link for link in targets if not (path.parent / unquote(link)).exists()] == [], path


def test_an_edited_copy_is_never_ignored_in_silence(toy, monkeypatch):
    monkeypatch.setattr(_source, "IN_CHECKOUT", False)
    monkeypatch.setitem(_copy._FOLDERS, "notebooks", (toy.notebook.parent, ["*.ipynb"]))
    copy = _copy.working_copy(toy.cwd) / "convex.ipynb"
    output = toy.tfpaper("run", "convex")[1]
    assert "differs" not in output
    assert "A name means the installed notebook" in output

    edit(copy, "1 / 0", "2 / 0")
    typed = Path("notebooks", "convex.ipynb")
    assert f"To run yours: tfpaper run {typed}" in toy.tfpaper("run", "convex")[1]
    assert "installed" not in toy.tfpaper("run", typed)[1]
    monkeypatch.chdir(copy.parent)
    assert "To run yours: tfpaper run convex.ipynb" in toy.tfpaper("run", "convex")[1]


def test_only_the_unchanged_paper_profile_replaces_the_published_run(toy):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    published = published_folder(toy)
    status, output = toy.tfpaper("run", "hpss", "--profile", "paper", "-p", "lams", "9")
    assert status == 0
    assert str(toy.cwd / "figures" / "custom" / "hpss") in output
    assert list(contents(published)) == ["README.md"]


@pytest.mark.parametrize("name", PAPERS)
def test_the_paper_profile_itself_is_published(name):
    assert as_published(name, resolve(declaration(name), {"profile": "paper", "jobs": 1}))
    assert not as_published(name, resolve(declaration(name), {"profile": "paper", "offset": 1}))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs file names that are any bytes")
def test_a_shift_jis_name_and_a_tilde_are_ordinary(toy):
    name = os.fsdecode(b"~\x98\x5e\x89\xb9.wav")
    with (toy.cwd / name).open("wb") as file:
        soundfile.write(file, np.full(8000, 0.1), 8000, format="WAV")
    status, output = toy.tfpaper("run", "hpss", "-p", "audio", name, "--out", "~res", kernel=True)
    assert status == 0, output
    assert _store.read_results(toy.cwd / "~res" / "hpss")["parameters"]["audio"] == name
    nbformat.validate(nbformat.read(toy.cwd / "~res" / "hpss" / "hpss.ipynb", as_version=4))


def test_an_annotated_notebook_is_kept_and_an_untouched_one_replaced(toy):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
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


def test_a_saved_expression_is_evaluated_and_never_replaces_the_published_run(toy):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    published_folder(toy)
    edit(toy.notebook, "lams = None", "lams = list(range(2, 4))")
    assert "(list(range(2, 4)))" in toy.tfpaper("list", "hpss")[1]
    assert toy.tfpaper("run", "hpss", "--profile", "paper")[0] == 0
    results = _store.read_results(toy.cwd / "figures" / "custom" / "hpss")
    assert results["parameters"]["lams"] == [2.0, 3.0]


def test_a_renamed_notebook_is_still_listed(toy):
    toy.notebook.rename(toy.notebook.with_name("mine.ipynb"))
    status, output = toy.tfpaper("list")
    assert status == 0
    assert f"hpss: {PAPERS['hpss']}" in output
    status, output = toy.tfpaper("run", "hpss")
    assert status == 2
    assert "if you renamed it" in output


def test_a_notebook_given_by_path_replaces_no_other_run(toy, monkeypatch):
    published = published_folder(toy)
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    write_notebook(toy.cwd / "hpss.ipynb", SETUP, TABLE_ONLY.replace("lam**2", "lam**3"))
    status, output = toy.tfpaper("run", "hpss", "hpss.ipynb", "-p", "lams", "2")
    assert status == 0, output
    for folder, value in {"figures/quick": 4, "figures/quick/from-hpss": 8}.items():
        assert list(companion.read_table("hpss", "numbers", folder=folder)["value"]) == [value]
        assert f"open {Path(folder, 'index.html')}" in output

    monkeypatch.setattr(_store, "as_published", lambda name, values: True)
    assert toy.tfpaper("run", "hpss.ipynb", "--profile", "paper")[0] == 0
    assert list(contents(published)) == ["README.md"]
    results = _store.read_results(toy.cwd / "figures" / "custom" / "from-hpss" / "hpss")
    assert results["parameters"]["lams"] == [3.0]


def test_a_notebook_that_cannot_be_run_by_path_is_refused(toy):
    for name, text in {"text.ipynb": "print(1)", "list.ipynb": "[]", "empty.ipynb": "{}"}.items():
        Path(name).write_text(text)
    write_notebook(toy.cwd / "plain.ipynb", '# companion.start("hpss", globals())')
    write_notebook(toy.cwd / "untagged.ipynb", SETUP, BODY)
    edit(toy.cwd / "untagged.ipynb", '"parameters"', '"other"')
    write_notebook(toy.cwd / "hpss.ipynb", SETUP, BODY)
    for words, message in [
        (["text.ipynb"], "is not a notebook"),
        (["list.ipynb"], "is not a notebook"),
        (["empty.ipynb"], "is not a notebook"),
        (["plain.ipynb"], "never calls companion.start"),
        (["untagged.ipynb"], "tagged `parameters`"),
        (["hpss.ipynb", toy.notebook], "would both write"),
        (["hpss.ipynb", "-p", "lamz", "1"], "did you mean 'lams'"),
        (["hpss.ipynb", "--only", "fig1"], "is tagged for --only"),
    ]:
        status, output = toy.tfpaper("run", *words)
        assert status == 2
        assert message in output
    assert not (toy.cwd / "figures").exists()


def test_a_failed_notebook_goes_with_its_profile_and_is_removed_by_a_success(toy, monkeypatch):
    write_notebook(toy.notebook, SETUP, TABLE_ONLY)
    published = published_folder(toy)
    edit(toy.notebook, 'profile = \\"quick\\"', 'profile = \\"paper\\"')
    edit(toy.notebook, "lam**2", "lam / 0")
    assert toy.tfpaper("run", "hpss")[0] == 1
    failed = published.with_name("custom") / "hpss.failed.ipynb"
    assert list(toy.cwd.rglob("*.failed.ipynb")) == [failed]

    edit(toy.notebook, "lam / 0", "lam**2")
    monkeypatch.setattr(_store, "as_published", lambda name, values: True)
    assert toy.tfpaper("run", "hpss")[0] == 0
    assert (published / "hpss" / "results.json").exists()
    assert not failed.exists()


def test_a_preview_prints_a_line_for_each_paper_and_its_page(toy):
    claim = 'run.claim("It holds", paper="", measured="", criterion="", verdict="reproduced")'
    write_notebook(toy.notebook, SETUP, claim, TABLE_ONLY)
    output = toy.tfpaper("run", "hpss")[1]
    paper, notice, page = output[output.rindex("hpss: ") :].splitlines()
    assert paper.endswith(f" s, in {Path('figures/quick/hpss')}")
    assert notice.startswith("This is a preview")
    assert page.endswith(f"open {Path('figures/quick/index.html')}")


def progress(capsys, **options):
    counter = _sections.Counter(3, side_by_side=False, **options)
    for name, titles in {"hpss": ["Try it", "Fig. 1"], "phase": ["Appendix: beyond"]}.items():
        for title in titles:
            counter.begin_cell(name, nbformat.v4.new_markdown_cell(f"## {title}\n### Step"), 0)
        counter.end_notebook(name)
    return capsys.readouterr().err.splitlines()


def test_progress_counts_the_sections_of_all_the_notebooks(capsys):
    lines = progress(capsys)
    assert lines[1] == "1 of 3 sections done; now hpss: Fig. 1"
    assert lines[-1] == "3 of 3 sections done"
    assert progress(capsys, brief=True) == ["2 of 3 sections done", "3 of 3 sections done"]
