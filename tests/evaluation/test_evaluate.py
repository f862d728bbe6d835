"""Scoring a user's methods: no false comparison, and one sentence for a bad estimate."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from tests.data.test_pieces import write
from tfpaper import audio, evaluation, metrics
from tfpaper.companion.cli import main
from tfpaper.evaluation._item import Baseline


def unchanged(y):
    return [y, y]


def rows(result, method):
    return result.scores[result.scores["method"] == method]


@pytest.mark.parametrize(
    ("name", "method"),
    [("dereverb", lambda y: y), ("hpss", unchanged), ("periodic", lambda y: [y / 2, y / 2])],
)
def test_a_method_that_does_nothing_ties_with_the_untreated_input(name, method, capsys):
    task = evaluation.task(name, data="bundled")
    result = task.evaluate({"mine": method})
    tie = result.differences().query("against == @task.baselines[0]")
    assert (tie[["difference", "low", "high"]] == 0).all(axis=None)
    stored = result.scores.groupby("method", sort=False)["stored"].all()
    assert list(stored[stored].index) == task.baselines[1:]
    assert task.baselines[-1] in capsys.readouterr().out


def test_stored_scores_are_not_used_on_changed_audio(task):
    before = rows(task.evaluate({}), "librosa, default")
    task.items[1].input[:] += 0.02 * np.random.default_rng(0).standard_normal(48000)
    with pytest.warns(UserWarning, match="such as piano, are not used"):
        after = rows(task.evaluate({}, baselines=["librosa, default"]), "librosa, default")
    assert after["stored"].tolist() == [True, False, True, True]
    assert after["SI-SDR (dB)"].iloc[1] < before["SI-SDR (dB)"].iloc[1] - 0.1


def test_a_metric_cannot_take_the_name_of_a_stored_one(task):
    with pytest.raises(ValueError, match="rename your metric"):
        task.evaluate({}, metrics={"SI-SDR (dB)": metrics.snr})


def test_a_broken_metric_is_refused_before_any_method_runs(task):
    with pytest.raises(ValueError, match="PESQ failed for “the mix” on band: TypeError"):
        task.evaluate({"mine": pytest.fail}, metrics={"PESQ": lambda fs, reference, estimate: 1})


def test_an_argument_that_the_user_has_bound_is_left_alone(task):
    rates = []
    task.evaluate({"mine": partial(lambda y, sr: rates.append(sr) or [y, y], sr=1)})
    assert set(rates) == {1}


def test_a_slow_baseline_is_computed_only_when_asked_for_and_only_once(task, capsys, tmp_path):
    task._baselines["hpss.separate"] = Baseline(unchanged, cost=100)
    task.baselines[1:] = ["hpss.separate"]
    added = {"rate": lambda reference, estimate, sr: sr}
    lazy = rows(task.evaluate({}, metrics=added), "hpss.separate")
    assert lazy["rate"].isna().all()
    assert lazy["stored"].all()
    note = "No rate is computed for “hpss.separate”, since that takes roughly 20"
    assert note in capsys.readouterr().err

    times = []
    for _ in range(2):
        asked = rows(task.evaluate({}, metrics=added, baselines=["hpss.separate"]), "hpss.separate")
        times.append({path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()})
    assert asked["rate"].tolist() == [16000] * 4
    assert not asked["stored"].any()
    printed = capsys.readouterr()
    assert "Computing “hpss.separate” takes" in printed.err
    assert "Stored scores" not in printed.out
    assert len(times[0]) == 4
    assert times[0] == times[1]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (lambda y: None, "it returned None"),
        (lambda y: [y, y * np.nan], "NaN"),
        (lambda y: [y, 1j * y], "complex"),
        (lambda y: [y[1:], y[1:]], r"\(2, 47999\), and must have \(2, 48000\)"),
        (lambda y: [y, y[1:]], "parts differ in shape"),
        (lambda y: y, r"must have \(2, 48000\)"),
        (lambda y: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_a_bad_estimate_is_named_and_the_other_items_are_kept(task, bad, cause):
    def mostly(y):
        return bad(y) if np.array_equal(y, task.items[1].input) else [y, y]

    with pytest.warns(UserWarning, match=f"“mine” failed on piano: .*{cause}"):
        result = task.evaluate({"mine": mostly})
    assert rows(result, "mine")["SI-SDR (dB)"].isna().tolist() == [False, True, False, False]
    assert set(result.differences()["n"]) == {3}
    assert "uses only the 3 items" in result.table()
    with pytest.raises(ValueError, match=f"“mine” failed on band: .*{cause}"):
        task.evaluate({"mine": bad})


def test_a_delayed_output_gets_a_hint_and_a_true_one_does_not(recwarn):
    task = evaluation.task("dereverb", data="bundled", count=1)
    dry = {len(item.input): item.reference for item in task.items}
    task.evaluate({"perfect": lambda y: dry[len(y)]})
    assert not recwarn
    with pytest.warns(UserWarning, match="“late” is 1006 samples late on slt_1_room1") as caught:
        task.evaluate({"late": lambda y: np.pad(y, (1006, 0))[: len(y)]})
    assert [warning.filename for warning in caught] == [__file__]


def test_a_function_runs_in_the_callers_thread_and_cannot_spoil_the_test_set(task):
    threads = set()

    def careless(y):
        threads.add(threading.get_ident())
        y *= 0
        return [y, y]

    assert rows(task.evaluate({"mine": careless}), "hpss.separate")["stored"].all()
    assert threads == {threading.get_ident()}
    task.evaluate({"mine": careless}, jobs=2)
    assert len(threads) > 1


def test_two_sources_may_come_in_either_order():
    task = evaluation.task("periodic", data="bundled", count=1)
    truth = {item.input.tobytes(): item.reference for item in task.items}
    result = task.evaluate({"swapped": lambda y: truth[y.tobytes()][::-1]})
    assert (rows(result, "swapped")["SNR gain (dB)"] > 100).all()


def test_a_folder_scores_as_the_function_that_made_it(task, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    command = ["evaluate", "hpss", "--data", "bundled"]
    assert main([*command, "--export", "inputs"]) == 0
    (tmp_path / "mine").mkdir()
    for file in pd.read_csv("inputs/items.csv")["file"]:
        y, sr = audio.load(f"inputs/{file}")
        audio.save(f"mine/{file}", [y, np.gradient(y)], sr)
    assert main([*command, "mine"]) == 0
    expected = task.evaluate({"mine": lambda y: [y, np.gradient(y)]}).scores
    pd.testing.assert_frame_equal(pd.read_csv("evaluation/scores.csv"), expected, atol=1e-5)

    assert main([*command, "--export", "mine"]) == 2  # which would overwrite the estimates
    (tmp_path / "mine/piano.wav").unlink()
    audio.save("mine/band.wav", [y, y], 8000)
    capsys.readouterr()
    assert main([*command, "mine"]) == 1
    message = capsys.readouterr().err
    assert "band.wav has a sample rate of 8000 Hz" in message
    assert "“mine” failed on piano: there is no file" in message


def test_files_of_one_name_in_several_folders_are_distinct_items(tmp_path):
    write(tmp_path / "speech", "anna/take.wav", "bo/take.wav")
    task = evaluation.task("dereverb", data="bundled", speech_dir=tmp_path / "speech", n_rooms=1)
    task.export(tmp_path / "inputs")
    assert len(list(tmp_path.glob("inputs/*.wav"))) == 2
    result = task.evaluate({"mine": tmp_path / "inputs"}, baselines=[])
    assert set(result.differences()["n"]) == {2}


def test_another_setting_of_the_baselines_takes_no_stored_score(capsys):
    task = evaluation.task("dereverb", data="bundled", count=1, rho=200)
    task._baselines["averaged"] = replace(task._baselines["averaged"], function=np.copy)
    assert not task.evaluate({}, baselines=["averaged"]).scores["stored"].any()
    assert capsys.readouterr().out == ""
