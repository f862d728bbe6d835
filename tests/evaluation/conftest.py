import pytest

from tfpaper import evaluation


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def task():
    """Four mixes with two parts each, which are quick to load and to score."""
    return evaluation.task("hpss", data="bundled")
