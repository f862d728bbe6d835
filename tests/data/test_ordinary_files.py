"""What people record, download, film, pipe and join."""

import av
import numpy as np
import pytest
import soundfile

from tests.data.media import FILM_RATE, SR, encode, noise, tone, write
from tfpaper import audio, datasets

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def a_pitch_for_each(n_channels):
    """Channels that can be told apart, and that are low enough for the bass channel of 5.1."""
    pitches = [40 + 10 * channel for channel in range(n_channels)]
    return pitches, np.stack([tone(FILM_RATE, hz=hz) for hz in pitches])


def pitches_of(y):
    return abs(np.fft.rfft(y, FILM_RATE)).argmax(axis=1).tolist()


@pytest.mark.parametrize("name", ["a.opus", "a.webm"])
@pytest.mark.parametrize("layout", ["5.1", "7.1"])
def test_surround_opus_loads_in_the_order_of_a_wav(tmp_path, name, layout):
    pitches, y = a_pitch_for_each(len(av.AudioLayout(layout).channels))
    path = encode(tmp_path / name, y, "libopus", sr=FILM_RATE, layout=layout)
    assert pitches_of(audio.load(path, mono=False)[0]) == pitches


@pytest.mark.parametrize("n_channels", range(2, 9))
def test_surround_vorbis_is_saved_and_loaded_in_the_order_of_a_wav(tmp_path, n_channels):
    pitches, y = a_pitch_for_each(n_channels)
    audio.save(tmp_path / "a.ogg", y, FILM_RATE)
    assert pitches_of(audio.load(tmp_path / "a.ogg", mono=False)[0]) == pitches

    # Saving and loading could be wrong in the same way, so FFmpeg's decoder is asked too.
    with av.open(str(tmp_path / "a.ogg")) as media:
        interleave = av.AudioResampler("flt")
        frames = [part for frame in media.decode(audio=0) for part in interleave.resample(frame)]
    by_ffmpeg = np.hstack([frame.to_ndarray() for frame in frames]).reshape(-1, n_channels)
    assert pitches_of(by_ffmpeg.T) == pitches


@pytest.mark.parametrize("excess", [16, 44])
def test_a_wav_whose_stated_length_is_a_little_over(tmp_path, excess):
    raw = bytearray(write(tmp_path / "a", tone()).read_bytes())
    raw[40:44] = (2 * SR + excess).to_bytes(4, "little")
    (tmp_path / "b").write_bytes(raw)
    np.testing.assert_array_equal(audio.load(tmp_path / "b")[0], audio.load(tmp_path / "a")[0])


def understate(path, share):
    """Make a header count only this share of the samples, as if its recorder had crashed."""
    raw = bytearray(path.read_bytes())
    order = "big" if raw.startswith((b"RIFX", b"FORM")) else "little"
    if raw.startswith(b"RF64"):
        fields = [slice(20, 28), slice(28, 36), slice(36, 44)]
    else:
        start = raw.index(b"SSND" if raw.startswith(b"FORM") else b"data") + 4
        fields = [slice(4, 8), slice(start, start + 4)]
    for field in fields:
        stated = int(share * int.from_bytes(raw[field], order))
        raw[field] = stated.to_bytes(field.stop - field.start, order)
    path.write_bytes(raw)


