import hashlib
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from tfpaper import _paths, audio, datasets
from tfpaper.audio import _read

SR = 16000
TONE = 0.5 * np.sin(0.2 * np.arange(SR // 2))


def decay(rt60, floor=0.0):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, (2, 2 * SR))
    h = noise[0] * 10 ** (-3 * np.arange(2 * SR) / SR / rt60)
    h[0] = 0.9
    return np.pad(h, (160, 0))[: 2 * SR] + floor * noise[1]


def put(path, y):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, y.T, SR, "PCM_24")


@pytest.fixture(params=["bundled", "recordings"])
def data(request):
    if request.param == "recordings":
        request.getfixturevalue("recordings")
    return request.param


def test_speech_alternates_and_starts_promptly(data):
    clips = datasets.speech(data)
    assert [clip.note for clip in clips] == ["female", "male"] * (3 if data == "bundled" else 10)
    for clip in clips:
        assert (clip.y.dtype, clip.sr, clip.synthetic) == (np.float32, SR, data == "bundled")
        assert len(clip.y) == 3 * SR or (data == "recordings" and SR < len(clip.y) < 3 * SR)
        assert np.abs(clip.y[: SR // 10]).max() > 0.03 * np.abs(clip.y).max()
    assert [c.name for c in datasets.speech(data, count=3)] == [c.name for c in clips[:3]]


def test_rooms_are_near_the_papers(data):
    clips = datasets.rooms(data)
    assert [clip.rt60 for clip in clips] == pytest.approx([0.37, 0.56, 0.8], rel=0.1)
    assert all(np.abs(clip.y).argmax() < 0.002 * SR for clip in clips)


def test_music_has_the_asked_size(data):
    size = {"sr": 22050, "duration": 2.0}
    parts = datasets.stems(data, offset=12, **size)
    assert "drums" in parts
    strings = datasets.strings(data, **size)
    assert len(strings) == (2 if data == "bundled" else 5)
    others = [datasets.piano(data, offset=5, **size), datasets.music(data, offset=12, **size)]
    for clip in [*parts.values(), *strings, *others]:
        assert (clip.y.shape, clip.sr) == ((44100,), 22050)
        assert clip.y.std() > 1e-3
        assert ("Synthetic" in clip.credit) == clip.synthetic == (data == "bundled")


def test_the_bundled_mix_is_the_sum_of_its_stems():
    parts = datasets.stems("bundled", sr=None, duration=1.0).values()
    mix = datasets.music("bundled", sr=None, duration=1.0)
    assert mix.sr == 44100
    np.testing.assert_allclose(mix.y, sum(part.y for part in parts), atol=1e-6)


def test_the_bundled_files_are_small_and_hashed():
    sizes = [path.stat().st_size for path in (_paths.DATA / "bundled").rglob("*.flac")]
    assert max(sizes) < 2e6
    assert sum(sizes) < 5e6
    clip = datasets.piano("bundled", duration=0.1)
    content = (_paths.DATA / "bundled" / clip.name).read_bytes()
    assert clip.sha256 == hashlib.sha256(content).hexdigest()


def test_bad_arguments_are_refused_before_any_download(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_DATA", str(tmp_path))
    with pytest.raises(ValueError, match="did you mean 'recordings'"):
        datasets.music("recording")
    with pytest.raises(ValueError, match="count must be"):
        datasets.speech("recordings", count=0)
    with pytest.raises(ValueError, match="duration must be"):
        datasets.piano("recordings", duration=-1)


@pytest.mark.parametrize("below", ["", "wav48_silence_trimmed"])
@pytest.mark.parametrize(("prefix", "encoding"), [("p", "utf-8"), ("", "utf-16")])
def test_a_vctk_tree_is_sampled_without_reading_it_all(
    tmp_path, monkeypatch, below, prefix, encoding
):
    sexes = {"225": "F", "226": "F", "227": "F", "228": "M", "229": "M"}
    rows = [f"{prefix}{n}  23  {sex}    English    Surrey\n" for n, sex in sexes.items()]
    (tmp_path / "speaker-info.txt").write_text("ID  AGE  GENDER\n" + "".join(rows), encoding)
    for n in sexes:
        for end in ("001_mic1", "001_mic2", "002_mic1", "002_mic2"):
            take = TONE * int(n + end[2]) / 3000  # identical files would count once
            put(tmp_path / "wav48_silence_trimmed" / f"p{n}" / f"p{n}_{end}.flac", take)
    read = Mock(wraps=_read.read)
    monkeypatch.setattr(_read, "read", read)
    clips = datasets.speech("bundled", folder=tmp_path / below, count=4)
    names = [clip.name.removeprefix("wav48_silence_trimmed/") for clip in clips]
    assert [name[5:13] for name in names] == ["p225_001", "p228_002", "p226_002", "p229_001"]
    assert [clip.note for clip in clips] == ["female", "male"] * 2
    assert read.call_count == 4
    assert len(datasets.speech("bundled", folder=tmp_path / below)) == 10


def test_a_flat_folder_with_stray_files(tmp_path):
    put(tmp_path / "My Voice.WAV", np.pad(TONE, (SR, 0)))
    put(tmp_path / "silent.wav", 0 * TONE)
    for stray in ("notes.txt", ".DS_Store", "._My Voice.WAV", "broken.wav"):
        (tmp_path / stray).write_text("stray")
    with pytest.warns(UserWarning, match=r"skipped 2 .*: broken.wav holds text.*silent.wav is sil"):
        (clip,) = datasets.speech("bundled", folder=tmp_path)
    assert (clip.name, clip.note, clip.credit, clip.synthetic) == ("My Voice.WAV", "", "", False)
    assert clip.changes == ("cut to 0.94–1.50 s",)
    np.testing.assert_array_equal(clip.y, audio.load(tmp_path / clip.name, offset=0.94)[0])


def test_a_reverbdb_tree_gives_one_response_from_each_room(tmp_path):
    for room, rt60 in {"Hall": 0.9, "Office": 0.3, "Stairs": 0.6}.items():
        places = ("SpkID01_20170901_S/01", "SpkID01_20170901_S/02", "SpkID02_20170901_S/01")
        for number, place in enumerate(places):
            microphone = tmp_path / room / "MicID01" / place
            put(microphone / "RIR" / "IR_sweep.v00.wav", decay(rt60 + 0.001 * number))
            put(microphone / "silence" / "silence_60sec.v00.wav", decay(0.1))
    clips = datasets.rooms("bundled", folder=tmp_path, count=3)
    assert [clip.name.split("/")[0] for clip in clips] == ["Office", "Stairs", "Hall"]
    assert [clip.rt60 for clip in clips] == pytest.approx([0.3, 0.6, 0.9], rel=0.05)
    assert [clip.y[0] for clip in clips] == pytest.approx([0.9] * 3)
    assert len(datasets.rooms("bundled", folder=tmp_path)) == 9


def test_rt60_ignores_a_noise_floor_and_further_channels(tmp_path):
    put(tmp_path / "noisy.wav", decay(0.4, floor=0.01))
    put(tmp_path / "stereo.wav", np.stack([decay(0.6), decay(1.2)]))
    savemat(tmp_path / "air.mat", {"h_air": decay(0.8)[None], "air_info": {"fs": SR}})
    clips = datasets.rooms("bundled", folder=tmp_path)
    assert [clip.rt60 for clip in clips] == pytest.approx([0.4, 0.6, 0.8], rel=0.07)
    assert "first of 2 channels" in clips[1].changes


def test_unusable_folders_name_the_cause(tmp_path):
    with pytest.raises(FileNotFoundError, match="no folder"):
        datasets.speech("bundled", folder=tmp_path / "absent")
    with pytest.raises(ValueError, match="no audio files"):
        datasets.speech("bundled", folder=tmp_path)
    put(tmp_path / "tone.wav", TONE)
    (tmp_path / "other.mat").write_text("stray")
    with pytest.raises(ValueError, match="is a file"):
        datasets.rooms("bundled", folder=tmp_path / "tone.wav")
    with pytest.raises(ValueError, match=r"not a MATLAB file.*tone.wav is not a room response"):
        datasets.rooms("bundled", folder=tmp_path)
