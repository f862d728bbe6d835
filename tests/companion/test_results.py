"""Results on disk: publishing them safely, and comparing them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tfpaper import companion
from tfpaper.companion import _store
from tfpaper.companion._compare import compare
from tfpaper.companion._curves import curves
from tfpaper.companion.cli import main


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
        run.claim("Holds", paper="", measured="", criterion="", verdict=companion.verdict(holds))
        run.finish()
        return tmp_path / out / "hpss"

    return make


def test_compare_allows_the_tolerance_and_ignores_clocks(make):
    same, report = compare(make("a").parent, make("b", gain=1.01, clock=9.0).parent)
    assert same
    assert "parameter gain: 1.0 in A, 1.01 in B" in report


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


def test_a_rerun_replaces_its_own_files_and_keeps_the_users(make):
    (make("a") / "mine.txt").write_text("notes")
    folder = make("a", table="other")
    assert (folder / "mine.txt").read_text() == "notes"
    assert (folder / "other.csv").exists()
    assert not (folder / "numbers.csv").exists()
    assert [path.name for path in folder.parent.iterdir()] == ["hpss"]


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
