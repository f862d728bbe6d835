"""Rules that the stored notebooks keep, which can be checked without running them."""

import ast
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
OPENING = ["Parameters and setup", "Try it", "The method", "Your version", "Exercises", "The input"]
AUDIT = "Appendix: how the verdicts were reached"
APPENDICES = [AUDIT, "Appendix: beyond the paper"]
CLOSING = ["What we found", "Compare a method of your own", *APPENDICES]
# Readers give these names to variables of their own, without a thought for ours.
HABITS = {"stft", "audio", "mix", "fig", "axes", "data", "signal", "hop", "n_fft", "hop_length"}
HABITS |= {"window", "spec", "mag", "result", "scores"}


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


def is_shown_as_published(entry):
    return bool(entry.get("paper") or entry.get("published"))


def borrowed(sources):
    """The names that these cells read before any of them has set them."""
    cells = names("\n".join(sources))
    return cells.reads - set(dir(builtins))


@pytest.mark.parametrize("name", PAPERS)
def test_a_notebook_is_laid_out_as_a_lesson(name):
    found = sections(name)
    assert list(found)[: len(OPENING)] == OPENING
    assert list(found)[-len(CLOSING) :] == CLOSING
    assert "companion.sound_choice(" in "".join(found["Try it"])
    assert "chosen_sound.label" in "".join(found["Your version"])
    assert [title for title in found if "run.judge(" in "".join(found[title])] == [AUDIT]
    assert f"edition={paper(name)['edition']}" in "".join(found["Parameters and setup"])


@pytest.mark.parametrize("name", PAPERS)
def test_the_appendices_and_the_drawing_code_are_stored_folded(name):
    cells = read(name).cells
    folded = [cell.source for cell in cells if cell.metadata.get("jp-MarkdownHeadingCollapsed")]
    assert folded == [f"## {title}" for title in APPENDICES]
    for cell in cells:
        tagged = "hide-input" in cell.metadata.get("tags", [])
        assert tagged == cell.metadata.get("jupyter", {}).get("source_hidden", False)
        # JupyterLab shows the first line of a folded cell, so that line says what the cell does.
        assert not tagged or cell.source.startswith("# "), cell.source


@pytest.mark.parametrize("name", PAPERS)
def test_each_verdict_stands_beside_a_published_figure_or_table(name):
    about = paper(name)
    shown = [entry for entry in about["exhibits"].values() if is_shown_as_published(entry)]
    beside = {key for entry in shown for key in entry.get("claims", [])}
    assert beside == {key for key, rule in about["claims"].items() if not rule.get("check")}
    assert "<Readings>" not in notebook_path(name).read_text("utf-8")  # a preview's own plot


@pytest.mark.parametrize("name", PAPERS)
def test_words_that_go_with_any_run_do_not_describe_the_published_one(name):
    words = [rule.get("under", "") for rule in paper(name)["claims"].values()]
    words += [entry.get("caption", "") for entry in paper(name)["exhibits"].values()]
    assert [text for text in words if "published run" in text] == []


@pytest.mark.parametrize("name", PAPERS)
def test_a_section_needs_only_the_setup_and_the_input(name):
    found = sections(name)
    setup = found["Parameters and setup"]
    assert borrowed(setup + found["Try it"] + found["The method"] + found["Your version"]) == set()
    assert borrowed(setup + found["Try it"]) == set()
    for title in list(found)[len(OPENING) : -len(APPENDICES)]:
        assert borrowed(setup + found["The input"] + found[title]) == set(), title


@pytest.mark.parametrize("name", PAPERS)
def test_no_cell_rests_on_a_name_that_a_reader_would_reuse(name):
    shared = set().union(*(borrowed([source]) for source in code_cells(name))) - {"np", "pd"}
    assert {word for word in shared if len(word) <= 2} == set()
    assert shared & (HABITS | set(declaration(name).defaults)) == set()


@pytest.mark.parametrize("name", EVERY_NOTEBOOK)
def test_cells_have_one_statement_a_line_and_no_assertion(name):
    for source in code_cells(name):
        assert "np.testing" not in source
        for node in ast.walk(ast.parse(source)):
            assert not isinstance(node, ast.Assert)
            if isinstance(node, ast.Expr | ast.Assign) and isinstance(node.value, ast.Tuple):
                # `a(), b()` and `a, b = x, y` are two statements each; `pair = (x, y)` is one.
                assert isinstance(node, ast.Assign), ast.unparse(node)
                assert not isinstance(node.targets[0], ast.Tuple), ast.unparse(node)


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
    own = {title.replace(" ", "-") for title in in_view + APPENDICES}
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
def test_a_preview_shows_each_of_the_papers_figures_and_tables_at_full_size_too(name):
    stored = notebook_path(name).read_text("utf-8")
    entries = paper(name)["exhibits"]
    made = re.findall(r"<(?:Figure|Table) (\w+)", stored)
    wanted = [item for item in made if is_shown_as_published(entries.get(item, {}))]
    assert wanted
    assert re.findall(r"<Published (?:figure|table) (\w+)>", stored) == wanted
