"""`tfpaper run --only`: any one of the papers' figures and tables, by itself."""

import re
import shutil

import nbformat
import pytest

from tests.companion.conftest import SETUP, write_notebook
from tfpaper._paths import NOTEBOOKS, PUBLISHED
from tfpaper.companion._catalog import PAPERS, STAMP, declare, paper, stamp
from tfpaper.companion._parameters import resolve
from tfpaper.companion.cli import _runner, _sections, main
from tfpaper.companion.results import _expected, _store
from tfpaper.companion.results._compare import compare

OFFERED = [(name, key) for name in PAPERS for key in paper(name).get("only", {})]


def key_of(number):
    """fig1 for "Fig. 1, left", and nothing for a figure that the paper does not number."""
    match = re.match(r"(Fig|Table)\.? (\d+)", number)
    return match and match[1].lower() + match[2]


def belonging_to(name, key):
    entries = paper(name)["exhibits"]
    return {item for item, entry in entries.items() if key_of(entry.get("paper", "")) == key}


@pytest.mark.parametrize("name", PAPERS)
def test_every_numbered_figure_and_table_is_offered_and_listed(name, capsys):
    numbers = [entry.get("paper", "") for entry in paper(name)["exhibits"].values()]
    numbered = {key_of(number) for number in numbers if key_of(number)}
    # Other parts, such as `yours`, may be offered too.
    assert {key for key in paper(name)["only"] if re.fullmatch(r"(fig|table)\d+", key)} == numbered
    assert main(["list", name]) == 0
    listed = " ".join(capsys.readouterr().out.split())
    assert all(f"{key} {title}" in listed for key, title in paper(name)["only"].items())


