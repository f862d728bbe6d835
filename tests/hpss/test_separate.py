"""Waveform in, two waveforms out."""

import re
import threading

import librosa
import numpy as np
import pytest

import tfpaper
from tests.signals import AWKWARD, SR, tone
from tfpaper import _checks, datasets, hpss, metrics
from tfpaper._blocks import blocks

METHODS = ["smooth", "median", "l1", "lp"]


def tone_and_clicks(sr):
    t = np.arange(2 * sr) / sr
    harmonic = 0.1 * np.sin(2 * np.pi * 440 * t) + 0.05 * np.sin(2 * np.pi * 1320 * t)
    clicks = sum(np.sinc(6000 * (t - onset)) for onset in (0.3, 0.9, 1.6))
    return harmonic.astype(np.float32), (2 * clicks).astype(np.float32)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sr", [8000, 22050, 96000])
def test_a_tone_is_told_from_clicks_at_any_rate(method, sr):
    harmonic, percussive = tone_and_clicks(sr)
    parts = hpss.separate(harmonic + percussive, sr=sr, method=method)
    assert metrics.snr(harmonic, parts.harmonic) > 15
    assert metrics.snr(percussive, parts.percussive) > 8


@pytest.mark.parametrize("resynthesis", ["mask", "direct"])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals_give_finite_parts(name, method, resynthesis):
    y = AWKWARD[name]
    parts = hpss.separate(y, sr=SR, method=method, resynthesis=resynthesis)
    for part in (parts.harmonic, parts.percussive):
        assert (part.shape, part.dtype) == (y.shape, np.float32)
        assert np.abs(part).max() <= 4 * np.abs(y).max()
    # Silence would meet that bound too.
    assert np.any(parts.harmonic + parts.percussive) == np.any(y)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("gain", [1e-6, 32768])
def test_output_scales_with_input(method, gain):
    y = sum(tone_and_clicks(SR))
    plain, scaled = (hpss.separate(x, sr=SR, method=method).percussive for x in (y, gain * y))
    assert metrics.snr(plain, scaled / gain) > 60


@pytest.mark.parametrize("method", METHODS)
def test_channels_are_kept_on_any_number_of_threads(method):
    y = np.stack([AWKWARD[name] for name in ("offset", "click", "zeros", "loud")]).reshape(2, 2, -1)
    workers = set()
    with tfpaper.use_threads(2):
        together = hpss.separate(
            y, sr=SR, method=method, progress=lambda _: workers.add(threading.get_ident())
        )
    assert workers - {threading.get_ident()}, "no thread was started"
    for channel in np.ndindex(2, 2):
        alone = hpss.separate(y[channel], sr=SR, method=method)
        np.testing.assert_array_equal(together.harmonic[channel], alone.harmonic)
        np.testing.assert_array_equal(together.percussive[channel], alone.percussive)


