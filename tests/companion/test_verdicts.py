"""The rules of a verdict, and the published verdicts judged again from their scores."""

import numpy as np
import pandas as pd
import pytest

from tests.companion.conftest import SETUP, write_notebook
from tfpaper._paths import PUBLISHED
from tfpaper.companion._catalog import PAPERS, paper
from tfpaper.companion.results import _store
from tfpaper.companion.results._claims import judge

RULE = dict.fromkeys(["claim", "paper", "measure", "unit", "control"], "") | {"above": 0}
UP, DOWN, BOTH = [1.0, 2.0, 1.5], [-1.0, -2.0, -1.5], [-1.0, 2.0, 1.5]


def verdict(*parts, control=DOWN, **rule):
    scores = pd.DataFrame({str(i): part for i, part in enumerate(parts)})
    return judge(RULE | rule, scores, pd.DataFrame({"": control}))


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
        ([[True] * 3], {"above": 0.75}, "inconclusive"),
        ([[True] * 30], {"above": 0.75}, "reproduced"),
        ([[9.0, 9.0, -0.1]], {"check": True}, "not reproduced"),
        ([UP], {"control": UP}, "not testable"),
    ],
)
def test_the_interval_decides(parts, options, word):
    assert verdict(*parts, **options)["verdict"] == word


def test_the_deciding_part_is_reported():
    claim = verdict(UP, DOWN)
    assert (claim["n"], claim["effect"], claim["check"]) == (3, -1.5, False)
    assert claim["interval"] == pytest.approx([-2.742, -0.258], abs=1e-3)
    with pytest.raises(ValueError, match="not finite"):
        verdict([1.0, np.nan])


@pytest.mark.parametrize(("name", "key"), [(n, k) for n in PAPERS for k in paper(n)["claims"]])
def test_a_published_verdict_follows_from_its_scores_and_its_control_fails(name, key):
    rule, table = paper(name)["claims"][key], pd.read_csv(PUBLISHED / name / f"claim_{key}.csv")
    scores, control = (table.filter(regex=f"^{kind}") for kind in ("score", "control"))
    claims = {c["claim"]: c for c in _store.read_results(PUBLISHED / name)["claims"]}
    assert judge(rule, scores, control)["verdict"] == claims[rule["claim"]]["verdict"]
    assert all(part["verdict"] != "reproduced" for part in judge(rule, control, control)["parts"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[claims.a]\nabove = 0".encode("utf-16"), "hpss.toml is not valid TOML in UTF-8"),
        (b"[claims.a]\nabove =", "hpss.toml is not valid TOML in UTF-8"),
        (b'[claims.a]\nbelow = "0"', "`below` of [claims.a] must be a finite number"),
        (b"[claims.a]", "`above` of [claims.a] must be a finite number"),
    ],
)
def test_a_mistyped_data_file_is_named(toy, content, message):
    (toy.root / "notebooks" / "papers").mkdir()
    (toy.root / "notebooks" / "papers" / "hpss.toml").write_bytes(content)
    write_notebook(toy.notebook, SETUP, 'run.judge("a", [1.0, 2.0], control=[0.0, 0.0])')
    status, output = toy.tfpaper("run", "hpss")
    assert status and message in output
