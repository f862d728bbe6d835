"""The stored scores are those that today's code gives. If not, run scripts/store_baselines.py."""

import librosa
import numpy as np
import pytest

from tfpaper import evaluation
from tfpaper.companion import _catalog
from tfpaper.evaluation import _hpss, _stored

TASKS = ["dereverb", "hpss", "periodic", "phase"]
STORED = [(name, {}, data) for name in TASKS for data in ("bundled", "recordings")]
STORED.append(("phase", {"transform": "cqt"}, "bundled"))
# In dB. Phase retrieval magnifies rounding, which differs between processors.
TOLERANCES = {"dereverb": 0.1, "hpss": 0.01, "periodic": 0.1, "phase": 1.0}


def lacking(task):
    table = _stored.read(task.name)
    keys = {item.name: _stored.key(item, task._settings) for item in task.items}
    return [
        (item, name) for item in keys for name in task.baselines if (keys[item], name) not in table
    ]


@pytest.mark.parametrize("name", TASKS)
def test_a_preview_computes_no_baseline(name):
    quick = _catalog.declaration(name).profiles["quick"]
    keys = ("duration", "sr", "n_iter") if name == "dereverb" else ("duration",)
    assert lacking(evaluation.task(name, data="bundled", **{key: quick[key] for key in keys})) == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options", "data"), STORED)
def test_an_item_that_is_computed_again_gives_the_stored_scores(name, options, data, request):
    if data == "recordings":
        request.getfixturevalue("recordings")
    task = evaluation.task(name, data=data, **options)
    assert lacking(task) == []
    del task.items[1:]
    asked = task.baselines
    if data == "recordings":  # the bundled item covers the code of the slowest ones
        asked = [one for one in asked if one not in ("unweighted", "reweighted", "default")]
    stored = task.evaluate({}, baselines=asked).scores
    task._settings["stored"] = False  # which gives every item another key
    fresh = task.evaluate({}, baselines=asked).scores
    assert stored["stored"][1:].all()
    assert not fresh["stored"].any()
    for metric in task.metrics:
        tolerance = 0.003 if metric == "STOI" else TOLERANCES[name]
        np.testing.assert_allclose(fresh[metric], stored[metric], atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"n_fft": 2048}, _hpss._TUNED_LIBROSA])
def test_the_baselines_named_for_librosa_give_what_it_gives(task, options):
    y = task.items[0].input
    theirs = librosa.effects.hpss(y, **options)
    np.testing.assert_allclose(_hpss._median(y, **options), theirs, atol=1e-4)
