import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.periodic.signals import cents, snr, voice, voices
from tests.signals import AWKWARD, SR
from tfpaper import datasets, periodic, use_threads
from tfpaper.periodic import _search, _split


@pytest.mark.parametrize(
    "pitches", [(100, 105), (400, 423), (800, 847), (110, 250), (70,), (170, 263, 411)]
)
def test_finds_steady_pitches_with_no_start(pitches):
    result = periodic.separate(voices(pitches, n=6400).sum(0), sr=SR, n_sources=len(pitches))
    assert cents(result.f0[:, 8:-8], pitches).max() < 5


@pytest.mark.slow
@given(low=st.floats(90, 400), ratio=st.floats(1.1, 1.45))
def test_finds_any_pair_within_a_fifth(low, ratio):
    pitches = (low, low * ratio)
    result = periodic.separate(voices(pitches, n=4800).sum(0), sr=SR)
    assert cents(result.f0, pitches)[:, 15].max() < 5


@pytest.mark.slow
@pytest.mark.parametrize("sr", [8000, 16000, 44100])
def test_separates_moving_voices_at_any_rate(sr):
    t = np.arange(sr) / sr
    tracks = np.stack([120 + 25 * t, 310 + 4 * np.sin(2 * np.pi * 5 * t)])
    sources = voices(tracks, n=sr, sr=sr)
    result = periodic.separate(sources.sum(0), sr=sr)
    truth = np.stack([np.interp(result.times, t, track) for track in tracks])
    assert np.median(cents(result.f0, truth)) < 5
    assert snr(sources, result.sources).min() > 10


def test_a_source_keeps_its_row_across_rests():
    t = np.arange(2 * SR) / SR
    sources = voices((130, 300), n=2 * SR)
    sources[0, (t >= 0.6) & (t <= 1.5)] = 0
    sources[1, (t <= 0.3) | (t >= 1.2)] = 0
    result = periodic.separate(sources.sum(0), sr=SR)
    assert np.isnan(result.f0[0, 70:140]).all() and np.isnan(result.f0[1, 130:]).all()
    assert snr(sources, result.sources).min() > 12


def test_noise_and_silence_have_no_pitch():
    noise = np.random.default_rng(0).standard_normal(8000)
    f0 = periodic.separate(np.r_[voice(200, 8000), noise, np.zeros(8000)], sr=SR).f0
    assert np.isnan(f0[:, 58:]).all() and np.isfinite(f0[:, 5:45]).sum() == 40


@pytest.mark.parametrize("n_sources", [1, 2])
@pytest.mark.parametrize("name", AWKWARD)
def test_sources_of_awkward_signals_add_up_to_them(name, n_sources):
    y = AWKWARD[name]
    result = periodic.separate(y, sr=SR, n_sources=n_sources)
    assert result.sources.shape == (n_sources, len(y))
    assert result.sources.dtype == result.f0.dtype == np.float32
    np.testing.assert_allclose(result.sources.sum(0), y, atol=1e-5 * abs(y).max())
    if name in {"offset", "faint", "loud"}:
        assert np.nanmedian(result.f0) == pytest.approx(220, abs=0.1)


def test_result_scales_and_ignores_threads_and_blocks(monkeypatch):
    y = voices((130, 300), n=24000).sum(0)
    with use_threads(1):
        plain = periodic.separate(y, sr=SR)
    monkeypatch.setattr(_split, "_BLOCK", 50)
    monkeypatch.setattr(_search, "_BLOCK", 50)
    with use_threads(2):
        other = periodic.separate(1024 * y, sr=SR)
    np.testing.assert_array_equal(other.f0, plain.f0)
    np.testing.assert_allclose(other.sources / 1024, plain.sources, atol=1e-6)


def test_pitches_keep_to_the_range():
    y = voices((130, 1370), n=4800).sum(0)
    assert cents(periodic.separate(y, sr=SR, fmax=1500).f0[:, 15:16], (130, 1370)).max() < 5
    # NaN passes no comparison, so a tracker that found nothing fails these too.
    assert np.nanmax(periodic.separate(y, sr=SR).f0) <= 1000
    assert np.nanmin(periodic.separate(y, sr=SR, fmin=200).f0) >= 200


def test_a_range_narrower_than_the_search_grid():
    f0 = periodic.separate(voice(200.5, 4800), sr=SR, fmin=200, fmax=201).f0
    assert np.nanmedian(f0) == pytest.approx(200.5, abs=0.1)


def test_progress_rises_to_one():
    shares = []
    periodic.separate(voice(200, 4800), sr=SR, progress=shares.append)
    assert shares == sorted(set(shares))
    assert shares[0] < 0.5
    assert shares[-1] == 1


def test_neighbouring_frames_lend_a_pitch_that_the_search_missed(monkeypatch):
    y = sum(clip.y for clip in datasets.speech("bundled", sr=8000, duration=1.5, count=2))
    missed = slice(5, None, 10)
    expected = periodic.separate(y, sr=8000).f0[:, missed]
    grow = _search.Search.grow

    def grow_with_gaps(search, n_sources):
        sets = grow(search, n_sources)
        sets.cost[missed, 1:] = np.inf  # leaves only the set with no pitch
        return sets

    monkeypatch.setattr(_search.Search, "grow", grow_with_gaps)
    found = periodic.separate(y, sr=8000).f0[:, missed]
    voiced = np.isfinite(expected)
    assert voiced.sum() > 15
    assert np.mean(cents(found, expected)[voiced] < 50) > 0.8


def test_two_real_talkers(recordings):
    clips = datasets.speech("recordings")[:2]
    n = min(len(clip.y) for clip in clips)
    sources = np.stack([clip.y[:n] / clip.y[:n].std() for clip in clips[::-1]])  # male first
    assert snr(sources, periodic.separate(sources.sum(0), sr=SR).sources).min() > 5


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.zeros(500), {}, "too short"),
        (np.zeros((2, SR)), {}, "one channel"),
        (np.full(SR, np.nan), {}, "NaN"),
        (np.zeros(SR, complex), {}, "must be real"),
        (np.zeros(SR), {"n_sources": 5}, "n_sources must be"),
        (np.zeros(SR), {"fmin": 500, "fmax": 400}, "fmin must be"),
        (np.zeros(SR), {"sr": 16}, "sr must be"),
        (np.broadcast_to(np.float32(0), 3600 * SR), {"n_sources": 4}, "GiB"),
    ],
)
def test_bad_input_names_its_cause(y, options, message):
    with pytest.raises(ValueError, match=message):
        periodic.separate(y, **{"sr": SR} | options)
