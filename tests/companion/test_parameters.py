import pytest

from tfpaper.companion._catalog import Declaration, declare
from tfpaper.companion._parameters import resolve

DEFAULTS = {"profile": "quick", "data": "", "jobs": 0, "audio": "", "name": "x", "flag": True}
DEFAULTS |= {"lams": [1, 2.5], "sizes": [1, 2], "kinds": ["tv"], "pairs": [[1.0, 2.0]]}
DEFAULTS |= {"tol": 0.1, "n_iter": None, "rt60": None}
DECLARED = Declaration(DEFAULTS, {}, {"quick": {"n_iter": 10}, "paper": {"n_iter": 5000}})


@pytest.mark.parametrize(
    ("key", "typed", "meant"),
    [
        ("lams", "[0.1,5]", [0.1, 5.0]),
        ("lams", "0.1,5", [0.1, 5.0]),
        ("lams", " (0.1, 1e4) ", [0.1, 1e4]),
        ("lams", "０.１，５", [0.1, 5.0]),
        ("lams", 5, [5.0]),
        ("lams", ["1e-3", 2], [0.001, 2.0]),
        ("sizes", "1 2 3", [1, 2, 3]),
        ("kinds", "['tv', \"l1\"]", ["tv", "l1"]),
        ("pairs", "[(100, 105), (400, 423)]", [[100.0, 105.0], [400.0, 423.0]]),
        ("tol", "1e-3", 0.001),
        ("tol", 1, 1.0),
        ("n_iter", "1e3", 1000),
        ("n_iter", None, 10),
        ("rt60", "0.5", 0.5),
        ("flag", "false", False),
        ("flag", "TRUE", True),
        ("name", 12, "12"),
        ("name", "1,2 $x$", "1,2 $x$"),
    ],
)
def test_values_mean_what_was_meant(key, typed, meant):
    assert repr(resolve(DECLARED, {key: typed})[key]) == repr(meant)


def test_the_profile_fills_only_what_was_left_open():
    assert resolve(DECLARED, {"profile": "paper"})["n_iter"] == 5000
    assert resolve(DECLARED, {"profile": "paper"})["data"] == "recordings"
    values = resolve(DECLARED, {"profile": "paper", "n_iter": 3, "data": "bundled"})
    assert (values["n_iter"], values["data"]) == (3, "bundled")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"niter": 1}, "did you mean 'n_iter'"),
        ({"profile": "full"}, "choose from quick, paper"),
        ({"data": "real"}, "choose from bundled, recordings"),
        ({"n_iter": "2.5"}, "whole number"),
        ({"tol": "0,5"}, "decimals with a point"),
        ({"tol": "nan"}, "finite"),
        ({"tol": True}, "one number"),
        ({"flag": "maybe"}, "true or false"),
        ({"lams": "[]"}, "at least one"),
        ({"lams": "1,x"}, "'x'"),
    ],
)
def test_bad_values_name_their_cause(given, message):
    with pytest.raises(ValueError, match=message):
        resolve(DECLARED, given)


def test_an_edit_keeps_the_type_and_the_bounds():
    declared = declare("hpss", "mu = 1 / 100\nw = 2\nmine = 2\nother = 2**3")
    values = resolve(declared, {"w": "0.5", "mine": "0.5", "other": "5"})
    assert [values[key] for key in ("w", "mine", "other")] == [0.5, 0.5, 5]
    assert declared.expressions == {"mu": "1 / 100", "other": "2 ** 3"}
    with pytest.raises(ValueError, match="mu must be above 0"):
        resolve(declared, {"mu": 0})


def test_reading_a_parameters_cell_runs_none_of_it(tmp_path):
    marker = tmp_path / "ran"
    declare("hpss", f"mu = open({str(marker)!r}, 'w').write('x')")
    assert not marker.exists()


def test_a_name_that_begins_with_a_tilde_is_ordinary(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "~take1.wav").touch()
    assert resolve(DECLARED, {"audio": "~take1.wav"})["audio"] == "~take1.wav"