@pytest.mark.slow
@pytest.mark.parametrize(("name", "key"), OFFERED)
def test_a_figure_alone_has_the_numbers_of_the_whole_run(name, key, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("TFPAPER_CACHE", "off")
    monkeypatch.setenv("TFPAPER_PROGRESS", "off")  # the command sets it, and this puts it back
    assert main(["run", name, "--only", key, "--out", str(tmp_path)]) == 0
    folder = tmp_path / f"{name}-{key}"
    assert list(tmp_path.iterdir()) == [folder]

    results = _store.read_results(folder)
    made = results["figures"] + results["tables"]
    assert {item["name"] for item in made if key_of(item["paper"])} == belonging_to(name, key)
    assert results["claims"] == []
    output = capsys.readouterr().out
    if key == "yours":
        assert str(folder / "yours.png") in output
    assert all(str(folder / item["files"][0]) in output for item in made if item["paper"])

    # nbval holds the whole notebook to these same numbers.
    whole = _expected.read(NOTEBOOKS / "expected" / f"{name}.json")
    alone = _expected.snapshot(folder)
    del alone["verdicts"]
    assert list(_expected.moved({file: whole[file] for file in alone}, alone, results)) == []


def test_figures_means_every_numbered_part_of_each_notebook(toy):
    papers = toy.notebook.with_name("papers")
    papers.mkdir()
    keys = ("fig1", "table1", "yours")
    (papers / "hpss.toml").write_text("[only]\n" + "".join(f'{key} = ""\n' for key in keys))
    cells = [(f'run.table("{key}", pd.DataFrame({{"x": [1]}}))', key) for key in keys]
    write_notebook(toy.notebook, (SETUP, "shared"), *cells, "1 / 0", ("run.finish()", "shared"))
    write_notebook(
        toy.cwd / "mine.ipynb", (SETUP, "shared"), *cells[1:], ("run.finish()", "shared")
    )

    status, output = toy.tfpaper("run", "hpss", "convex", "--only", "figures", "mine.ipynb")
    assert status == 0, output
    assert "convex has no figures" in output
    root = toy.cwd / "figures" / "quick"
    made = [path.relative_to(root).as_posix() for path in sorted(root.rglob("*.csv"))]
    assert made == [
        "from-mine/hpss-table1/table1.csv",
        "hpss-fig1-table1/fig1.csv",
        "hpss-fig1-table1/table1.csv",
    ]
    output = toy.tfpaper("run", "hpss", "--only", "yours")[1]
    assert f"yours: {root.relative_to(toy.cwd) / 'hpss-yours' / 'yours.csv'}" in output


def test_a_part_keeps_its_heading_and_leaves_out_the_appendix():
    prose = nbformat.v4.new_markdown_cell

    def code(source, *tags):
        return nbformat.v4.new_code_cell(source, metadata={"tags": list(tags)})

    figure = [prose("## Fig. 1"), prose("How to read it"), code("draw()", "fig1", "hide-input")]
    appendix = [prose("## Appendix: beyond the paper"), prose("More"), code("judge()")]
    last = code("run.finish()", "shared")
    chosen = _sections.select([*figure, *appendix, last], ["fig1"], stock=["judge()"])
    assert chosen == ([*figure, last], [])


@pytest.mark.parametrize("stamped", [True, False])
def test_a_cell_that_a_user_adds_is_run_or_named(toy, stamped):
    prose = nbformat.v4.new_markdown_cell
    code = nbformat.v4.new_code_cell
    papers = toy.notebook.with_name("papers")
    papers.mkdir()
    (papers / "hpss.toml").write_text('[only]\nfig1 = ""\nfig2 = ""\n')
    table = 'run.table("fig1", pd.DataFrame({"mu": [mu]}))'
    cells = [(f"{SETUP}\nmu = 1", "shared"), "1 / 0", ("2 / 0", "fig2"), (table, "fig1")]
    write_notebook(toy.notebook, *cells, ("run.finish()", "shared"))
    notebook = nbformat.read(toy.notebook, as_version=4)
    for cell in notebook.cells if stamped else []:
        cell.metadata[STAMP] = stamp(cell.source)

    notebook.cells[2:2] = [prose("## Try it"), code("mu = 7"), prose("## Fig. 1"), code("mu /= 2")]
    path = toy.notebook if stamped else toy.cwd / "mine.ipynb"
    nbformat.write(notebook, path)
    status, output = toy.tfpaper("run", "hpss" if stamped else path, "--only", "fig1")
    assert status == 0, output
    assert next(toy.cwd.rglob("fig1.csv")).read_text() == "mu\n0.5\n"
    assert re.search(r"skips these new or edited cells.*\n  mu = 7\n(?! )", output)


@pytest.mark.parametrize("name", PAPERS)
def test_no_stored_cell_is_taken_for_a_users(name):
    job = _runner.Job(name, only=list(paper(name)["only"])[:1])
    stale = [cell.source for cell in _runner.skipped(job)]
    assert stale == [], "these cells were edited after the last `make notebooks`"


def test_a_part_is_compared_with_the_whole(tmp_path):
    part = shutil.copytree(PUBLISHED / "hpss", tmp_path / "hpss-fig1")
    results = _store.read_results(part)
    figures = [item for item in results["figures"] if item["name"] == "fig1_parts"]
    results |= {"figures": figures, "tables": [], "audio": [], "claims": []}
    _store.write_results(part, results)
    assert not compare(PUBLISHED, part)[0]  # it does not say that it is only a part

    _store.write_results(part, results | {"only": ["fig1"]})
    assert compare(PUBLISHED, part)[0]
    assert compare(tmp_path, PUBLISHED)[0]
    shutil.copy(part / "input.csv", part / "fig1_parts.csv")
    assert not compare(PUBLISHED, part)[0]


def test_a_part_is_never_saved_among_the_published_runs():
    values = resolve(declare("hpss"), {"profile": "paper", "out": str(PUBLISHED)})
    assert _store.destination("hpss", values) == PUBLISHED / "hpss"
    custom = PUBLISHED.resolve().with_name("custom")
    assert _store.destination("hpss", values, ["fig1", "fig2"]) == custom / "hpss-fig1-fig2"
    assert _store.destination("hpss", values, own="mine") == custom / "from-mine" / "hpss"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["hpss", "--only", "fig9"], "choose from fig1, fig2, figures, table1"),
        (["--only", "table1", "phase"], "unknown figure or table 'table1'"),
        (["--only", "phase"], "needs the name of a figure"),
    ],
)
def test_an_unknown_figure_is_refused(words, message, capsys):
    assert main(["run", *words]) == 2
    assert message in capsys.readouterr().err