@pytest.mark.slow
def test_librosas_settings_give_librosas_result():
    y = sum(tone_and_clicks(SR))
    reach = {"time_reach": 15 * 512 / SR, "frequency_reach": 15 * SR / 2048}
    ours = hpss.separate(y, sr=SR, method="median", window=2048 / SR, power=2, **reach)
    np.testing.assert_allclose((ours.harmonic, ours.percussive), librosa.effects.hpss(y), atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "option",
    [
        {"window": 0.02},
        {"time_reach": 0.7},
        {"frequency_reach": 700},
        {"resynthesis": "direct"},
        {"power": 0.7},
        {"gamma": 0.9},
        {"w": 20},
        {"mu": 9.0},
        {"n_iter": 17},
        {"norm": 1.4},
    ],
    ids=str,
)
def test_every_option_changes_the_result_or_is_refused(method, option):
    y = tone() + AWKWARD["band-limited"]
    (name,) = option
    iterative = name in {"gamma", "w", "mu", "n_iter"}
    if (name == "norm" and method != "lp") or (iterative and method == "median"):
        with pytest.raises(ValueError, match=f"{name} would have no effect"):
            hpss.separate(y, sr=SR, method=method, **option)
    else:
        plain, changed = (hpss.separate(y, sr=SR, method=method, **o) for o in ({}, option))
        assert metrics.snr(plain.percussive, changed.percussive) < 50


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.ones(100)}, "too short"),
        ({"y": np.ones((SR, 2))}, "time must be the last axis"),
        ({"y": np.full(SR, np.nan)}, "NaN"),
        ({"y": np.ones(SR, complex)}, "complex"),
        ({"sr": 0}, "sr must be above 0"),
        ({"window": 2048}, "window is in seconds"),
        ({"time_reach": -1}, "time_reach must be above 0"),
        ({"method": "nmf"}, "smooth, median, l1, lp"),
        ({"resynthesis": "direct", "power": 2}, "power would have no effect"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        hpss.separate(**{"y": tone(), "sr": SR} | change)


def test_too_much_audio_is_refused_with_its_memory(monkeypatch):
    monkeypatch.setattr(_checks, "MEMORY_LIMIT", 2**19)
    with pytest.raises(ValueError, match=r"separating 3 s of audio would need about .* GiB"):
        hpss.separate(tone(3 * SR), sr=SR)


@pytest.mark.parametrize("sr", [16000, 44100])
def test_the_defaults_beat_librosa_on_the_held_out_half_of_the_song(recordings, sr):
    stems = datasets.stems("recordings", sr=sr, offset=9.0)
    drums = stems.pop("drums").y
    pitched = sum(clip.y for clip in stems.values())

    def score(harmonic, percussive):
        return metrics.si_sdr(pitched, harmonic) + metrics.si_sdr(drums, percussive)

    ours = hpss.separate(pitched + drums, sr=sr)
    assert score(ours.harmonic, ours.percussive) > score(*librosa.effects.hpss(pitched + drums))


def test_the_default_is_a_blend_until_an_option_is_given():
    y = sum(tone_and_clicks(SR))
    blend, smooth = (hpss.separate(y, sr=SR, method=m).harmonic for m in ("blend", "smooth"))
    np.testing.assert_array_equal(hpss.separate(y, sr=SR).harmonic, blend)
    np.testing.assert_array_equal(hpss.separate(y, sr=SR, n_iter=3).harmonic, smooth)
    assert metrics.snr(tone_and_clicks(SR)[0], blend) > 15
    with pytest.raises(ValueError, match="mu would have no effect"):
        hpss.separate(y, sr=SR, method="blend", mu=1)


@pytest.mark.parametrize("method", ["blend", "smooth", "median"])
def test_blocks_give_what_one_piece_gives(method, monkeypatch):
    y = datasets.music("bundled").y
    shares = []
    whole = hpss.separate(y, sr=SR, method=method)
    monkeypatch.setattr(hpss._entry, "_BLOCK", 1)
    cut = hpss.separate(y, sr=SR, method=method, progress=shares.append)
    assert metrics.snr(whole.percussive, cut.percussive) > 50
    n_passes = 3 if method == "blend" else 1
    assert len(shares) > n_passes, "the signal was not cut"
    assert shares[-1] == pytest.approx(1)


@pytest.mark.parametrize("options", [{}, {"method": "l1"}, {"window": 0.05}], ids=str)
def test_pieces_cut_by_the_layout_give_what_one_piece_gives(options):
    y = datasets.music("bundled").y
    layout = hpss._entry.block_layout(SR, **options)
    pieces = list(blocks(len(y), SR, layout.margin, layout.hop))
    assert len(pieces) > 1
    joined = np.zeros_like(y)
    for piece, fade in pieces:
        joined[piece] += fade * hpss.separate(y[piece], sr=SR, **options).percussive
    assert metrics.snr(hpss.separate(y, sr=SR, **options).percussive, joined) > 50


def test_the_parts_unpack_in_librosas_order():
    parts = hpss.separate(tone(), sr=SR)
    harmonic, percussive = parts
    assert harmonic is parts.harmonic
    assert percussive is parts.percussive


@pytest.mark.parametrize("column", range(len(METHODS)), ids=METHODS)
def test_the_help_states_the_true_defaults(column):
    rows = re.findall(r"^ *(\w+)((?: +[\d.–]+){4})$", hpss.separate.__doc__, re.MULTILINE)
    cells = {name: values.split()[column] for name, values in rows}
    stated = {name: float(cell) for name, cell in cells.items() if cell != "–"}
    if "n_iter" in stated:
        stated["n_iter"] = int(stated["n_iter"])
    assert len(cells) == 9

    y = tone() + AWKWARD["band-limited"]
    by_default = hpss.separate(y, sr=SR, method=METHODS[column])
    as_stated = hpss.separate(y, sr=SR, method=METHODS[column], **stated)
    np.testing.assert_array_equal(by_default.harmonic, as_stated.harmonic)
