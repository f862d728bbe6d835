"""The sound of a film stays in step with its picture, and damage costs only what it touches."""

import re
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import av
import numpy as np
import pytest

from tests.data.media import FILM_RATE, encode, film, overwrite, rumble, time_in, tone, write
from tfpaper import audio, datasets

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SOUND = rumble(6)
FILMS = {
    "mp4": {"codec": "aac", "movflags": "faststart"},
    "mkv": {"codec": "flac"},
    "webm": {"codec": "libopus", "picture": "libvpx"},
    "flv": {"codec": "aac", "picture": "flv"},
    "mpg": {"codec": "mp2", "picture": "mpeg1video"},
    "ts": {"codec": "mp2", "picture": "mpeg2video"},
}
IN_STEP = 0.025  # seconds: some containers do not record the encoder's delay of up to one frame


def places(warning):
    """The start and the end of each gap that a warning names."""
    spans = re.findall(r"([\d.]+)–([\d.]+) s", str(warning.message))
    return np.array(spans, dtype=float)


@pytest.mark.parametrize("kind", FILMS)
def test_sound_that_begins_late_is_preceded_by_silence(tmp_path, kind):
    path = film(tmp_path / f"late.{kind}", SOUND, retime=lambda time: time + 2, **FILMS[kind])
    y, sr = audio.load(path)
    assert len(y) / sr == pytest.approx(8, abs=0.05)
    assert time_in(y, of=SOUND, at=1) == pytest.approx(3, abs=0.01)
    assert not y[: round(1.9 * sr)].any()
    part, _ = audio.load(path, offset=1.5, duration=1)
    np.testing.assert_array_equal(part, y[3 * sr // 2 : 5 * sr // 2])


@pytest.mark.parametrize("kind", FILMS)
def test_a_dropout_becomes_silence(tmp_path, kind):
    def drop_a_second(time):
        return None if 2 <= time < 3 else time

    path = film(tmp_path / f"gap.{kind}", SOUND, retime=drop_a_second, **FILMS[kind])
    with pytest.warns(UserWarning, match=f"gap.{kind} is damaged or has no sound at") as caught:
        y, sr = audio.load(path)
    np.testing.assert_allclose(places(caught[0]), [[2, 3]], atol=0.11)
    assert not y[round(2.2 * sr) : round(2.9 * sr)].any()
    assert time_in(y, of=SOUND, at=5) == pytest.approx(5, abs=IN_STEP)
    audio.load(path, offset=4)  # a gap outside the wanted part gives no warning


def test_a_long_dropout_in_a_broadcast_is_filled_but_a_join_is_not(tmp_path):
    def pause(time):
        return time + 12 if time >= 2 else time

    path = film(tmp_path / "a.ts", SOUND, seconds=18, retime=pause, **FILMS["ts"])
    with pytest.warns(UserWarning, match="no sound at"):
        y, _ = audio.load(path)
    assert time_in(y, of=SOUND, at=5) == pytest.approx(17, abs=IN_STEP)

    first = film(tmp_path / "b.ts", SOUND, seconds=6, **FILMS["ts"]).read_bytes()
    for clock in ("0", "3600"):  # the second part starts its clock afresh, or an hour later
        second = film(tmp_path / "c.ts", SOUND, seconds=6, output_ts_offset=clock, **FILMS["ts"])
        path.write_bytes(first + second.read_bytes())
        y, sr = audio.load(path)
        assert len(y) / sr == pytest.approx(12, abs=0.1)


def test_sound_that_runs_ahead_of_the_picture_is_cut_back(tmp_path):
    path = film(tmp_path / "a.mkv", SOUND, retime=lambda time: 0.95 * time, **FILMS["mkv"])
    clip = datasets.from_file(path, sr=None)
    assert time_in(clip.y, of=SOUND, at=5) == pytest.approx(0.95 * 5, abs=0.06)
    assert clip.changes == ("cut where it ran ahead of the picture",)


def test_a_wmv_whose_picture_outlasts_its_sound_loads(tmp_path):
    path = film(tmp_path / "a.wmv", SOUND, codec="pcm_s16le", picture="wmv2")
    np.testing.assert_allclose(audio.load(path)[0], SOUND, atol=1e-4)
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(ValueError, match="is truncated"):
        audio.load(path)


@pytest.mark.parametrize("kind", ["mp4", "mkv", "webm", "flv"])
def test_a_film_that_is_cut_off_is_refused(tmp_path, kind):
    path = film(tmp_path / f"a.{kind}", SOUND, **FILMS[kind])
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match="is truncated"):
        audio.load(path)


def test_a_long_avi_that_is_cut_in_a_later_part_is_refused(tmp_path):
    path = film(tmp_path / "a.avi", SOUND, codec="pcm_s16le")
    np.testing.assert_allclose(audio.load(path)[0], SOUND, atol=1e-4)
    path.write_bytes(path.read_bytes() + b"RIFF" + (10**6).to_bytes(4, "little") + b"AVIX")
    with pytest.raises(ValueError, match="is truncated"):
        audio.load(path)


def test_one_damaged_packet_of_an_mp4_costs_one_frame(tmp_path):
    path = film(tmp_path / "a.mp4", SOUND, **FILMS["mp4"])
    whole, sr = audio.load(path)
    with av.open(str(path)) as media:
        packet = next(p for p in media.demux(audio=0) if p.pts * p.time_base >= 3)
    overwrite(path, share=packet.pos / path.stat().st_size, n_bytes=16)
    with pytest.warns(UserWarning, match="damaged") as caught:
        y, _ = audio.load(path)
    np.testing.assert_allclose(places(caught[0]), [[3.01, 3.03]], atol=0.015)
    assert len(y) == len(whole)
    np.testing.assert_allclose(y[4 * sr :], whole[4 * sr :], atol=0.01)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.m4a", "aac"),
        ("a.webm", "libopus"),
        ("a.opus", "libopus"),
        ("a.flac", "flac"),
        ("a.mp3", "libmp3lame"),
        ("a.aac", "aac"),
        ("a.ac3", "ac3"),
    ],
)
def test_what_follows_damage_stays_in_step(tmp_path, name, codec):
    path = encode(tmp_path / name, SOUND, codec, sr=FILM_RATE)
    whole, sr = audio.load(path)
    overwrite(path, share=0.4, n_bytes=600)
    with pytest.warns(UserWarning, match="damaged") as caught:
        y, _ = audio.load(path)
    assert 1 < places(caught[0])[0, 0] < 3
    assert len(y) / sr == pytest.approx(len(whole) / sr, abs=IN_STEP)
    assert time_in(y, of=whole, at=5.5) == pytest.approx(5.5, abs=IN_STEP)
    np.testing.assert_allclose(y[: sr // 2], whole[: sr // 2], atol=0.01)


def test_damage_that_reaches_the_end_is_reported_and_not_taken_for_a_cut(tmp_path):
    path = encode(tmp_path / "a.webm", SOUND, "libopus", sr=FILM_RATE)
    overwrite(path, share=0.92, n_bytes=600)
    with pytest.warns(UserWarning, match=r"no sound at 5\.\d+–6\.0\d s"):
        y, sr = audio.load(path)
    assert len(y) / sr == pytest.approx(6, abs=IN_STEP)

    path = encode(tmp_path / "a.opus", SOUND[: 11 * FILM_RATE // 2], "libopus", sr=FILM_RATE)
    overwrite(path, share=0.98, n_bytes=16)
    with pytest.warns(UserWarning, match=r"damaged after 4\.99 s"):
        audio.load(path)


def test_a_sound_track_can_be_chosen(tmp_path):
    other = rumble(6, seed=1)
    path = film(tmp_path / "a.mkv", SOUND, other, **FILMS["mkv"])
    clip = datasets.from_file(path, sr=None)
    assert clip.changes == ("sound track 1 of 2",)
    np.testing.assert_allclose(clip.y, SOUND, atol=1e-4)
    np.testing.assert_allclose(audio.load(path, track=2)[0], other, atol=1e-4)
    with pytest.raises(ValueError, match="has no sound track 3: it has only 2"):
        audio.load(path, track=3)
    with pytest.raises(ValueError, match="has no sound track 2: it has only 1"):
        audio.load(write(tmp_path / "a.wav", tone()), track=2)
    with pytest.raises(ValueError, match="track must be at least 1"):
        audio.load(path, track=0)
    with pytest.raises(ValueError, match=r"has no sound track$"):
        audio.load(film(tmp_path / "mute.mkv", codec=None, seconds=1))


class Listener(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        self.send_error(404)

    def log_message(self, *args):
        pass


def test_a_playlist_opens_neither_a_file_nor_an_address(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "private.wav", tone())
    with HTTPServer(("127.0.0.1", 0), Listener) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/a.ts"
        # A byte that is not UTF-8 takes each playlist past the refusal of text, and on to FFmpeg.
        playlists = [
            "ffconcat version 1.0\n# \xff\nfile private.wav\n",
            f"#EXTM3U\n# \xff\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{address}\n#EXT-X-ENDLIST\n",
        ]
        try:
            for playlist in playlists:
                (tmp_path / "a.m3u8").write_bytes(playlist.encode("latin-1"))
                with pytest.raises(ValueError, match="is not WAV"):
                    audio.load("a.m3u8")
        finally:
            server.shutdown()
    assert server.asked == []
