"""Rules that hold across the tree."""

import ast
import re
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

import tfpaper
from tfpaper.companion._catalog import PAPERS

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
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


def test_the_citation_and_the_wheel_cover_every_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == tfpaper.__version__
    shipped = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for name in PAPERS:
        assert any(f"`{name}` notebook" in paper["notes"] for paper in citation["references"])
        assert f"notebooks/{name}.ipynb" in shipped


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(PUBLISHED.glob("*.md"))], ids=lambda page: page.name
)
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
