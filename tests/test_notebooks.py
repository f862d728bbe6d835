"""Rules that the stored notebooks keep, which can be checked without running them."""

import builtins
import re
from urllib.parse import unquote

import nbformat
import papermill
import pytest

from tfpaper._paths import NOTEBOOKS
from tfpaper.companion._catalog import (
    PAPERS,
    code_cells,
    declaration,
    declare,
    notebook_path,
    paper,
)
from tfpaper.companion.cli._sections import headings
from tfpaper.companion.notebook._lesson import AGREE, DIFFER
from tfpaper.companion.notebook._names import names

EVERY_NOTEBOOK = ["index", "primer", *PAPERS]
SETUP = "Parameters and setup"
AUDIT = "Appendix: how the verdicts were reached"  # each verdict links to this heading


def read(name):
    return nbformat.read(notebook_path(name), as_version=4)


def sections(name):
    """The source of the code cells of each section, by its title."""
    found = {}
    for cell in read(name).cells:
        for title in headings(cell):
            found[title] = []
        if cell.cell_type == "code":
            found[list(found)[-1]].append(cell.source)
    return found


def appendices(name):
    titles = [title for cell in read(name).cells for title in headings(cell)]
    return [title for title in titles if title.startswith("Appendix")]


def is_shown_as_published(entry):
    return bool(entry.get("paper") or entry.get("published"))


def borrowed(setup, sources):
    """The names that these cells read before the setup or any of them has set them."""
    cells = names("\n".join(setup + sources))
    # A function of the setup may read a name that the setup sets further down.
    return cells.reads - names("\n".join(setup)).sets - set(dir(builtins))


@pytest.mark.parametrize("name", PAPERS)
def test_a_notebook_is_of_its_data_files_edition(name):
    assert f"edition={paper(name)['edition']}" in "".join(sections(name)[SETUP])


@pytest.mark.parametrize("name", PAPERS)
def test_the_appendices_and_the_drawing_code_are_stored_folded(name):
    cells = read(name).cells
    folded = [cell.source for cell in cells if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert AUDIT in appendices(name)
    assert folded == [f"## {title}" for title in appendices(name)]
    for cell in cells:
        tagged = "hide-input" in cell.metadata.get("tags", [])
        assert tagged == cell.metadata.get("jupyter", {}).get("source_hidden", False)


@pytest.mark.parametrize("name", PAPERS)
def test_each_verdict_stands_beside_a_full_size_figure_or_table(name):
    about = paper(name)
    shown = [entry for entry in about["exhibits"].values() if is_shown_as_published(entry)]
    beside = {key for entry in shown for key in entry.get("claims", [])}
    assert beside == {key for key, rule in about["claims"].items() if not rule.get("check")}
    assert "<Readings>" not in notebook_path(name).read_text("utf-8")  # a preview's own plot


@pytest.mark.parametrize("name", PAPERS)
def test_a_section_needs_only_the_setup_and_the_input(name):
    found = sections(name)
    setup = found[SETUP]
    assert borrowed(setup, found["Try it"] + found["The method"] + found["Your version"]) == set()
    assert borrowed(setup, found["Try it"]) == set()
    titles = [title for title in found if title not in appendices(name)]
    for title in titles[titles.index("The input") + 1 :]:
        assert borrowed(setup, found["The input"] + found[title]) == set(), title


@pytest.mark.parametrize("name", PAPERS)
def test_no_cell_uses_a_parameters_name_for_a_variable(name):
    """The setup cell would then say that "your variable" is not the parameter."""
    cells = [source for source in code_cells(name) if source not in code_cells(name, "parameters")]
    assert names("\n".join(cells)).sets & set(declaration(name).defaults) == set()


@pytest.mark.parametrize("name", PAPERS)
def test_the_stored_algorithm_agrees_with_the_package(name):
    """nbval holds a fresh run to the stored sentence, so this is what makes a difference fail."""
    outputs = [output for cell in read(name).cells for output in cell.get("outputs", [])]
    sentences = {output.get("data", {}).get("text/plain") for output in outputs}
    assert sentences & {AGREE, DIFFER} == {AGREE}


@pytest.mark.parametrize("name", EVERY_NOTEBOOK)
def test_links_lead_somewhere(name):
    prose = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "markdown")
    targets = re.findall(r"\]\((?!https?:)([\w./]+\.\w+)", prose)
    assert [target for target in targets if not (NOTEBOOKS / target).exists()] == []
    topics = {title.replace(" ", "-") for cell in read("primer").cells for title in headings(cell)}
    assert set(re.findall(r"primer\.ipynb#([\w-]+)", prose)) <= topics
    # JupyterLab's anchor is the heading with a hyphen for each space. It can go to an appendix's
    # own heading, but does nothing for one that is folded away beneath it.
    in_view = re.findall(r"^#+ (.+)", prose.partition("## Appendix")[0], re.MULTILINE)
    own = {title.replace(" ", "-") for title in in_view + appendices(name)}
    assert {unquote(anchor) for anchor in re.findall(r"\]\(#([^)]+)\)", prose)} <= own


@pytest.mark.parametrize("name", EVERY_NOTEBOOK)
def test_a_stored_notebook_is_small_and_leaks_no_path(name):
    path = notebook_path(name)
    assert path.stat().st_size < 2_000_000
    notebook = read(name)
    assert "papermill" not in notebook.metadata
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
    assert not re.search(r"[\s\"'(]/(tmp|home|root|Users|usr|work)/", path.read_text("utf-8"))


@pytest.mark.parametrize("name", PAPERS)
def test_papermill_sees_every_parameter_and_the_notebook_uses_it(name):
    declared = declaration(name)
    assert list(papermill.inspect_notebook(notebook_path(name))) == list(declared.help)
    assert all(declared.help.values())
    assert declared.defaults == declare(name).defaults
    assert declared.profiles["quick"].keys() == declared.profiles["paper"].keys()
    used = set(re.findall(r"\bparams\.(\w+)", "\n".join(code_cells(name))))
    assert used | {"profile", "out", "jobs", "scheduler"} == set(declared.defaults)


@pytest.mark.parametrize("name", PAPERS)
def test_the_full_size_picture_is_in_view_and_the_preview_is_folded(name):
    in_view = []
    folded = []
    for output in (output for cell in read(name).cells for output in cell.get("outputs", [])):
        data = output.get("data", {})
        text = data.get("text/plain", "")
        in_view += re.findall(r"<Published (?:figure|table) (\w+)>", text)
        for item in re.findall(r"<(?:Figure|Table) (\w+)", text):
            if is_shown_as_published(paper(name)["exhibits"].get(item, {})):
                assert data.get("text/html", "").startswith("<details>"), item
                folded.append(item)
    assert in_view
    assert in_view == folded
    # Or the stock example's scores would stand under a reader's method.
    assert not [item for item in in_view if item.startswith("yours")]
