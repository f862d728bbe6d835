"""Differences, intervals, and the figure and table for an article."""

import shutil
import subprocess
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tfpaper.evaluation import Result


def result_of(units, **columns):
    """A result with one metric, in which the last method is the user's."""
    rows = [
        {"item": str(n), "unit": unit, "condition": "room", "method": method, "SDR (dB)": score}
        for method, scores in columns.items()
        for n, (unit, score) in enumerate(zip(units, scores, strict=True))
    ]
    return Result(pd.DataFrame(rows).assign(stored=False, tuned=False), (list(columns)[-1],))


def test_takes_of_one_speaker_count_once_and_a_lead_is_positive():
    result = result_of("aabc", input=[0, 0, 1, 1], mine=[1, 3, 5, 4])
    (row,) = result.differences().to_dict("records")
    low, high = stats.ttest_1samp([2, 4, 3], 0).confidence_interval()
    assert [row[key] for key in ("difference", "low", "high", "n")] == pytest.approx(
        [3, low, high, 3]
    )


def test_pairs_that_share_recordings_are_not_counted_as_independent():
    pairs = list(combinations(range(5), 2))
    units = [f"{one} + {other}" for one, other in pairs]
    covered = []
    for effects in np.random.default_rng(0).standard_normal((60, 5)):
        leads = [effects[one] + effects[other] for one, other in pairs]
        row = result_of(units, input=[0] * 10, mine=leads).differences().iloc[0]
        covered.append(row["low"] < 0 < row["high"])
    assert row["n"] == 5
    assert np.mean(covered) > 0.9


def test_one_unit_has_no_interval():
    result = result_of("aa", input=[0, 0], mine=[1, 2])
    assert result.differences()[["low", "high"]].isna().all(axis=None)
    assert "$+1.50$" in result.table(against="input")
    result.figure()


def test_held_out_items_are_chosen_for_every_method(task):
    scores = task.evaluate({}).select(held_out=True, drop=["librosa, default"]).scores
    assert set(scores["condition"]) == {"held-out"}
    assert scores.groupby("method").size().tolist() == [3] * 5


def test_the_table_and_figure_explain_their_marks(task):
    result = task.evaluate({})
    assert "Tuned on up to 1 of" in result.table()
    assert "†Tuned on up to 1 of" in " ".join(result.figure().get_supxlabel().split())
    assert "dash" not in result.table()
    result.scores["PESQ"] = np.where(result.scores["stored"], np.nan, 1.0)
    assert "A dash means" in result.table()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_and_figure_fit_a_column(tmp_path):
    names = ["input", "[a] 50% & more_#", "ρ = $1 <λ>", "a long name " * 4, *"abcdefgh"]
    rng = np.random.default_rng(0)
    result = result_of("abc", **{name: rng.normal(-1, 1, 3) for name in names})
    for metric in ("STOI", "PESQ", "A fourth metric (%)"):
        result.scores[metric] = rng.random(len(result.scores))
    assert "$-" in result.table(tmp_path / "table.tex", against="input")
    result.figure(tmp_path / "figure.pdf")
    assert b"/Type3" not in (tmp_path / "figure.pdf").read_bytes()
    (tmp_path / "page.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\begin{document}"
        r"\begin{table}\input{table}\end{table}"
        r"\noindent\includegraphics[width=\linewidth]{figure}\end{document}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert b"Overfull" not in (tmp_path / "page.log").read_bytes()