@pytest.mark.parametrize("share", [0, 0.25])
@pytest.mark.parametrize(
    ("container", "subtype"),
    [("WAV", "PCM_U8"), ("WAV", "PCM_16"), ("WAV", "FLOAT"), ("WAVEX", "PCM_24"), ("RF64", None)],
)
def test_a_wav_from_a_crashed_recorder_is_read_to_its_end(tmp_path, container, subtype, share):
    y = np.stack([noise(), tone(seconds=2)])
    y[:, SR // 4 : SR] = 0  # the stated part may end in a pause
    path = write(tmp_path / "a", y, container=container, subtype=subtype)
    whole, _ = audio.load(path, mono=False)
    understate(path, share)
    path.write_bytes(path.read_bytes()[:-1])  # and the file in the middle of a sample
    with pytest.warns(UserWarning, match="past the length in its header.*all of it is read"):
        np.testing.assert_array_equal(audio.load(path, mono=False)[0], whole[:, :-1])
    with pytest.warns(UserWarning, match="all of it is read"):
        np.testing.assert_array_equal(audio.load(path, mono=False, offset=1)[0], whole[:, SR:-1])


@pytest.mark.parametrize("container", ["AIFF", "WAV"])
def test_a_big_endian_file_from_a_crashed_recorder_gets_a_warning(tmp_path, container):
    endian = "BIG" if container == "WAV" else "FILE"
    soundfile.write(tmp_path / "a", noise(), SR, format=container, endian=endian)
    understate(tmp_path / "a", 0.25)
    with pytest.warns(UserWarning, match="the rest may be left out"):
        y, _ = audio.load(tmp_path / "a")
    np.testing.assert_allclose(y[: SR // 4], noise()[: SR // 4], atol=1e-4)


@pytest.mark.parametrize(
    "tail",
    [
        bytes(4096),
        b"_PMX" + (900).to_bytes(4, "little") + b"x" * 900,
        b"\0iXML" + (900).to_bytes(4, "little") + b"x" * 900,
        b"id3 " + (9000).to_bytes(4, "little") + b"x" * 900,
        b"ID3" + b"x" * 900,
    ],
    ids=["zeros", "chunk", "padded chunk", "cut chunk", "tag"],
)
def test_what_rightly_follows_the_samples_is_not_taken_for_sound(tmp_path, tail):
    path = write(tmp_path / "a", tone())
    path.write_bytes(path.read_bytes() + tail)
    assert len(audio.load(path)[0]) == SR


def test_a_bw64_loads_whole_and_is_refused_when_cut(tmp_path):
    path = write(tmp_path / "a", tone(), container="RF64")
    wanted, _ = audio.load(path)
    raw = b"BW64" + path.read_bytes()[4:]
    path.write_bytes(raw)
    np.testing.assert_array_equal(audio.load(path)[0], wanted)
    path.write_bytes(raw[: len(raw) // 2])
    with pytest.raises(ValueError, match="is truncated"):
        audio.load(path)


def test_a_webm_recorded_live_states_no_length(tmp_path):
    path = encode(tmp_path / "a.webm", tone(FILM_RATE), "libopus", sr=FILM_RATE, live="1")
    assert len(audio.load(path)[0]) == pytest.approx(FILM_RATE, abs=960)


@pytest.mark.parametrize("container", ["MP3", "OGG"])
@pytest.mark.parametrize("rate", [SR, 44100])
def test_joined_files_are_read_to_the_end(tmp_path, container, rate):
    first = write(tmp_path / "a", tone(seconds=2), container=container).read_bytes()
    second = write(tmp_path / "b", tone(rate, 2, hz=1000), rate, container).read_bytes()
    (tmp_path / "both").write_bytes(first + second)
    y, sr = audio.load(tmp_path / "both")
    assert (sr, len(y) / sr) == (SR, pytest.approx(4, abs=0.2))
    assert abs(np.fft.rfft(y[-3 * SR // 2 : -SR // 2])).argmax() == 1000


def test_an_mp3_may_start_in_mid_frame(tmp_path):
    raw = write(tmp_path / "a", noise(4), container="MP3").read_bytes()
    (tmp_path / "b").write_bytes(raw[len(raw) // 4 + 1 :])
    assert len(audio.load(tmp_path / "b")[0]) / SR == pytest.approx(3, abs=0.2)


def test_a_tag_need_not_be_utf_8(tmp_path):
    path = write(tmp_path / "a", tone(), container="MP3")
    title = "夜の歌".encode("cp932")
    before, _ = audio.load(path)
    frame = b"TIT2" + (len(title) + 1).to_bytes(4) + b"\0\0\3" + title  # declared as UTF-8
    path.write_bytes(b"ID3\4\0\0" + len(frame).to_bytes(4) + frame + path.read_bytes())
    np.testing.assert_array_equal(audio.load(path)[0], before)


def test_a_24_bit_wav_piped_from_sox(tmp_path):
    raw = bytearray(write(tmp_path / "a", tone(), subtype="PCM_24").read_bytes())
    raw[40:44] = (0x7FFFF000 // 3 * 3).to_bytes(4, "little")
    (tmp_path / "b").write_bytes(raw)
    np.testing.assert_array_equal(audio.load(tmp_path / "b")[0], audio.load(tmp_path / "a")[0])


def test_a_float_w64_from_ffmpeg(tmp_path):
    y = 0.4 * tone()
    np.testing.assert_array_equal(audio.load(encode(tmp_path / "a.w64", y, "pcm_f32le"))[0], y)


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.m4a", "aac"), ("a.mkv", "flac"), ("a.w64", "pcm_s16le"), ("a.au", "pcm_s16be")],
)
def test_other_containers_load_whole_and_are_refused_when_cut(tmp_path, name, codec):
    options = {"movflags": "faststart"} if name == "a.m4a" else {}
    path = encode(tmp_path / name, tone(seconds=4), codec, **options)
    y, _ = audio.load(path)
    assert len(y) / SR == pytest.approx(4, abs=0.1)
    assert y.std() == pytest.approx(tone().std(), rel=0.05)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match=r"is (truncated|damaged)"):
        audio.load(path)


def test_a_folder_of_speech_takes_what_load_takes(tmp_path):
    write(tmp_path / "a.sph", tone(), container="NIST")
    encode(tmp_path / "b.m4a", tone(), "aac")
    assert [clip.name for clip in datasets.speech("bundled", folder=tmp_path)] == ["a.sph", "b.m4a"]
