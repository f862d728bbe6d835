"""Rules that hold across the tree."""

import ast
import re
import shutil
import sys
import tarfile
import tomllib
import zipfile
from pathlib import Path

import pytest
import yaml
from hatchling.builders.sdist import SdistBuilder
from hatchling.builders.wheel import WheelBuilder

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


def test_the_citation_covers_every_paper():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == tfpaper.__version__
    for name in PAPERS:
        assert any(f"`{name}` notebook" in paper["notes"] for paper in citation["references"])


def build(builder, root):
    (archive,) = builder(str(root)).build(directory=str(root / "dist"), versions=["standard"])
    return archive


def files_in_the_wheel(root):
    with zipfile.ZipFile(build(WheelBuilder, root)) as wheel:
        return set(wheel.namelist())


def test_the_build_finds_the_notebooks_and_what_they_show(tmp_path):
    """On a toy tree with two papers: `old` is published, and `new` is not yet."""
    root = tmp_path / "checkout"
    results = ["results.json", "a.csv", "claim_a_readings.png", "fig1.png", "shown.png"]
    notebooks = ["index.ipynb", "old.ipynb", "new.ipynb", "papers/old.toml", "papers/new.toml"]
    for name in [
        *(f"figures/paper/old/{name}" for name in [*results, "fig1.pdf", "other.png", "a.wav"]),
        *(f"notebooks/{name}" for name in notebooks),
        *("data/bundled/index.csv", "data/registry.csv", "docs/usage.md", "tfpaper/__init__.py"),
    ]:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()
    for name in "pyproject.toml", "hatch_build.py", "README.md", "LICENSE", "tfpaper/__init__.py":
        shutil.copy(ROOT / name, root / name)
    exhibits = """
        [exhibits]
        fig1.paper = "Fig. 1"
        table1.paper = "Table 1"
        shown.published = true
        other.published = false
    """
    for paper in "old", "new":
        (root / f"notebooks/papers/{paper}.toml").write_text(exhibits)

    shipped = files_in_the_wheel(root)
    assert {name for name in shipped if "/published/" in name or "/_notebooks/" in name} == {
        *(f"tfpaper/_data/published/old/{name}" for name in results),
        *(f"tfpaper/_notebooks/{name}" for name in notebooks),
    }

    sdist = build(SdistBuilder, root)
    with tarfile.open(sdist) as archive:
        assert len(archive.getnames()) == len(set(archive.getnames()))
    shutil.unpack_archive(sdist, tmp_path)
    assert files_in_the_wheel(tmp_path / f"tfpaper-{tfpaper.__version__}") == shipped


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(PUBLISHED.glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text("utf-8")], ids=lambda p: p.name
)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        exec(compile(example, page.name, "exec"), namespace)
