"""Results on disk: publishing them safely, and comparing them."""

import json
import re
import shutil
from base64 import b64encode
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tfpaper import audio, companion
from tfpaper._paths import PUBLISHED
from tfpaper.companion.cli import main
from tfpaper.companion.results import _html, _markdown, _numbers, _store
from tfpaper.companion.results._compare import compare
from tfpaper.companion.results._curves import curves


@pytest.fixture
def make(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_THREADS", "1")

    def make(out, *, gain=1.0, clock=1.0, holds=True, table="numbers"):
        values = {"profile": "quick", "gain": gain, "out": tmp_path / out}
        run = companion.Run("hpss", values | {"jobs": 1, "scheduler": ""})
        figure, axes = companion.subplots()
        axes.plot(gain * np.sin(np.arange(500) / 9), label="wave")
        run.figure("wave", figure, caption="A wave")
        run.table(table, pd.DataFrame({"x": [1, 2], "ms": clock}), caption="", timing=["ms"])
        run.audio("beep", np.sin(np.arange(4000.0)), 16000, caption="")
        run.claim("Holds", paper="", measured="", criterion="", verdict=companion.verdict(holds))
        run.finish()
        return tmp_path / out / "hpss"

    return make


def test_compare_allows_the_tolerance_and_ignores_clocks(make):
    same, report = compare(make("a").parent, make("b", gain=1.001, clock=9.0).parent)
    assert same
    assert "parameter gain: 1.0 in A, 1.001 in B" in report


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gain": 1.05}, "wave: '1 | wave | y' moved"),
        ({"holds": False}, "verdict on Holds: reproduced in A, not reproduced in B"),
        ({"table": "other"}, "numbers: only in A"),
    ],
)
def test_compare_says_what_differs(make, capsys, change, message):
    assert main(["compare", str(make("a").parent), str(make("b", **change) / "results.json")]) == 1
    assert message in capsys.readouterr().out


@pytest.mark.parametrize("changed", ["hpss", "hpss-1", "hpss-fig1", "hpss-fig2"])
def test_every_run_in_a_folder_is_compared(changed, tmp_path):
    def save(folder, value):
        folder.mkdir(parents=True)
        (folder / "x.csv").write_text(f"x\n{value}\n")
        table = {"name": "x", "files": ["x.csv"], "timing": False}
        results = {"notebook": "hpss", "parameters": {}, "versions": {}, "tables": [table]}
        results |= {key: [] for key in ("inputs", "figures", "audio", "claims")}
        _store.write_results(folder, results | {"only": re.findall(r"fig\d", folder.name)})

    whole, same, other = (tmp_path / side for side in ("whole", "same", "other"))
    save(whole / "hpss", 1)
    for name in {"hpss-fig1", "hpss-fig2", changed}:
        save(same / name, 1)
        save(other / name, 2 if name == changed else 1)
    assert compare(whole, same)[0]
    assert compare(other, other)[0]
    for reference in (whole, same):
        assert not compare(other, reference)[0]
        agree, report = compare(reference, other)
        assert not agree
        assert f"{changed} in B): DIFFERENT" in report

    assert "hpss-fig2: not compared" in compare(same / "hpss-fig1", same)[1]
    with pytest.raises(ValueError, match=r"holds hpss-fig1, but .* holds hpss-fig2"):
        compare(same / "hpss-fig1", same / "hpss-fig2")


@pytest.mark.parametrize("files", [["x.csv"], ["x.png", "x.csv"]], ids=["table", "figure"])
@pytest.mark.parametrize("length", [2, 100])
def test_each_infinity_differs_from_the_other_and_from_nan(files, length, tmp_path):
    item = {"name": "x", "files": files, "timing": False}

    def digest(last, rest=1.0):
        _numbers.write_csv(pd.DataFrame({"x": [rest] * length + [last]}), tmp_path / "x.csv")
        return json.loads(json.dumps(_numbers.digest(tmp_path, item), allow_nan=False))

    for before in ("inf", "-inf", "nan"):
        for after in ("inf", "-inf", "nan"):
            moved = _numbers.differences(digest(float(before)), digest(float(after), 1.01), item)
            assert bool(list(moved)) == (before != after)
    # Numbers that were stored with a null for NaN are still up to date.
    assert not any("infinities" in column for column in digest(np.nan))


def test_a_previews_page_shows_the_published_evidence_and_says_what_it_lacks(tmp_path):
    for name in ("convex", "hpss"):
        shutil.copytree(PUBLISHED / name, tmp_path / name, ignore=shutil.ignore_patterns("*.pdf"))
    folder = tmp_path / "hpss"
    results = _store.read_results(folder)
    for figure in results["figures"]:
        figure["preview"] = "Too <short> to show it."
    assert "to show it" not in _markdown.page(_store.Saved(folder, results))
    results["parameters"]["profile"] = "quick"
    _store.write_results(folder, results)
    pictures = [claim["picture"] for claim in results["claims"] if "picture" in claim]
    for picture in pictures:
        (folder / picture).write_text("the preview's own")

    index = _html.write(tmp_path, []).read_text("utf-8")
    assert re.findall(r'class="card" id="(\w+)"', index) == ["hpss", "convex"]
    assert index.count("Too &lt;short&gt; to show it.") == 1
    page = (tmp_path / "hpss.html").read_text("utf-8")
    assert page.count("Too &lt;short&gt; to show it.") == len(results["figures"])
    assert "_readings.png" not in page
    assert page.count("Every score in this preview") == len(pictures)
    assert pictures
    for picture in pictures:
        content = b64encode((PUBLISHED / "hpss" / picture).read_bytes()).decode()
        assert f'<img src="data:image/png;base64,{content}"' in page
    sources = re.findall(r'src="(?!data:)([^"]+)"', page)
    assert all(source.startswith("hpss/") for source in sources)


