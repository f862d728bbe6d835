"""What a reader sees of a result: panel letters, frequency axes, tables and pages."""

import re
import runpy
import shutil
from pathlib import Path

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib_inline.config import InlineBackend

from tfpaper import companion
from tfpaper._paths import NOTEBOOKS
from tfpaper.companion.notebook import _display, _plots
from tfpaper.companion.results import _html, _markdown, _store, _tables

RELEASED = Path(__file__).with_name("released")


@pytest.fixture
def run(tmp_path):
    return companion.start("hpss", {"out": str(tmp_path), "jobs": 1})


def test_panels_get_letters_and_their_numbers_keep_their_headings(run, tmp_path):
    figure, (left, empty, right) = companion.subplots(1, 3)
    left.plot([1, 2], label="rise")
    left.twinx().plot([2, 1])
    left.set_title("Gain")
    companion.spectrogram(right, np.ones((2, 2)), sr=8000, hop_length=80)
    drawn = []
    figure.canvas.mpl_connect("draw_event", lambda _: drawn.append(titles()))

    def titles():
        return [axes.get_title() for axes in (left, empty, right)]

    run.figure("gain", figure)
    run.finish()
    assert drawn[-1] == ["(a) Gain", "", "(b)"]
    assert titles() == ["Gain", "", ""]
    assert "1 Gain | rise | y" in companion.read_table("hpss", "gain", folder=tmp_path)


@pytest.mark.parametrize("titles", [["Alone"], ["(a) Mine", "(b) Mine too"]])
def test_one_panel_or_a_lettered_figure_is_left_alone(titles):
    figure, axes = companion.subplots(1, len(titles), squeeze=False)
    for panel, title in zip(axes[0], titles, strict=True):
        panel.plot([1, 2])
        panel.set_title(title)
    with _plots.panel_letters(figure):
        assert [panel.get_title() for panel in axes[0]] == titles


@pytest.mark.parametrize("limits", [(50, 8000), (1, 20000), (100, 7000)])
@pytest.mark.parametrize("hertz", [125, 1000, 6000])
def test_a_tone_lies_at_its_frequency_on_a_logarithmic_axis(hertz, limits):
    X = np.zeros((1025, 3))
    X[round(hertz / 8000 * 1024)] = 1
    _, axes = companion.subplots()
    mesh = companion.spectrogram(axes, X, sr=16000, hop_length=256, log_frequency=limits)
    band = mesh.get_array()[:, 0].argmax()
    low, high = mesh.get_coordinates()[band : band + 2, 0, 1]
    assert 0.96 * hertz < low < hertz < high < 1.04 * hertz
    assert (axes.get_yscale(), axes.get_ylim()) == ("log", limits)
    mpl.pyplot.close("all")


def test_a_logarithmic_axis_cannot_begin_at_zero():
    _, axes = companion.subplots()
    with pytest.raises(ValueError, match="lower end of log_frequency must be above 0"):
        companion.spectrogram(axes, np.ones((9, 3)), sr=8000, hop_length=4, log_frequency=(0, 99))


def test_white_text_for_the_screen_does_not_reach_a_saved_figure(monkeypatch):
    def picture():
        figure, axes = companion.subplots(height=1)
        axes.set(title="Title", xlabel="Time (s)")
        return _plots.render(figure)["png"]

    usual = picture()
    white = {"text.color": "white", "axes.labelcolor": "w", "savefig.transparent": True}
    monkeypatch.setattr(InlineBackend.instance(), "rc", white)
    with mpl.rc_context(white):  # as `%matplotlib inline` sets them
        assert picture() == usual
    with mpl.rc_context({"text.color": "red"}):  # a reader's own choice
        assert picture() != usual


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([11.4412, 9.1, -0.0012345, np.nan], ["11.44", "9.10", "0.00", "–"]),
        ([-2.0234, 0.5], ["−2.02", "0.50"]),
        ([0.98212, 0.9], ["0.982", "0.900"]),
        ([0.1, 5.0, 40.0], ["0.1", "5.0", "40.0"]),
        ([1e-7, 0.5, 2.0], ["1e−07", "0.5", "2"]),
        ([1.234e-7, 5.678e-6], ["1.2e−07", "5.7e−06"]),
        ([1.234e-6, 1.234, 12.34], ["1.2e−06", "1.2e+00", "1.2e+01"]),
        ([12345.6, 200.123], ["12346", "200"]),
        ([3, 20], ["3", "20"]),
        (["about 2", 1.23456, np.inf], ["about 2", "1.23", "inf"]),
    ],
)
def test_a_column_has_even_decimals(values, texts):
    assert _tables.column_texts(pd.Series(values)) == texts


