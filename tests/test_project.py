"""Rules that hold across the tree."""

import ast
import re
import runpy
import sys
import tomllib
from pathlib import Path

import nbformat
import papermill
import pytest
import yaml

import tfpaper
from tfpaper.companion._catalog import PAPERS, code_cells, declaration, declare, notebook_path
from tfpaper.companion.results._compare import compare

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLISHED = ROOT / "figures" / "paper"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("part", ["transforms", *PAPERS])
def test_imports_point_one_way(part):
    ours = {part, "transforms", "_blocks", "_checks", "_jit", "_threads"}
    libraries = {"matplotlib", "pandas", "librosa", "soundfile", "pathlib"}
    for path in (ROOT / "tfpaper" / part).glob("*.py"):
        for name in imports(path):
            top, second, *_ = (*name.split("."), "")
            assert second in ours if top == "tfpaper" else top not in libraries, f"{path}: {name}"


def test_the_conda_environment_is_in_step():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    listed = {
        name.replace("pysoundfile", "soundfile").replace("soxr-python", "soxr")
        for name in conda + pip["pip"]
    }
    project = PROJECT["project"]
    wanted = {*project["dependencies"], *project["optional-dependencies"]["cluster"]}
    assert listed == wanted | {f"python{project['requires-python']}", "pip", "-e ."}


def test_every_import_is_declared():
    declared = {re.match(r"\w+", line)[0].lower() for line in PROJECT["project"]["dependencies"]}
    names = {name.split(".")[0] for path in ROOT.glob("tfpaper/**/*.py") for name in imports(path)}
    names = {{"PIL": "pillow"}.get(name, name).lower() for name in names - sys.stdlib_module_names}
    assert names - declared == {"tfpaper", "distributed"}


@pytest.mark.parametrize("name", PAPERS)
def test_a_notebook_is_laid_out_for_a_reader(name):
    cells = code_cells(name)
    assert "companion.explore(" in cells[3][0]
    assert max(len(source.splitlines()) for source, tags in cells if not tags) <= 25
    assert sum("np.testing.assert_allclose" in source for source, _ in cells) == 1
    text = notebook_path(name).read_text("utf-8")
    targets = re.findall(r"\]\((?!https?:)([\w./]+\.\w+)", text)
    assert [target for target in targets if not (ROOT / "notebooks" / target).exists()] == []


def test_the_citation_and_the_wheel_cover_every_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == tfpaper.__version__
    shipped = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for name in PAPERS:
        assert any(f"`{name}` notebook" in paper["notes"] for paper in citation["references"])
        assert f"notebooks/{name}.ipynb" in shipped


@pytest.mark.parametrize("name", ["index", *PAPERS])
def test_a_stored_notebook_is_small_and_leaks_no_path(name):
    path = notebook_path(name)
    assert path.stat().st_size < 2_000_000
    notebook = nbformat.read(path, as_version=4)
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
    cells = nbformat.read(notebook_path(name), as_version=4).cells
    code = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    used = set(re.findall(r"\bp\.(\w+)", code)) | {"profile", "out", "jobs", "scheduler"}
    assert used == set(declared.defaults)


@pytest.mark.parametrize("page", [*PAGES, PUBLISHED / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(compile(example, page.name, "exec"), namespace)


def test_the_gallery_shows_the_published_run():
    gallery = runpy.run_path(str(ROOT / "scripts" / "make_gallery.py"))["gallery"]
    assert gallery(PUBLISHED) == (PUBLISHED / "README.md").read_text("utf-8")
    same, report = compare(PUBLISHED, PUBLISHED)  # opens every results.json and CSV file
    assert same
    assert all(f"{name}: same" in report for name in PAPERS)
