import numpy as np
import pandas as pd
import pytest

from tfpaper import audio, datasets, dereverb
from tfpaper.companion.cli import main

SR = 22050


@pytest.fixture
def song(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    y = datasets.strings("bundled", sr=SR, duration=1.0)
    audio.save("song.wav", np.stack([clip.y for clip in y]), SR)
    return audio.load("song.wav", mono=False)[0]


def load(path):
    y, sr = audio.load(path, mono=False)
    assert sr == SR
    return y


def test_hpss_keeps_the_channels_and_goes_on_after_a_bad_file(song, tmp_path, capsys):
    (tmp_path / "bad.wav").write_text("not audio")
    assert main(["apply", "hpss", "bad.wav", "--out", "out", "absent.wav", "song.wav"]) == 1
    errors = capsys.readouterr().err
    assert all(text in errors for text in ("bad.wav holds text", "no file absent.wav", "100%"))
    parts = [load(f"out/song_{name}.wav") for name in ("harmonic", "percussive")]
    np.testing.assert_allclose(sum(parts), song, atol=1e-6)


def test_dereverb_uses_the_fast_setting_and_takes_options(song):
    assert main(["apply", "dereverb", "song.wav", "-p", "rt60", "0.3", "-p", "bounds", "1,20"]) == 0
    wanted = dereverb.dereverberate(song, sr=SR, rt60=0.3, n_iter=150, bounds=(1, 20)).y
    np.testing.assert_array_equal(load("song_dry.wav"), wanted)


def test_periodic_downmixes_and_writes_the_pitches(song, capsys):
    assert main(["apply", "periodic", "song.wav", "-p", "n_sources", "3"]) == 0
    assert "downmixed from 2 channels" in capsys.readouterr().err
    sources = [load(f"song_source{k}.wav") for k in (1, 2, 3)]
    np.testing.assert_allclose(sum(sources), song.mean(0), atol=1e-5)
    assert pd.read_csv("song_f0.csv").shape == (101, 4)


def test_neither_an_input_nor_another_files_result_is_replaced(song, capsys):
    audio.save("song_harmonic.wav", song, SR)
    assert main(["apply", "hpss", "song.wav", "song_harmonic.wav"]) == 1
    np.testing.assert_array_equal(load("song_harmonic.wav"), song)
    audio.save("song.flac", song[0], SR)
    assert main(["apply", "hpss", "song.wav", "song.flac", "--out", "out"]) == 1
    assert load("out/song_harmonic.wav").shape == song.shape
    assert capsys.readouterr().err.count("choose another --out") == 2


def test_a_misspelt_option_is_refused(song, capsys):
    assert main(["apply", "dereverb", "song.wav", "-p", "rt6", "1"]) == 2
    assert "did you mean 'rt60'" in capsys.readouterr().err
