"""The measures behind the notebook's verdicts, on inputs whose right values are known."""

import ast
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, signal

from tfpaper import datasets
from tfpaper.companion._catalog import code_cells

SR = 16000


@pytest.fixture(scope="module")
def notebook():
    """The notebook's functions, defined without running its experiments."""
    scope = {
        "np": np,
        "ndimage": ndimage,
        "find_peaks": signal.find_peaks,
        "sliding_window_view": np.lib.stride_tricks.sliding_window_view,
        "SAMPLE_RATE": SR,
        "WINDOW_LENGTH": 512,
    }
    statements = ast.parse("\n".join(code_cells("convex"))).body
    functions = [node for node in statements if isinstance(node, ast.FunctionDef)]
    exec(compile(ast.Module(functions, []), "convex.ipynb", "exec"), scope)
    return SimpleNamespace(**scope)


def cents(a, b):
    return abs(1200 * np.log2(a / b))


@pytest.mark.parametrize("start", [80, 140, 300])
def test_the_tracker_follows_a_glide(notebook, start):
    pitch = start * np.geomspace(1, 1.2, 4000)
    phase = 2 * np.pi * np.cumsum(pitch) / SR
    y = sum(np.sin(n * phase) / n for n in range(1, 9))
    whole_frames = slice(4, -4)
    assert cents(notebook.track_pitch(y), pitch[::64])[whole_frames].max() < 10


def test_noise_and_silence_are_unvoiced(notebook):
    assert np.isnan(notebook.track_pitch(np.random.default_rng(0).standard_normal(2000))).all()
    assert np.isnan(notebook.track_pitch(np.zeros(2000))).all()


@pytest.mark.slow
def test_the_tracks_of_the_full_size_run_agree_with_pyin(notebook, recordings):
    import librosa

    errors = []
    for number, utterance in enumerate(datasets.speech("recordings", duration=3.0, count=5)):
        y = utterance.y[8000 * number : 8000 * (number + 1)]
        theirs, _, _ = librosa.pyin(y, fmin=60, fmax=400, sr=SR, frame_length=768, hop_length=64)
        errors.extend(cents(notebook.track_pitch(y), theirs))
    both_voiced = np.array(errors)[np.isfinite(errors)]
    assert len(both_voiced) > 300
    assert np.mean(both_voiced < 50) == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    ("rows", "share"),
    [(slice(20, None, 20), 0), (slice(30, None, 20), 1), (slice(None), 0.5)],
)
def test_the_off_harmonic_share(notebook, rows, share):
    x = np.zeros((801, 2))  # 10 Hz to a row
    x[rows, 0] = 1
    x[:, 1] = 100  # an unvoiced frame, which must not count
    pitch = np.array([200, np.nan])
    assert notebook.off_harmonic_share(x, pitch) == pytest.approx(share, abs=0.01)


def test_main_bins_fragments_and_rank(notebook):
    x = np.full((10, 10), 1e-6)
    x[2, :] = 1  # a line
    x[6, ::2] = 1  # five dots
    measures = notebook.structure_measures(x, x, pitch=np.full(10, np.nan))
    assert measures["l1"] == pytest.approx(15)
    assert measures["tv"] == 6
    assert notebook.effective_rank(np.eye(6)[:, 1:4]) == pytest.approx(3)


def test_your_version_takes_the_speech_after_faint_hiss(notebook):
    hiss = 1e-3 * np.random.default_rng(0).standard_normal(2 * SR)
    speech = datasets.speech("bundled", duration=1.0, count=1)[0].y
    chosen = notebook.loudest_second(np.concatenate([hiss, speech]))
    assert np.sum(chosen**2) >= 0.999 * np.sum(speech**2)
    np.testing.assert_array_equal(notebook.loudest_second(speech[:1600]), speech[:1600])
