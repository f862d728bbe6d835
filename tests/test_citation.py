"""CITATION.bib covers every paper, and agrees with CITATION.cff."""

import re
from pathlib import Path

import yaml

import tfpaper
from tfpaper.companion._catalog import PAPERS

ROOT = Path(__file__).parents[1]


def entries():
    """The fields of each BibTeX entry, by its key."""
    text = (ROOT / "CITATION.bib").read_text("utf-8")
    found = {}
    for key, body in re.findall(r"^@\w+\{(.+?),\n(.*?)^\}", text, re.MULTILINE | re.DOTALL):
        assert body.count("{") == body.count("}"), key
        fields = re.findall(r"(\w+) += \{(.*)\},", body)
        found[key] = {name: re.sub("[{}]", "", value).replace("--", "–") for name, value in fields}
    return found


def test_every_paper_has_an_entry():
    assert [name for name in PAPERS if not any(f"-{name}-" in key for key in entries())] == []


def test_the_software_is_cited_with_its_version():
    assert entries()["tfpaper"]["note"].endswith(f"version {tfpaper.__version__}")


def test_both_files_cite_the_same_works():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    works = [citation | {"year": citation["date-released"].year}, *citation["references"]]
    bibtex = entries().values()
    assert len(bibtex) == len(works)
    for work in works:
        (entry,) = [e for e in bibtex if work["title"] in (e["title"], e.get("origtitle"))]
        for field in ("year", "doi", "journal", "volume"):
            assert entry.get(field, "") == str(work.get(field, "")), work["title"]
