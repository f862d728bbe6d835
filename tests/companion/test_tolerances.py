"""Wrong results, made from every published figure and table, must fail at its own tolerances."""

import shutil

import numpy as np
import pandas as pd
import pytest

from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import PAPERS
from tfpaper.companion.results import _numbers, _store
from tfpaper.companion.results._compare import compare

ITEMS = {
    f"{name}/{item['name']}": item
    for name in PAPERS
    for kind in ("figures", "tables")
    for item in _store.read_results(PUBLISHED / name)[kind]
    if item["timing"] is not True
}


def noticed(key, tmp_path, columns, change):
    """Whether changing each column whose heading matches is noticed."""
    folder, item = PUBLISHED / key.partition("/")[0], ITEMS[key]
    frame = _numbers.read_csv(folder, item)
    chosen = list(frame.filter(regex=columns))
    assert chosen
    for column in chosen:
        frame[column] = pd.Series(change(frame[column].dropna().to_numpy().copy()))
    frame.to_csv(tmp_path / f"{item['name']}.csv", index=False)
    moved = list(
        _numbers.differences(*(_numbers.digest(f, item) for f in (folder, tmp_path)), item)
    )
    return all(any(repr(column)[:-1] in line for line in moved) for column in chosen)


def end(share, factor):
    def change(values):
        values[-max(round(share * len(values)), 1) :] *= factor
        return values

    return change


@pytest.mark.parametrize("change", [end(0, 2), end(0.25, 2), end(0.05, np.nan)])
@pytest.mark.parametrize(
    "key",
    [
        "convex/convergence",
        "hpss/fig2_sweeps",
        "hpss/limits",
        "phase/fig1_methods",
        "phase/fig2_partitions",
    ],
)
def test_the_end_of_a_curve(key, change, tmp_path):
    assert noticed(key, tmp_path, r"(λ =|M =|φ =|mean|mask|ADMM \|).* y( |$)", change)


@pytest.mark.parametrize(
    ("key", "columns", "shift"),
    [
        *[(f"dereverb/{k}", "Room", 0.3) for k in ("weightings", "gains", "variants")],
        *[(f"dereverb/{k}", "SDR", 0.3) for k in ("scores", "dry_speech")],
        ("dereverb/causes", "weighted", 0.3),
        ("hpss/held_out", "kHz", 0.3),
        *[(f"periodic/{k}", "^strings|^wavelet", 0.3) for k in ("separation", "no_oracle")],
        *[(f"dereverb/{k}", "STOI", -0.03) for k in ("scores", "dry_speech")],
        *[(f"dereverb/{k}", "input.*y STOI", -0.03) for k in ("fig1_weightings", "wpe")],
        *[(f"{name}/input", "block means", 1.4) for name in PAPERS],
        *[(f"convex/{k}", "block means", 1.4) for k in ("fig2_x", "fig2_sigma", "converged_x")],
    ],
)
def test_a_small_shift(key, columns, shift, tmp_path):
    assert noticed(key, tmp_path, columns, lambda values: values + shift)


def test_row_labels(tmp_path):
    assert noticed("hpss/held_out", tmp_path, "method", lambda labels: labels[::-1])


@pytest.mark.parametrize(
    ("steered", "shift", "word", "same"),
    [
        (True, 0.1, "not testable", True),
        (False, 0.1, "not testable", False),
        (True, 9, None, False),
    ],
)
def test_a_steered_claim_is_held_to_its_intervals(steered, shift, word, same, tmp_path):
    for side in "ab":
        shutil.copytree(PUBLISHED / "phase", tmp_path / side)
        results = _store.read_results(tmp_path / side)
        claim = results["claims"][0]
        claim["steered"] = steered
        if side == "b":
            claim["verdict"] = word or claim["verdict"]
            claim["parts"][0]["interval"] = [end + shift for end in claim["interval"]]
        _store.write_results(tmp_path / side, results)
    outcome, report = compare(tmp_path / "a", tmp_path / "b")
    assert outcome == same
    assert claim["claim"] in report
