import getpass
import logging
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.data.media import SR, noise, tone, write
from tfpaper import audio, datasets, metrics

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("container", "subtype"),
    [
        *[("WAV", s) for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[(c, "PCM_24") for c in ("WAVEX", "RF64", "FLAC", "AIFF")],
        ("NIST", "PCM_16"),
    ],
)
def test_lossless_containers_give_the_same_samples(tmp_path, container, subtype):
    y = np.round(tone() * 128) / 128
    stored = y if subtype in ("FLOAT", "DOUBLE") else (y * 32768).astype(np.int16)
    loaded, sr = audio.load(write(tmp_path / "a", stored, SR, container, subtype))
    assert (sr, loaded.dtype) == (SR, np.float32)
    np.testing.assert_array_equal(loaded, y)


@pytest.mark.parametrize("container", ["OGG", "MP3"])
def test_lossy_containers_keep_length_and_alignment(tmp_path, container):
    y, _ = audio.load(write(tmp_path / "a", tone(), container=container))
    assert metrics.snr(tone(), y) > 25


@pytest.mark.parametrize("sr", [8000, 16000, 44100])
@pytest.mark.parametrize("channels", [1, 2])
def test_variable_rate_mp3_without_a_length_is_read_to_its_end(tmp_path, sr, channels):
    y = np.tile(np.concatenate([noise(0.5), np.zeros(4 * SR), tone()]), (channels, 1))
    raw = write(tmp_path / "a", y, sr, "MP3").read_bytes()
    second_frame = raw.index(raw[:2], raw.index(b"Xing") + 150)
    (tmp_path / "b").write_bytes(raw[second_frame:])
    loaded, _ = audio.load(tmp_path / "b")
    assert 0 <= len(loaded) - y.shape[1] < 3 * 1152
    assert loaded[-SR // 2 :].std() > 0.3


def test_files_written_to_a_pipe_state_no_length(tmp_path):
    wav = bytearray(write(tmp_path / "a.wav", tone()).read_bytes())
    wav[4:8] = wav[40:44] = b"\xff" * 4
    flac = bytearray(write(tmp_path / "a.flac", tone(), container="FLAC").read_bytes())
    flac[22:26] = bytes(4)
    for raw in (wav, flac):
        (tmp_path / "piped").write_bytes(raw)
        np.testing.assert_allclose(audio.load(tmp_path / "piped")[0], tone(), atol=1e-4)
        assert len(audio.load(tmp_path / "piped", offset=0.75)[0]) == SR // 4


@pytest.mark.parametrize("name", ["A.WAV", "a.mp3", "a.raw", "a.m4a", "録音 1 [$].wav", "~a.wav"])
def test_content_counts_not_the_name(tmp_path, monkeypatch, name):
    (tmp_path / name).write_bytes(write(tmp_path / "x", tone(), container="FLAC").read_bytes())
    monkeypatch.chdir(tmp_path)
    np.testing.assert_allclose(audio.load(name)[0], tone(), atol=1e-4)


def test_a_tilde_means_home_only_where_it_clearly_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    user = f"~{getpass.getuser()}"
    for folder in ("home", "~res", user):
        Path(folder).mkdir()
    for name in ("~/a.wav", "~take1.wav", "~res/a.wav", f"{user}/a.wav"):
        audio.save(name, tone(), SR)
        assert Path(name.replace("~/", "home/")).is_file()
        assert len(datasets.from_file(name).y) == SR
    assert [clip.name for clip in datasets.speech("bundled", folder=user)] == ["a.wav"]


@pytest.mark.parametrize("rate", [8000, 11025, 44100, 96000])
def test_resampling_keeps_pitch_level_and_channels(tmp_path, rate):
    path = write(tmp_path / "a.wav", np.stack([tone(rate), tone(rate, hz=660)]), rate)
    y, sr = audio.load(path, sr=SR, mono=False)
    assert (y.shape, sr) == ((2, SR), SR)
    np.testing.assert_allclose(y[1, 500:-500], tone(hz=660)[500:-500], atol=1e-3)


@pytest.mark.parametrize("container", ["WAV", "FLAC", "OGG", "MP3"])
def test_a_part_equals_that_slice_of_the_whole(tmp_path, container):
    path = write(tmp_path / "a", noise(), container=container)
    whole, _ = audio.load(path)
    part, _ = audio.load(path, offset=0.5, duration=0.25)
    np.testing.assert_array_equal(part, whole[8000:12000])
    np.testing.assert_array_equal(audio.load(path, offset=1.5, duration=9)[0], whole[24000:])


def test_each_change_is_reported(tmp_path, caplog):
    path = write(
        tmp_path / "a.wav", np.stack([tone(48000, hz=100 * k) for k in range(1, 7)]), 48000
    )
    with caplog.at_level(logging.INFO, "tfpaper"):
        clip = datasets.from_file(path, duration=0.5)
    expected = (
        "cut to 0.00–0.50 s",
        "downmixed from 6 channels",
        "resampled from 48000 to 16000 Hz",
    )
    assert clip.changes == expected
    assert caplog.messages == [f"a.wav: {change}" for change in expected]
    assert clip.name == "a.wav"
    assert datasets.from_file(write(path, tone()), duration=1.0).changes == ()


def test_a_downmix_warns_only_when_it_cancels(tmp_path):
    with pytest.warns(UserWarning, match="cancel"):
        audio.load(write(tmp_path / "a.wav", np.stack([tone(), -0.9 * tone()])))
    one_sided, _ = audio.load(write(tmp_path / "a.wav", np.stack([tone(), 0 * tone()])))
    np.testing.assert_allclose(one_sided, tone() / 2, atol=1e-4)
    assert not audio.load(write(tmp_path / "a.wav", np.zeros((2, 99))))[0].any()


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "AIFF", "FLAC", "OGG", "MP3"])
@pytest.mark.parametrize("kept", [0.001, 0.5, 0.98])
def test_truncated_files_are_refused(tmp_path, container, kept):
    path = write(tmp_path / "a", noise(), container=container)
    raw = path.read_bytes()
    path.write_bytes(raw[: max(30, round(kept * len(raw)))])
    with pytest.raises(ValueError, match=r"is (truncated|damaged)"):
        audio.load(path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"<html>Not found</html>\n", "holds text"),
        ("これは音声ではありません。\n".encode() * 40, "holds text"),
        (b"\0\0\0\x1cftypM4A " + bytes(99), "is damaged"),
        (bytes(range(256)), "is damaged, or is not WAV"),
    ],
    ids=["empty", "html", "japanese", "m4a", "binary"],
)
def test_files_that_are_not_audio_name_the_cause(tmp_path, content, cause):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(ValueError, match=f"a.wav {cause}"):
        audio.load(tmp_path / "a.wav")


