"""The published numbers as data, and what a notebook shows and borrows of them."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy import stats

from tfpaper import companion, datasets
from tfpaper._paths import PUBLISHED
from tfpaper.companion import _catalog
from tfpaper.companion.notebook import _display, _plots, _published
from tfpaper.companion.results import _claims, _store
from tfpaper.companion.results._curves import curves

DATA_FILE = """
[parameters]
rho = { default = 1.0 }
listen = { default = 1.0 }
[claims.a]
claim = "It helps"
paper = "§4"
measure = "Gain"
unit = "talker"
above = 0
[exhibits.curve]
paper = "Fig. 1"
claims = ["a"]
preview = "Too short to show it."
[exhibits.scores]
published = true
"""
SCORES = pd.DataFrame({"talker": ["=a", "b", "c"], "-gain": [1.0, 2.0, 1.5]})
CLIP = datasets.Clip("a.wav", np.zeros(9), 8000, sha256="a", changes=("cut to 3 s",))


def experiment(run):
    run.use(CLIP)
    figure, axes = companion.subplots()
    axes.plot([1, 2], label="rise")
    run.figure("curve", figure)
    run.table("scores", SCORES)
    run.claims()
    run.judge("a", SCORES["-gain"])


@pytest.fixture(scope="module")
def start(tmp_path_factory):
    """Start a run of a toy paper that has been published."""
    root = tmp_path_factory.mktemp("toy")
    (root / "papers").mkdir()
    (root / "papers" / "toy.toml").write_text(DATA_FILE, encoding="utf-8")

    def start(**given):
        return companion.start("toy", {"profile": "paper", "out": str(root)} | given)

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TFPAPER_THREADS", "1")
        patch.setattr(_catalog, "NOTEBOOKS", root)
        patch.setattr(_store, "PUBLISHED", root)
        patch.setattr(_published, "PUBLISHED", root)
        run = start()
        experiment(run)
        run.finish()
        start.root = root
        yield start


def test_any_table_or_figure_is_read_back_as_it_was(start):
    for folder in (start.root, str(start.root / "toy")):
        pd.testing.assert_frame_equal(companion.read_table("toy", folder=folder), SCORES)
    curve = companion.read_table("toy", "curve", folder=start.root)
    assert list(curve["1 | rise | y"]) == [1, 2]
    with pytest.raises(ValueError, match="did you mean 'scores'"):
        companion.read_table("toy", "score", folder=start.root)
    with pytest.raises(ValueError, match="whose runs are in the folders toy"):
        companion.read_table("hpss", folder=start.root)
    with pytest.raises(ValueError, match="holds a run of toy"):
        companion.read_table("hpss", folder=start.root / "toy")


@pytest.mark.parametrize(
    ("given", "clips", "borrowed"),
    [
        ({}, [CLIP], True),
        ({"listen": 9}, [CLIP], True),
        ({"rho": 2}, [CLIP], False),
        ({}, [], False),
        ({}, [CLIP, replace(CLIP, sha256="b")], False),
        ({}, [replace(CLIP, changes=("cut to 2 s",))], False),
    ],
)
def test_published_scores_are_borrowed_only_for_the_same_experiment(
    start, given, clips, borrowed, capsys
):
    run = start(**given)
    run.use(clips)
    assert (run.saved_table("scores") is not None) == borrowed
    assert ("is stored from the full-size run" in capsys.readouterr().err) == borrowed
    assert run.saved_table("never_made") is None
    run.table("scores", SCORES[:1])
    assert len(run.saved_table("scores")) == 1


def shown(run, monkeypatch):
    """The outputs of the experiment, by their plain text."""
    outputs = []
    monkeypatch.setattr(_display, "display", lambda output, raw: outputs.append(output))
    experiment(run)
    return {output["text/plain"]: output for output in outputs}


def folded(outputs):
    return [text for text in outputs if outputs[text].get("text/html", "").startswith("<details")]


def test_the_stored_parameters_show_the_full_size_run_and_fold_the_preview(start, monkeypatch):
    run = start(profile="quick", jobs=1)
    outputs = shown(run, monkeypatch)
    assert folded(outputs) == ["<Figure curve>", "<Table scores: 3 rows>"]
    assert "<img" in outputs["<Figure curve>"]["text/html"]
    assert "Too short to show it." in outputs["<Figure curve>"]["text/html"]
    assert "It helps: reproduced" in outputs
    files = {"<Published figure curve>": "curve", "<Published readings>": "claim_a_readings"}
    for text, stem in files.items():
        png = (start.root / "toy" / f"{stem}.png").read_bytes()
        assert outputs[text] == _display.picture(png, text)


@pytest.mark.parametrize("in_place", [False, True])
def test_a_changed_parameter_shows_the_readers_own_results(start, monkeypatch, in_place):
    run = start(profile="quick", rho=1 if in_place else 2)
    run.parameters.rho = 2.0
    outputs = shown(run, monkeypatch)
    assert folded(outputs) == ["<Published figure curve>", "<Published table scores>"]
    in_view = [text for text in outputs if "image/png" in outputs[text]]
    assert in_view == ["<Figure curve>", "<Readings>"]


def test_a_parameter_of_the_readers_own_stops_the_borrowing(start):
    run = start()
    run.use(CLIP)
    run.parameters.noise = 0.1
    assert run.saved_table("scores") is None


def test_a_saved_pdf_embeds_truetype(start):
    pdf = (start.root / "toy" / "curve.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf


def test_a_preview_takes_the_quicker_fonts_for_itself_alone():
    stamped = _plots.render(companion.subplots()[0], ("pdf",), stamp="Preview")
    plain = _plots.render(companion.subplots()[0], ("pdf",))
    assert b"/FontFile2" not in stamped["pdf"]
    assert b"/FontFile2" in plain["pdf"]


def test_a_figure_is_drawn_once_for_each_format():
    figure, _ = companion.subplots()
    draws = []
    figure.canvas.mpl_connect("draw_event", draws.append)
    _plots.render(figure, ("png", "pdf"))
    assert len(draws) == 2


@pytest.mark.slow
def test_a_matplotlibrc_does_not_reach_a_saved_figure(start, tmp_path):
    settings = "text.color: white\nxtick.color: white\nsavefig.transparent: True\nfont.size: 30\n"
    (tmp_path / "matplotlibrc").write_text(settings)
    program = (
        "from tfpaper import companion\n"
        "run = companion.start('toy', {'profile': 'paper', 'out': '.'})\n"
        "figure, axes = companion.subplots()\n"
        "axes.plot([1, 2])\n"
        "run.figure('curve', figure)\n"
        "run.finish()"
    )
    environment = os.environ | {"MATPLOTLIBRC": str(tmp_path)}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    pictures = [Image.open(root / "toy" / "curve.png") for root in (start.root, tmp_path)]
    np.testing.assert_array_equal(*pictures)


def test_error_bars_are_named_for_their_series():
    figure, axes = companion.subplots()
    axes.errorbar([0, 1], [1, 2], [0.5, 0.5], capsize=2, label="mine")
    table = curves(figure)
    assert {column.split(" | ")[1] for column in table} == {
        "mine",
        "mine, caps",
        "mine, error bars",
    }
    assert list(table["1 | mine, error bars | y"]) == [0.5, 1.5, 1.5, 2.5]


def test_the_paired_difference_is_that_of_the_published_verdict():
    scores = companion.read_table("dereverb")
    sdr = scores.pivot(index="talker", columns=["method", "room"], values="SDR (dB)")
    found = companion.paired_difference(sdr["reweighted"], sdr["unweighted"])
    claims = _store.read_results(PUBLISHED / "dereverb")["claims"]
    for part in next(claim for claim in claims if claim["key"] == "weighted")["parts"]:
        expected = [part["effect"], *part["interval"], part["n"]]
        assert list(found.loc[part["name"]]) == pytest.approx(expected, abs=1e-4)


def test_takes_of_one_unit_count_once():
    takes = pd.Series([1.0, 3.0, 4.0, 6.0], index=list("aabb"))
    (row,) = companion.paired_difference(takes, pd.Series({"b": 1.0, "a": 0.0})).to_dict("records")
    low, high = stats.ttest_1samp([2.0, 4.0], 0).confidence_interval()
    assert row == pytest.approx({"difference": 3, "low": low, "high": high, "n": 2})
    assert companion.paired_difference([2.0], [0.5])[["low", "high"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (pd.Series({"a": 1.0, "c": 2.0}), "the unit 'c' is in only one"),
        (pd.Series({"a": 1.0, "b": np.nan}), "not finite"),
        (SCORES, "put the labels in its index"),
        (pd.Series({("a", 1): 1.0, ("a", 2): 2.0}), "by the unit alone"),
    ],
)
def test_scores_that_cannot_be_paired_are_refused(scores, message):
    with pytest.raises(ValueError, match=message):
        companion.paired_difference(scores, pd.Series({"a": 1.0, "b": 2.0}))


def test_one_extra_success_is_no_clear_lead_and_swapping_mirrors_the_interval():
    theirs = pd.Series([True] * 150 + [False] * 50)
    ours = pd.Series([True] * 151 + [False] * 49)
    forward = companion.paired_difference(ours, theirs).iloc[0]
    backward = companion.paired_difference(theirs, ours).iloc[0]
    assert forward["low"] < 0 < forward["difference"] < forward["high"]
    assert (forward["low"], forward["high"]) == (-backward["high"], -backward["low"])


@pytest.mark.parametrize(("win", "loss"), [(0.005, 0), (0.02, 0.02), (0.3, 0.1), (0.9, 0)])
def test_the_interval_of_paired_successes_covers_the_true_difference(win, loss):
    outcomes = np.random.default_rng(0).choice(
        [1, -1, 0], (400, 200), p=[win, loss, 1 - win - loss]
    )
    low, high = np.transpose([_claims.interval(pd.Series(row), paired=True) for row in outcomes])
    assert np.mean((low <= win - loss) & (win - loss <= high)) > 0.92


def test_scores_that_differ_by_exactly_one_are_not_taken_for_successes():
    theirs = pd.Series([3.5, 4.5, 2.5])
    row = companion.paired_difference(theirs + 1, theirs).iloc[0]
    assert (row["low"], row["high"]) == (1, 1)
