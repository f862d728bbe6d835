"""Wrong results must fail at the published tolerances.

Every figure and table that is no clock reading is tried with a gross error, and the main ones
with subtle errors too.
"""

import shutil

import numpy as np
import pandas as pd
import pytest

from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import PAPERS, paper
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


@pytest.mark.parametrize("key", ITEMS)
def test_every_figure_and_table_notices_each_series_doubled(key, tmp_path):
    item = ITEMS[key]
    folder = PUBLISHED / key.partition("/")[0]
    frame = _numbers.read_csv(folder, item)
    numbers = frame.drop(columns=item["timing"] or []).select_dtypes(["number", "bool"])
    numbers = numbers.astype(float)
    frame[list(numbers)] = 2 * numbers
    frame.to_csv(tmp_path / f"{item['name']}.csv", index=False)
    before = _numbers.digest(folder, item)
    moved = "\n".join(_numbers.differences(before, _numbers.digest(tmp_path, item), item))

    # A series that is zero to within rounding, such as a tie, is still zero when it is doubled.
    least = item["atol"] / (1 - item["rtol"])
    sizes = {column: np.nanmax(abs(np.array([0, *before[column]], float))) for column in numbers}
    visible = [column for column, size in sizes.items() if size > least]
    assert [column for column in visible if repr(column) not in moved] == []
    # So are the errors of an identity, which its verdict holds to its line. Nothing else may be.
    is_check = paper(folder.name)["claims"].get(item.get("claim"), {}).get("check")
    results = [column for column in visible if not item.get("claim") or column != frame.columns[0]]
    assert results or is_check


def end(share, factor):
    def change(values):
        values = values.astype(float)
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


def compared(name, key, tmp_path, *, verdict=None, shift=0.0, borderline=None):
    """Compare the published run with a copy in which one claim has changed."""
    for side in "ab":
        shutil.copytree(PUBLISHED / name, tmp_path / side, ignore=shutil.ignore_patterns("*.p??"))
        results = _store.read_results(tmp_path / side)
        claim = next(claim for claim in results["claims"] if claim["key"] == key)
        if borderline is not None:
            claim["borderline"] = borderline
        if verdict:
            claim["verdict"] = verdict[side]
        if side == "b":
            for part in claim["parts"]:
                part["effect"] += shift
                part["interval"] = [end + shift for end in part["interval"]]
            scores = pd.read_csv(tmp_path / side / claim["scores"])
            scores[list(scores.filter(regex="^score"))] += shift
            scores.to_csv(tmp_path / side / claim["scores"], index=False)
        _store.write_results(tmp_path / side, results)
    return compare(tmp_path / "a", tmp_path / "b")[0]


@pytest.mark.parametrize(
    ("borderline", "before", "after", "same"),
    [
        (True, "reproduced", "inconclusive", True),
        (True, "inconclusive", "not reproduced", True),
        (True, "reproduced", "not reproduced", False),
        (True, "reproduced", "depends", False),
        (True, "inconclusive", "not testable", False),
        (False, "reproduced", "inconclusive", False),
    ],
)
def test_only_a_borderline_verdict_may_change(borderline, before, after, same, tmp_path):
    verdict = {"a": before, "b": after}
    assert compared("phase", "admm", tmp_path, verdict=verdict, borderline=borderline) == same


def test_sdca_admm_may_not_get_worse_unnoticed(tmp_path):
    assert not compared("phase", "matches", tmp_path, shift=-1.4)


def test_averaging_may_cross_its_line_by_rounding(tmp_path):
    verdict = {"a": "inconclusive", "b": "reproduced"}
    assert compared("dereverb", "averaged", tmp_path, verdict=verdict, shift=0.001)