def test_bad_paths_and_samples(tmp_path):
    write(tmp_path / "song.wav", np.array([0, 0, np.nan]), subtype="FLOAT")
    with pytest.raises(FileNotFoundError, match=r"did you mean 'song\.wav'"):
        audio.load(tmp_path / "snog.wav")
    with pytest.raises(ValueError, match="is a folder"):
        audio.load(tmp_path)
    with pytest.raises(ValueError, match=r"1 NaN .* at \[2\]"):
        audio.load(tmp_path / "song.wav")
    with pytest.raises(ValueError, match="no samples"):
        audio.load(write(tmp_path / "none.wav", np.zeros(0)))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"offset": 1.0}, "past the end.*lasts 1.00 s"),
        ({"offset": -1}, "offset must be"),
        ({"duration": 0}, "duration must be"),
        ({"duration": 1e-9}, "less than one sample"),
        ({"sr": 0}, "sr must be"),
    ],
)
def test_bad_options(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        audio.load(write(tmp_path / "a.wav", tone()), **options)


def test_a_file_too_long_is_refused_but_a_part_of_it_loads(tmp_path):
    path = write(tmp_path / "a.flac", tone(), container="FLAC")
    raw = path.read_bytes()
    path.write_bytes(raw[:22] + struct.pack(">I", 60 * 3600 * SR) + raw[26:])
    with pytest.raises(ValueError, match=r"60 hours.*GiB.*offset and duration"):
        audio.load(path)
    assert len(audio.load(path, duration=0.5)[0]) == SR // 2


@pytest.mark.parametrize(
    ("name", "least_snr"),
    [("a.wav", 119), ("音 1.FLAC", 110), ("a.aiff", 110), ("a.ogg", 20), ("a.mp3", 20)],
)
def test_saving_round_trips(tmp_path, name, least_snr):
    y = np.stack([tone(seconds=2), tone(seconds=2, hz=660)])
    audio.save(tmp_path / name, y, SR)
    loaded, sr = audio.load(tmp_path / name, mono=False)
    assert sr == SR
    assert metrics.snr(y.ravel(), loaded.ravel()) > least_snr
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_loud_signal_is_kept_or_scaled_but_never_clipped(tmp_path):
    with pytest.warns(UserWarning, match="players clip at 1"):
        audio.save(tmp_path / "a.wav", 32768 * tone(), SR)
    np.testing.assert_array_equal(audio.load(tmp_path / "a.wav")[0], 32768 * tone())
    with pytest.warns(UserWarning, match=r"scaled down by 6\.02 dB"):
        audio.save(tmp_path / "a.flac", 4 * tone(), SR)
    np.testing.assert_allclose(audio.load(tmp_path / "a.flac")[0], 2 * tone(), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "y", "sr", "cause"),
    [
        ("a.m4a", tone(), SR, "choose from .wav"),
        ("a.wav", np.array([np.inf]), SR, "NaN or infinite"),
        ("a.wav", np.zeros((SR, 2)), SR, "last axis"),
        ("a.mp3", tone(), 96000, "MP3 cannot hold"),
        ("a.ogg", tone(), 384000, "OGG cannot hold"),
    ],
)
def test_a_refused_save_leaves_the_old_file(tmp_path, name, y, sr, cause):
    (tmp_path / name).write_bytes(b"old")
    with pytest.raises(ValueError, match=cause):
        audio.save(tmp_path / name, y, sr)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    (tmp_path / "a.wav").write_bytes(b"old")
    write_bytes = Path.write_bytes

    def interrupted(path, content):
        write_bytes(path, content[:100])
        raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        audio.save(tmp_path / "a.wav", tone(), SR)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_importing_loads_nothing_slow():
    code = "import sys, tfpaper.audio, tfpaper.datasets, tfpaper.metrics; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"librosa", "numba", "matplotlib", "pooch", "pystoi", "fast_bss_eval"} & {*loaded}


