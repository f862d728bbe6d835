"""The rules of a verdict."""

import numpy as np
import pandas as pd
import pytest

from tfpaper import companion
from tfpaper.companion import _catalog
from tfpaper.companion.notebook import _intervals
from tfpaper.companion.results import _claims, _scores, _store

RULE = {"claim": "It helps", "paper": "§4", "measure": "Gain", "unit": "talker", "above": 0}
# Three units whose interval is above zero, below it, and across it.
UP = [1.0, 2.0, 1.5]
DOWN = [-1.0, -2.0, -1.5]
BOTH = [-1.0, 2.0, 1.5]


def frame(parts):
    return pd.DataFrame({f"part {number}": part for number, part in enumerate(parts)})


def judged(*readings, control=None, sensitivities=(), **rule):
    """Judge readings, each of which is a list of parts."""
    return _claims.judge(
        RULE | rule,
        {f"reading {number}": frame(parts) for number, parts in enumerate(readings)},
        control=None if control is None else frame([control]),
        sensitivities={"searched": frame(sensitivities)} if sensitivities else None,
    )


@pytest.mark.parametrize(
    ("parts", "options", "word"),
    [
        ([UP], {}, "reproduced"),
        ([DOWN], {}, "not reproduced"),
        ([BOTH], {}, "inconclusive"),
        ([[5.0]], {}, "inconclusive"),
        ([[0.0, 0.0]], {}, "not reproduced"),
        ([UP, DOWN], {}, "partly"),
        ([UP, BOTH], {}, "inconclusive"),
        ([DOWN, BOTH], {}, "not reproduced"),
        ([UP], {"below": 2}, "inconclusive"),
        ([UP], {"below": 3}, "reproduced"),
        ([UP], {"above": 9}, "inconclusive"),  # a line that is only ours condemns nothing
        ([UP], {"above": 9, "line": "paper"}, "not reproduced"),
        ([[True] * 3], {"above": 0.75}, "inconclusive"),
        ([[True] * 30], {"above": 0.75}, "reproduced"),
        ([[9.0, 9.0, 0.5]], {"check": True, "above": 1}, "not reproduced"),
        ([UP], {"control": UP}, "not testable"),
        ([UP], {"control": DOWN}, "reproduced"),
        ([DOWN], {"remark": True}, "not testable"),
        ([UP], {"sensitivities": [DOWN]}, "reproduced"),
        ([DOWN], {"sensitivities": [UP]}, "not reproduced"),
    ],
)
def test_the_interval_decides(parts, options, word):
    assert judged(parts, **options)["verdict"] == word


@pytest.mark.parametrize(
    ("readings", "word"),
    [
        ([[UP], [UP]], "reproduced"),
        ([[UP], [BOTH]], "reproduced"),
        ([[UP], [DOWN]], "depends"),
        ([[DOWN], [UP]], "depends"),
        ([[BOTH], [UP], [DOWN]], "depends"),
        ([[UP, UP], [UP, DOWN]], "depends"),
        ([[DOWN], [DOWN]], "not reproduced"),
        ([[DOWN], [BOTH]], "not reproduced"),
        ([[DOWN, DOWN], [UP, DOWN]], "partly"),
        ([[BOTH], [UP]], "inconclusive"),
        ([[BOTH], [DOWN]], "inconclusive"),
    ],
)
def test_one_failing_reading_does_not_condemn(readings, word):
    assert judged(*readings)["verdict"] == word


def test_the_deciding_part_and_the_deciding_setting_are_reported():
    claim = judged([UP, DOWN], [UP, UP], setting="γ")
    assert (claim["n"], claim["effect"], claim["check"]) == (3, -1.5, False)
    assert claim["interval"] == pytest.approx([-2.742, -0.258], abs=1e-3)
    assert claim["reason"].startswith("The result depends on γ. The claim holds with “reading 1”")
    second = claim["readings"][1]
    assert (second["name"], second["verdict"], second["effect"]) == ("reading 1", "reproduced", 1.5)
    assert second["interval"] == pytest.approx([0.258, 2.742], abs=1e-3)
    with pytest.raises(ValueError, match="not finite"):
        judged([[1.0, np.nan]])


@pytest.mark.parametrize("dtype", [bool, "boolean", object, int, "Int64", float])
def test_successes_get_the_exact_interval_whatever_their_type(dtype):
    claim = judged([pd.Series([True] * 3).astype(dtype)], above=0.75)
    assert claim["verdict"] == "inconclusive"
    # All of n succeed with a probability of 2.5 % when each has this chance.
    assert claim["interval"] == pytest.approx([0.025 ** (1 / 3), 1])
    with pytest.raises(ValueError, match="not finite"):
        judged([pd.Series([True, None], dtype="boolean")])


def test_a_control_that_passes_in_any_part_spoils_the_test():
    claim = _claims.judge(RULE, {"main": frame([UP, UP])}, control=frame([DOWN, UP]))
    assert claim["verdict"] == "not testable"


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ({}, "Side that the claim needs"),
        ({"above": 1, "line": "paper"}, "the paper's threshold"),
        ({"above": 1}, "our own threshold"),
    ],
)
def test_the_key_explains_each_colour_and_says_whose_threshold_it_is(rule, words):
    parts = [[5.0, 5.1, 5.2], DOWN, BOTH]
    scores = _scores.Scores({"reading 0": frame(parts)}, {}, None)
    figure = _intervals.draw(judged(parts, **rule), scores, preview=False)
    *marks, shade = figure.legends[0].legend_handles
    assert words in shade.get_label()
    drawn = {line.get_color() for line in figure.axes[0].lines if line.get_marker() != "None"}
    assert drawn == {mark.get_color() for mark in marks}


