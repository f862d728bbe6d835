"""Independent units: songs, pianos, and the talker or piece that each clip belongs to."""

import numpy as np
import pytest

from tfpaper import audio, datasets
from tfpaper.datasets import _registry


def write(root, *names, seconds=1.0):
    for number, name in enumerate(names, 1):
        path = root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        audio.save(path, 0.1 * np.cos(0.1 * number * np.arange(int(8000 * seconds))), 8000)


@pytest.mark.slow
@pytest.mark.usefixtures("recordings")
@pytest.mark.parametrize(("load", "count"), [(datasets.songs, 12), (datasets.pianos, 7)])
def test_each_recording_is_a_piece_that_begins_with_sound(load, count):
    clips = load("recordings", sr=None, duration=1.0)
    assert len({clip.group for clip in clips}) == count
    assert all(abs(clip.y[: clip.sr // 2]).max() > 1e-3 for clip in clips)


def test_only_the_pieces_that_are_asked_for_are_fetched(monkeypatch):
    asked = []
    stand_in = _registry.source(_registry.entries("bundled", "piano/")[0])
    monkeypatch.setattr(_registry, "source", lambda entry: asked.append(entry["name"]) or stand_in)
    datasets.pianos("recordings", duration=0.1, count=2)
    datasets.piano("recordings", duration=0.1)
    assert [name.partition("/")[0] for name in asked] == ["pianos", "pianos", "piano"]


def test_a_track_with_stems_is_one_piece(tmp_path):
    track = [f"test/A - B/{name}.wav" for name in ("bass", "drums", "mixture", "other", "vocals")]
    write(tmp_path, *track, "one/01.wav", "one/01.flac", "two/01.wav")
    clips = datasets.songs("bundled", folder=tmp_path)
    assert [clip.group for clip in clips] == ["one/01", "test/A - B", "two/01"]

    folder = (tmp_path / clips[1].name).parent
    parts = datasets.stems("bundled", folder=folder)
    assert list(parts) == ["bass", "drums", "other", "vocals"]
    assert [clip.group for clip in datasets.songs("bundled", folder=folder)] == ["A - B"]
    with pytest.raises(ValueError, match="needs a stem named drums"):
        datasets.stems("bundled", folder=tmp_path / "one")
    write(folder, "bass.wav", seconds=0.5)
    with pytest.raises(ValueError, match="differ in length"):
        datasets.stems("bundled", folder=folder)


def test_takes_are_grouped_by_talker(tmp_path):
    takes = ["ann/1.wav", "ann/2.wav", "bo/1.wav", "p225_001.wav", "p226_001.wav"]
    write(tmp_path, *takes, "19/198/19-198-0001.flac", "19/227/19-227-0001.flac")
    groups = sorted(clip.group for clip in datasets.speech("bundled", folder=tmp_path))
    assert groups == ["19", "19", "ann", "ann", "bo", "p225", "p226"]
    assert [clip.group for clip in datasets.speech("bundled", count=3)] == ["slt", "rms", "slt"]
