"""The published run: that it is up to date, and that its verdicts follow from its scores."""

import runpy
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from tfpaper._paths import NOTEBOOKS, PUBLISHED
from tfpaper.companion._catalog import PAPERS, declare, paper
from tfpaper.companion._parameters import EXECUTION, resolve
from tfpaper.companion.results import _claims, _expected, _store
from tfpaper.companion.results._compare import compare
from tfpaper.datasets import _registry

SCRIPTS = NOTEBOOKS.with_name("scripts")
CLAIMS = [(name, key) for name in PAPERS for key in paper(name)["claims"]]


def out_of_date(name):
    return f'the published run of {name} is out of date: run `make publish PAPERS="{name}"`'


def published(name, key):
    claims = _store.read_results(PUBLISHED / name)["claims"]
    by_key = {claim["key"]: claim for claim in claims}
    assert by_key.keys() == paper(name)["claims"].keys(), out_of_date(name)
    return by_key[key]


def scores(name, claim, prefix, parts):
    """Some columns of a claim's CSV file, as `judge` takes them."""
    table = pd.read_csv(PUBLISHED / name / claim["scores"])
    columns = {part["name"]: table[f"{prefix} {part['name']}".strip(" |")] for part in parts}
    # Readings with fewer units end in empty cells, which turn true and false into objects.
    return pd.DataFrame(columns).dropna().infer_objects()


@pytest.mark.parametrize("name", PAPERS)
def test_the_quick_numbers_have_not_moved_since_it_was_published(name):
    results = _store.read_results(PUBLISHED / name)
    values = resolve(declare(name), {"profile": "paper"})
    parameters = {key: value for key, value in values.items() if key not in EXECUTION}
    assert results["parameters"] == parameters, out_of_date(name)

    # The wide tolerances of long runs are not for these short ones.
    entries = paper(name)["exhibits"]
    entries |= {f"claim_{key}": rule for key, rule in paper(name)["claims"].items()}
    for item in results["figures"] + results["tables"]:
        entry = entries.get(item["name"], item)  # a notebook may give the tolerances itself
        item["rtol"] = entry.get("rtol", 0.002)
        item["atol"] = entry.get("atol", 1e-9)
    then = _expected.read(PUBLISHED / name / "preview.json")
    now = _expected.read(NOTEBOOKS / "expected" / f"{name}.json")
    assert list(_expected.moved(then, now, results)) == [], out_of_date(name)


def departures(inputs, rows):
    """The recordings in which a run and these rows of the registry differ.

    A notebook takes the first few of a folder's rows, so a row that is put in ahead of those that
    it used counts too. Talkers are taken by sex, and the rooms for tuning not at all.
    """
    hashes = {row["name"]: row["sha256"] for row in rows}
    found = [clip["name"] for clip in inputs if hashes.get(clip["name"]) != clip["sha256"]]
    used = {clip["name"] for clip in inputs}
    kinds = {}
    for row in rows:
        note = row["note"] if row["note"] in ("female", "male", "mix", "stem") else ""
        if "tuning" not in row["note"]:
            kinds.setdefault((row["name"].partition("/")[0], note), []).append(row["name"])
    for names in kinds.values():
        found += [name for name in names[: len(used.intersection(names))] if name not in used]
    return found


@pytest.mark.parametrize("name", PAPERS)
def test_the_published_run_used_the_recordings_of_the_registry(name):
    inputs = _store.read_results(PUBLISHED / name)["inputs"]
    rows = _registry.entries("recordings")
    assert departures(inputs, rows) == [], out_of_date(name)

    first = next(row for row in rows if row["name"] == inputs[0]["name"])
    others = [row for row in rows if row is not first]
    assert departures(inputs, others)
    assert departures(inputs, [first | {"sha256": "0"}, *others])
    assert departures(inputs, [first | {"name": f"{first['name']}.new"}, *rows])


@pytest.mark.parametrize(("name", "key"), CLAIMS)
def test_todays_criterion_gives_the_published_verdict_from_its_scores(name, key):
    rule = paper(name)["claims"][key]
    claim = published(name, key)
    main, *others = claim["readings"]
    readings = {main["name"]: scores(name, claim, "score", main["parts"])}
    for other in others:
        readings[other["name"]] = scores(name, claim, f"reading {other['name']} |", other["parts"])
    committed = rule.get("readings", ["as printed"])
    assert (main["name"], set(readings)) == (committed[0], set(committed)), out_of_date(name)

    # It is judged here with no control, so a control that passed would show as a difference.
    again = _claims.judge(rule, readings)
    for word in ("claim", "criterion", "line", "verdict", "better", "borderline", "check"):
        assert again[word] == claim[word], out_of_date(name)
    assert again["effect"] == pytest.approx(claim["effect"], rel=1e-4, abs=1e-6)


@pytest.mark.parametrize(("name", "key"), CLAIMS)
def test_a_control_is_not_a_thing_against_itself(name, key):
    claim = published(name, key)
    control = pd.read_csv(PUBLISHED / name / claim["scores"]).filter(regex="^control")
    assert ("control" in paper(name)["claims"][key]) == (not control.empty)
    if not control.empty:
        assert np.nanmax(abs(control.to_numpy(float))) > 0


@pytest.mark.parametrize("name", PAPERS)
def test_a_card_has_its_picture_and_a_before_and_after(name):
    results = _store.read_results(PUBLISHED / name)
    card = paper(name)["card"]
    assert card["picture"] in [figure["name"] for figure in results["figures"]]
    assert {card["before"], card["after"]} <= {sound["name"] for sound in results["audio"]}
    readme = NOTEBOOKS.with_name("README.md").read_text("utf-8")
    assert " ".join(paper(name)["answer"].split()) in " ".join(readme.split())


def test_the_gallery_shows_the_published_run():
    pages = runpy.run_path(str(SCRIPTS / "make_gallery.py"))["pages"](PUBLISHED)
    assert pages == {path.name: path.read_text("utf-8") for path in PUBLISHED.glob("*.md")}
    same, report = compare(PUBLISHED, PUBLISHED)  # opens every results.json and CSV file
    assert same
    assert all(f"{name}: same" in report for name in PAPERS)


@pytest.mark.parametrize(("level", "kept"), [(103, True), (200, False)])
def test_a_figure_that_looks_the_same_keeps_its_bytes(level, kept, tmp_path):
    def draw(level):
        image = Image.new("L", (20, 20), 100)
        image.putpixel((3, 3), level)
        png = BytesIO()
        image.save(png, "png")
        (tmp_path / "a.png").write_bytes(png.getvalue())
        (tmp_path / "a.pdf").write_text(str(level))

    script = runpy.run_path(str(SCRIPTS / "publish.py"))
    draw(100)
    earlier = script["pictures"](tmp_path)
    draw(level)
    script["restore_unchanged"](earlier)
    assert [path.read_bytes() == content for path, content in earlier.items()] == [kept, kept]


def test_no_published_pdf_has_type_3_fonts():
    pdfs = list(PUBLISHED.glob("*/*.pdf"))
    assert pdfs
    assert [path for path in pdfs if b"/Type3" in path.read_bytes()] == []