def test_doing_better_than_the_paper_is_not_shown_as_failure():
    better = judged([DOWN], better=True)
    assert "does better than the paper reports" in better["reason"]
    assert _claims.colour(better) != _claims.colour(judged([DOWN]))


@pytest.fixture
def run_with(tmp_path, monkeypatch):
    """Start a run whose data file has this content."""
    monkeypatch.setenv("TFPAPER_THREADS", "1")
    monkeypatch.setattr(_catalog, "NOTEBOOKS", tmp_path)
    (tmp_path / "papers").mkdir()

    def run_with(content, profile="paper", namespace=None, **options):
        data = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "papers" / "hpss.toml").write_bytes(data)
        given = {"out": str(tmp_path), "profile": profile} | (namespace or {})
        return companion.start("hpss", given, **options)

    return run_with


CLAIM = '[claims.a]\nclaim = "It helps"\npaper = "§4"\nmeasure = "Gain"\nunit = "talker"\n'


def test_text_is_never_a_format_string(run_with, tmp_path):
    words = "On $J_{3,3}$ with {params.profile} and {p.profile}, {0} {}"
    run = run_with(f'{CLAIM}above = 0\nunder = "{words}"\n[exhibits.t]\ncaption = "{words}"')
    run.judge("a", pd.DataFrame({"$J_{3,3}$": DOWN, "{p.profile}": UP}))
    run.table("t", pd.DataFrame({"$J_{3,3}$": [1]}))
    run.finish()
    results = _store.read_results(tmp_path / "hpss")
    filled = "On $J_{3,3}$ with paper and paper, {0} {}"
    reason = f"The claim holds for “{{p.profile}}”, and fails for “$J_{{3,3}}$”. {filled}"
    assert results["claims"][0]["reason"] == reason
    assert results["tables"][1]["caption"] == filled


def test_the_data_file_names_the_main_reading_and_every_score_is_kept(run_with, tmp_path):
    run = run_with(f'{CLAIM}above = 0\nreadings = ["wide", "narrow"]')
    readings = {"narrow": [*UP, 1.0], "wide": BOTH}
    run.judge("a", readings=readings, sensitivities={"tiny": DOWN})
    run.finish()
    (claim,) = _store.read_results(tmp_path / "hpss")["claims"]
    assert [reading["name"] for reading in claim["readings"]] == ["wide", "narrow"]
    assert claim["verdict"] == "inconclusive"
    table = pd.read_csv(tmp_path / "hpss" / claim["scores"])
    assert {column: list(table[column].dropna()) for column in table} == {
        "talker": [0, 1, 2, 3],
        "score": BOTH,
        "reading narrow": [*UP, 1.0],
        "sensitivity tiny": DOWN,
    }


@pytest.mark.parametrize("edition", [None, 2, 3])
def test_a_notebook_is_judged_only_by_its_own_edition(run_with, tmp_path, capsys, edition):
    content = f'edition = 3\n{CLAIM}above = 0\n[exhibits.t]\ncaption = "Twelve songs"'
    run = run_with(content, namespace={"In": []}, edition=edition)
    run.judge("a", UP)
    run.table("t", pd.DataFrame({"a": [1]}))
    if edition != 3:
        run.judge("since_removed", readings={"wide": UP})
    run.finish()
    results = _store.read_results(tmp_path / "hpss")
    assert list(companion.read_table("hpss", "claim_a", folder=tmp_path)["score"]) == UP
    assert capsys.readouterr().err.count("another edition") == (edition != 3)
    for word in ("reproduced", "Gain", "Twelve songs"):
        assert (word in str(results)) == (edition == 3)


@pytest.mark.parametrize(("profile", "shown"), [("paper", True), ("quick", False)])
def test_a_preview_shows_no_verdict_of_its_own(run_with, capsys, profile, shown):
    run = run_with(f"{CLAIM}above = 0", profile)
    run.judge("a", DOWN)
    run.claims()
    output = capsys.readouterr().out
    assert "−1.50 (−2.74 to −0.26, n = 3)" in output
    assert ("not reproduced" in output) == shown


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[claims.a]\nabove = 0".encode("utf-16"), "hpss.toml is not valid TOML in UTF-8"),
        ("[claims.a]\nabove =", "hpss.toml is not valid TOML in UTF-8"),
        ('[claims.a]\nbelow = "0"', r"`below` of \[claims.a\] must be a finite number"),
        ("[claims.a]", r"`above` of \[claims.a\] must be a finite number"),
        ("[claims.a]\nabove = 0", r"\[claims.a\] needs `claim`"),
        (f"{CLAIM}above = 0\nborderlin = true", "did you mean 'borderline'"),
        (f'{CLAIM}above = 0\nreadings = "wide"', "must be a list of names"),
        (f'{CLAIM}above = 0\nremark = "false"', "must be true or false"),
    ],
)
def test_a_mistyped_data_file_is_named(run_with, content, message):
    with pytest.raises(ValueError, match=message):
        run_with(content).judge("a", UP)