def test_a_rerun_replaces_its_own_files_and_keeps_the_users(make):
    (make("a") / "mine.txt").write_text("notes")
    folder = make("a", table="other")
    assert (folder / "mine.txt").read_text() == "notes"
    assert (folder / "other.csv").exists()
    assert not (folder / "numbers.csv").exists()
    assert [path.name for path in folder.parent.iterdir()] == ["hpss"]


@pytest.mark.slow
@pytest.mark.parametrize(("renames", "gain"), [(0, 1.0), (1, 1.0), (2, 2.0)])
def test_a_kill_while_publishing_leaves_one_whole_run(make, monkeypatch, renames, gain):
    folder, source = make("a"), make("b", gain=2.0)
    (folder / "mine.txt").write_text("notes")
    whole = shutil.copytree(folder if gain == 1 else source, folder.parents[1] / "whole")
    rename, done = Path.rename, []

    def dying(path, target):
        if len(done) == renames:
            raise SystemExit
        done.append(rename(path, target))

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "rename", dying)
        _store.publish(source, folder)
    _store.prepare(folder)
    assert _store.read_results(folder)["parameters"]["gain"] == gain
    assert compare(whole, folder)[0]
    assert (folder / "mine.txt").read_text() == "notes"


@pytest.mark.parametrize("content", [{"format_version": 2}, {"someone": "else's"}])
def test_unknown_results_are_neither_read_nor_replaced(tmp_path, content):
    (tmp_path / "results.json").write_text(json.dumps(content))
    with pytest.raises(ValueError, match=r"upgrade|not a tfpaper result"):
        _store.read_results(tmp_path)
    with pytest.raises(ValueError, match="choose another folder"):
        _store.prepare(tmp_path)


def test_every_kind_of_series_is_read_back():
    figure, (left, right) = companion.subplots(1, 2)
    left.bar(["a", "b"], [3, 4], label="bars")
    left.scatter([1], [5], label="dots")
    left.errorbar([0, 1], [6, 7], yerr=1, label="means")
    companion.spectrogram(right, np.array([[1, 0.1]]), sr=8000, hop_length=80)
    frame = curves(figure)
    assert list(frame["1 | bars | y"].dropna()) == [3, 4]
    assert list(frame["1 | dots | y"].dropna()) == [5]
    assert list(frame["1 | means | y"].dropna()) == [6, 7]
    assert list(frame["2 | image | block means"].dropna()) == pytest.approx([0, -20])


def test_a_run_of_format_1_is_still_read(tmp_path):
    released = Path(__file__).with_name("released")
    copy = shutil.copytree(released, tmp_path / "hpss")
    assert compare(released, copy)[0]
    assert 'href="hpss.html"' in _html.write(tmp_path, []).read_text("utf-8")
    assert "J never rises" in (tmp_path / "hpss.html").read_text("utf-8")
    table = pd.read_csv(copy / "held_out.csv")
    table.assign(**{"16 kHz": table["16 kHz"] + 1}).to_csv(copy / "held_out.csv", index=False)
    assert not compare(released, copy)[0]


@pytest.mark.slow
def test_a_silent_sound_differs_even_from_a_run_kept_without_its_sounds(make):
    a, b = make("a"), make("b")
    audio.save(b / "beep.wav", np.zeros(4000), 16000)
    assert not compare(a, b)[0]
    (a / "beep.wav").unlink()
    assert not compare(a, b)[0]
    assert compare(a, make("b"))[0]


@pytest.mark.parametrize("name", ["beep.wav", "results.json"])
def test_a_file_that_no_run_made_is_never_replaced(make, tmp_path, capsys, name):
    mine = tmp_path / "a" / "hpss" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    make("a")
    assert mine.read_text() == "mine"
    assert "hpss-1, since no run made" in capsys.readouterr().out
    assert _store.read_results(tmp_path / "a" / "hpss-1")["figures"]


def test_a_page_of_the_users_own_is_kept(make):
    root = make("a").parent
    (root / "index.html").write_text("mine")
    assert _html.write(root, []) == _html.write(root, []) == root / "index-1.html"
    assert (root / "index.html").read_text() == "mine"


def test_a_folder_that_cannot_be_renamed_loses_neither_run(make, monkeypatch):
    folder = make("a")

    def refuse(path, target):
        raise PermissionError(13, "in use")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", refuse)
        make("a", gain=2.0)
    _store.prepare(folder)
    gains = [_store.read_results(f)["parameters"]["gain"] for f in sorted(folder.parent.iterdir())]
    assert gains == [1.0, 2.0]
