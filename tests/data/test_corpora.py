"""Corpora as they unpack: the number of speakers, rooms and stems must be right."""

import shutil
import warnings

import numpy as np
import pytest

from tests.data.test_datasets import decay, put
from tests.data.test_pieces import write
from tfpaper import audio, datasets


def speakers(folder, **options):
    clips = datasets.speech("bundled", folder=folder, sr=8000, **options)
    return sorted({clip.group for clip in clips})


def test_librispeech_is_spread_over_speakers_and_not_chapters(tmp_path, capsys):
    chapters = [(speaker, 10 * speaker + n) for speaker in range(1, 31) for n in range(3)]
    write(tmp_path, *(f"dev/{s}/{c}/{s}-{c}-0000.flac" for s, c in chapters), seconds=0.1)
    assert len(speakers(tmp_path, count=20)) == 20
    assert "Speakers: 20." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("19/198/19_198_000001_000000 19/227/19_227_000001_000000 7/5/7_5_000001_000000", "19 7"),
        ("anna/day1/take anna/day2/take bo/day1/take bo/day2/take", "anna bo"),
        ("anna/day1/take bo/day2/take", "anna bo"),
        ("anna/s01_001 bo/s01_001 cy/s01_001", "anna bo cy"),
        ("s01_001 s01_002 s02_001", "s01 s02"),
        ("clean/p226_001 noisy/p226_001 clean/s5_001", "p226 s5"),
        ("wav/one wav/two", "wav"),
    ],
)
def test_a_plain_layout_is_grouped_by_speaker_with_no_question(tmp_path, names, expected):
    write(tmp_path, *(f"{name}.wav" for name in names.split()), seconds=0.1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert speakers(tmp_path) == expected.split()


@pytest.mark.parametrize(
    ("names", "depth", "n_speakers"),
    [
        ("female/anna/1 female/cy/1 male/bo/1", 2, 3),
        ("anna/day1/1 anna/day2/1", 1, 1),
        ("anna/s01_001 anna/s02_001 bo/s01_001", 1, 2),
    ],
)
def test_an_ambiguous_layout_asks_until_the_depth_is_stated(tmp_path, names, depth, n_speakers):
    write(tmp_path, *(f"{name}.wav" for name in names.split()), seconds=0.1)
    with pytest.warns(UserWarning, match="which folder level names the speaker"):
        speakers(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(speakers(tmp_path, speaker_depth=depth)) == n_speakers


def test_the_files_of_a_flat_folder_are_one_speaker_unless_stated(tmp_path):
    write(tmp_path, "anna.wav", "bo.wav", seconds=0.1)
    assert len(speakers(tmp_path)) == len(speakers(tmp_path, speaker_depth=0)) == 1
    assert len(speakers(tmp_path, speaker_depth=1)) == 2


@pytest.mark.parametrize("load", [datasets.speech, datasets.songs, datasets.pianos])
def test_a_copy_and_a_short_file_are_named_and_skipped(tmp_path, load):
    write(tmp_path, "a.wav", "d.wav")
    write(tmp_path, "c.wav", seconds=0.25)
    shutil.copy(tmp_path / "a.wav", tmp_path / "b.wav")
    with pytest.warns(UserWarning, match=r"b.wav is a copy of a.wav; c.wav gives 0.25 s"):
        clips = load("bundled", folder=tmp_path, count=2, min_duration=0.5)
    assert [clip.name for clip in clips] == ["a.wav", "d.wav"]


@pytest.mark.parametrize(
    ("form", "rooms"),
    [
        ("air_binaural_{}_1_0_{}.wav", ["booth", "lecture", "office"]),
        ("RIR_{}_near_Angl{}.wav", ["LargeRoom1", "LargeRoom2", "SimRoom1"]),
    ],
)
def test_a_flat_database_gives_one_response_from_each_room(tmp_path, form, rooms):
    for number, room in enumerate(rooms):
        for seat in range(3):
            put(tmp_path / form.format(room, seat), decay(0.3 + 0.2 * number + 0.01 * seat))
    assert [clip.group for clip in datasets.rooms("bundled", folder=tmp_path, count=3)] == rooms


def test_sums_of_stems_are_ignored_and_the_rest_must_add_up(tmp_path):
    bass, drums, vocals = np.random.default_rng(0).uniform(-0.1, 0.1, (3, 8000))
    files = {"bass": bass, "drums": drums, "vocals": vocals, "accompaniment": bass + drums}
    files |= dict.fromkeys(["mixture", "linear_mix"], bass + drums + vocals)
    for name, y in files.items():
        audio.save(tmp_path / f"{name}.wav", y, 16000)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert list(datasets.stems("bundled", folder=tmp_path)) == ["bass", "drums", "vocals"]
    (tmp_path / "accompaniment.wav").rename(tmp_path / "backing.wav")
    with pytest.warns(UserWarning, match="do not add up to its mixture"):
        datasets.stems("bundled", folder=tmp_path)