@pytest.mark.parametrize(
    "y", [np.array([0, 2**14], "i2"), np.array([0, 2**30], "i4"), np.array([128, 192], "u1")]
)
@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
def test_integers_are_saved_as_pcm(tmp_path, y, name):
    audio.save(tmp_path / name, y, SR)
    np.testing.assert_allclose(audio.load(tmp_path / name)[0], [0, 0.5], atol=1e-6)


def test_integers_with_no_full_scale_are_refused(tmp_path):
    with pytest.raises(ValueError, match="no full scale"):
        audio.save(tmp_path / "a.wav", [0, 2**14], SR)


def test_a_file_object_loads(tmp_path):
    with write(tmp_path / "a.wav", tone()).open("rb") as file:
        np.testing.assert_array_equal(audio.load(file)[0], audio.load(tmp_path / "a.wav")[0])
    with (tmp_path / "a.wav").open() as file, pytest.raises(ValueError, match="'rb'"):
        audio.load(file)


def test_leading_silence_is_skipped_and_all_silence_refused(tmp_path):
    path = write(tmp_path / "a.wav", np.r_[np.zeros(SR), tone()])
    clip = datasets.from_file(path, duration=0.5, skip_silence=True)
    assert clip.changes == ("cut to 0.95–1.45 s",)
    with pytest.raises(ValueError, match="is silent"):
        datasets.from_file(write(path, np.zeros(SR)), skip_silence=True)