def test_the_data_file_changes_how_a_table_is_shown_and_not_its_file(run, tmp_path):
    frame = pd.DataFrame({"method": ["gla"], "ms": [1.23456], "ratio": [2.0]})
    entry = {
        "headings": {"ms": ["Direct", "Time (ms)"], "ratio": ["Direct", "Ratio"]},
        "labels": {"gla": "Griffin-Lim"},
        "decimals": {"ms": 3},
    }
    html = _display.table(frame, entry)
    cells = re.findall(r">([^<>]+)<", html)
    assert cells == ["Direct", "method", "Time (ms)", "Ratio", "Griffin-Lim", "1.235", "2"]
    assert 'colspan="2"' in html

    run.table("times", frame)
    run.finish()
    saved = _store.runs(tmp_path)["hpss"]
    saved.results["tables"][0] |= entry
    assert "| method | Direct: Time (ms) | Direct: Ratio |" in _markdown.page(saved)
    assert list(companion.read_table("hpss", "times", folder=tmp_path)) == list(frame)


def test_players_stand_under_their_own_result(run, tmp_path):
    table = pd.DataFrame({"x": [1]})
    sound = np.sin(np.arange(800.0))
    run.table("first", table)
    run.audio("follows_first", sound, 8000, caption="")
    run.table("second", table)
    run.audio("names_first", sound, 8000, caption="", figure="first")
    run.audio("names_another", sound, 8000, caption="", figure="not_in_this_run")
    run.audio("mix", sound, 8000, caption="The card's sound")
    run.finish()
    _html.write(tmp_path, [])
    page = (tmp_path / "hpss.html").read_text("utf-8")
    order = re.findall(r'"hpss/(\w+)\.(?:wav|csv)"', page)
    assert order == ["names_another", "mix", "first", "follows_first", "names_first", "second"]


def test_a_standalone_page_needs_no_other_file(run, tmp_path):
    figure, axes = companion.subplots(height=1)
    axes.plot([1, 2])
    run.figure("音", figure)
    run.audio("beep", np.sin(np.arange(800.0)), 8000, caption="")
    run.finish()
    page = _html.write_standalone(tmp_path / "hpss").read_text("utf-8")
    assert re.findall(r' src="([^";]+)', page) == ["data:image/png", "data:audio/wav"]


def test_a_run_with_no_results_leaves_the_saved_ones_alone(run, tmp_path, capsys):
    run.table("mine", pd.DataFrame({"x": [1]}))
    run.finish()
    companion.start("hpss", {"out": str(tmp_path), "jobs": 1}).finish()
    assert "Nothing was saved" in capsys.readouterr().out
    assert [path.parent.name for path in tmp_path.glob("*/*.csv")] == ["hpss"]
    assert len(_store.every_run(tmp_path)) == 1


def test_the_gallery_opens_the_results_of_the_first_release(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "hpss")
    gallery = runpy.run_path(str(NOTEBOOKS.with_name("scripts") / "make_gallery.py"))
    pages = gallery["pages"](tmp_path)
    assert "](hpss/fig1_parts.png)" in pages["README.md"]
    for claim in _store.read_results(folder)["claims"]:
        assert _markdown.text(claim["measured"]) in pages["hpss.md"]
