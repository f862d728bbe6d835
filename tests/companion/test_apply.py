import os
import re
import shutil
import signal
import subprocess
import sys
import tracemalloc
import zlib
from functools import wraps
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import soundfile

from tests.data import media
from tfpaper import audio, datasets, dereverb, hpss, metrics
from tfpaper.audio import _write
from tfpaper.companion.cli import main
from tfpaper.companion.cli._apply import _methods

SR = 22050


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def song():
    y = datasets.strings("bundled", sr=SR, duration=1.0)
    audio.save("song.wav", np.stack([clip.y for clip in y]), SR)
    return audio.load("song.wav", mono=False)[0]


def load(path):
    y, sr = audio.load(path, mono=False)
    assert sr == SR
    return y


def files(folder="."):
    paths = Path(folder).rglob("*")
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def copy_song(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy("song.wav", name)


def test_hpss_keeps_the_channels_and_goes_on_after_a_bad_file(song, tmp_path, capsys):
    (tmp_path / "bad.wav").write_text("not audio")
    assert main(["apply", "hpss", "bad.wav", "--out", "out", "absent.wav", "song.wav"]) == 1
    errors = capsys.readouterr().err
    assert all(text in errors for text in ("bad.wav holds text", "no file absent.wav", "100%"))
    parts = [load(f"out/song_{name}.wav") for name in ("harmonic", "percussive")]
    np.testing.assert_allclose(sum(parts), song, atol=1e-6)


@pytest.mark.slow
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


def test_the_pitches_of_a_part_have_the_files_times(song):
    assert main(["apply", "periodic", "song.wav", "--offset", "0.6"]) == 0
    times = pd.read_csv("song_f0.csv")["time (s)"]
    np.testing.assert_allclose(times, np.linspace(0.6, 1, 41), atol=2e-3)


def test_channels_that_cancel_get_advice_that_needs_no_python(song, capsys):
    audio.save("song.wav", np.stack([song[0], -0.9 * song[0]]), SR)
    assert main(["apply", "periodic", "song.wav", "--duration", "0.3"]) == 0
    assert "inverted: save one channel as a file of its own" in capsys.readouterr().err


def test_neither_an_input_nor_another_files_result_is_replaced(song, capsys):
    audio.save("song_harmonic.wav", song, SR)
    assert main(["apply", "hpss", "song.wav", "song_harmonic.wav"]) == 1
    np.testing.assert_array_equal(load("song_harmonic.wav"), song)
    copy_song("song.flac")
    audio.save("song_wav.flac", song[0], SR)
    assert main(["apply", "hpss", "song.wav", "song.flac", "song_wav.flac", "--out", "out"]) == 1
    assert load("out/song_wav_harmonic.wav").shape == song.shape
    assert capsys.readouterr().err.count("by itself, with another --out") == 2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("dereverb -p rt6 1", "did you mean 'rt60'"),
        ("dereverb -p rt60 -1", "must be above 0"),
        ("dereverb -p weighting ideal", "dry signal"),
        ("dereverb -p keep_steady perhaps", "true or false"),
        ("hpss -p method blend -p n_iter 3", "no effect"),
        ("hpss -p window 2048", "window is in seconds"),
        ("periodic -p n_sources 9", "at most 4"),
        ("hpss --offset -1", "offset must be"),
        ("hpss --duration 0", "duration must be"),
        ("hpss --track 0", "track must be"),
    ],
)
def test_a_bad_option_is_refused_once_before_any_file_is_read(capsys, words, cause):
    name, *options = words.split()
    assert main(["apply", name, "absent.wav", "gone.wav", "--out", "out", *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not Path("out").exists()


def test_the_help_says_what_dereverb_is_for_and_loads_no_numpy():
    code = (
        "import atexit, sys; from tfpaper.companion.cli import main;"
        "atexit.register(lambda: print('numpy' in sys.modules)); main(['apply', '--help'])"
    )
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "for speech" in text
    assert text.endswith("False\n")


# Length


def test_streamed_hpss_matches_one_call():
    parts = datasets.stems("bundled", sr=8000)
    mix = sum(clip.y for clip in parts.values())
    y = np.stack([np.resize(mix, 70 * 8000), np.resize(parts["drums"].y, 70 * 8000)])
    audio.save("long.wav", y, 8000)
    assert main(["apply", "hpss", "long.wav"]) == 0
    harmonic, _ = audio.load("long_harmonic.wav", mono=False)
    percussive, _ = audio.load("long_percussive.wav", mono=False)
    assert metrics.snr(hpss.separate(y, sr=8000).harmonic.ravel(), harmonic.ravel()) > 60
    np.testing.assert_allclose(harmonic + percussive, y, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [60.2, 130])  # just too long for one block, and three blocks
def test_streamed_dereverb_matches_one_call(seconds):
    talk = np.concatenate([clip.y for clip in datasets.speech("bundled", sr=2000)])
    y = np.resize(talk, (2, round(seconds * 2000)))
    audio.save("long.wav", y, 2000)
    assert main(["apply", "dereverb", "long.wav", "-p", "rt60", "0.2", "-p", "n_iter", "4"]) == 0
    wanted = dereverb.dereverberate(y, sr=2000, rt60=0.2, n_iter=4).y
    np.testing.assert_allclose(audio.load("long_dry.wav", mono=False)[0], wanted, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hpss", "dereverb"])
def test_memory_does_not_grow_with_the_length(monkeypatch, name):
    method = _methods.METHODS[name]

    @wraps(method.function)
    def pass_through(y, **options):  # so that only the command's own memory counts
        return SimpleNamespace(y=y.copy(), harmonic=y.copy(), percussive=y.copy())

    monkeypatch.setattr(type(method), "function", staticmethod(pass_through))
    peaks = []
    for minutes in (2, 10):
        media.write("long.wav", media.noise(60 * minutes))
        tracemalloc.start()
        status = main(["apply", name, "long.wav"])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert status == 0
    assert peaks[1] < 1.2 * peaks[0]


def test_a_result_too_large_for_a_wav_is_rf64_and_still_known_as_ours(song, monkeypatch):
    monkeypatch.setattr(_write, "_MAX_WAV_BYTES", song.nbytes - 1)
    for _ in range(2):
        assert main(["apply", "hpss", "song.wav"]) == 0
    assert files() == ["song.wav", "song_harmonic.wav", "song_percussive.wav"]
    assert soundfile.info("song_harmonic.wav").format == "RF64"
    np.testing.assert_array_equal(load("song_harmonic.wav"), hpss.separate(song, sr=SR).harmonic)


def test_a_disk_without_room_is_noticed_before_the_work(song, monkeypatch, capsys):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=song.nbytes))
    assert main(["apply", "hpss", "song.wav"]) == 1
    assert "GB free" in capsys.readouterr().err
    assert files() == ["song.wav"]


@pytest.mark.parametrize("name", ["hpss", "periodic"])
def test_a_part_of_a_chosen_track(name, capsys):
    first = media.rumble(2)
    second = media.rumble(2, seed=1)
    media.film("film.mkv", first, second, codec="flac", seconds=2)
    part = ["--offset", "0.5", "--duration", "0.25"]
    assert main(["apply", name, "film.mkv", *part]) == 0
    assert "film.mkv: sound track 1 of 2; choose another with --track" in capsys.readouterr().err
    assert main(["apply", name, "film.mkv", "--track", "2", *part]) == 0
    kept = set(Path().glob("*_kept1.wav"))
    new = set(Path().glob("*.wav")) - kept
    for paths, track in (kept, first), (new, second):
        total = sum(audio.load(path)[0] for path in paths)
        np.testing.assert_allclose(total, track[24000:36000], atol=1e-4)


def test_each_damaged_file_gets_one_plain_warning(capsys):
    for name in ("a.flac", "b.flac"):
        media.write(name, media.noise(), container="FLAC")
        media.overwrite(Path(name), share=0.5, n_bytes=600)
    assert main(["apply", "hpss", "*.flac"]) == 0
    errors = capsys.readouterr().err
    assert errors.count("tfpaper: warning: ") == errors.count("0.77–") == 2
    assert len(audio.load("a_harmonic.wav")[0]) == len(media.noise())


def test_nan_is_refused_with_its_place(capsys):
    y = media.noise()
    y[media.SR] = np.nan
    media.write("a.wav", y, subtype="FLOAT")
    assert main(["apply", "hpss", "a.wav"]) == 1
    assert "a.wav holds NaN or infinite values, 1.00 s in" in capsys.readouterr().err


# Batches


def test_a_folder_is_mirrored(song):
    copy_song("in/a.wav", "in/disc/a.WAV", "in/.hidden/b.wav", "other/a.wav")
    Path("in/notes.txt").write_text("not audio")
    assert main(["apply", "hpss", "in", "--out", "one"]) == 0
    assert files("one")[::2] == ["a_harmonic.wav", "disc/a_harmonic.wav"]
    assert main(["apply", "hpss", "in/disc", "other", "--out", "two"]) == 0
    assert files("two")[::2] == ["disc/a_harmonic.wav", "other/a_harmonic.wav"]


@pytest.mark.parametrize(
    ("names", "stems"),
    [
        ("album/*/01.flac", ["a/01", "b/01"]),
        ("album/a/01.flac album/b", ["a/01", "b/01", "b/02"]),
        ("album/b live/b", ["album/b/01", "album/b/02", "live/b/01"]),
        ("talks", ["talk_m4a", "talk_mp4"]),
        ("talks/talk.mp4 talks/talk.m4a song.wav", ["song", "talk_m4a", "talk_mp4"]),
        ("song.wav talks/../song.wav", ["song"]),
        ("song.wav song.mp3 absent/song.wav", ["song"]),
    ],
)
def test_each_input_gets_results_of_its_own(song, names, stems):
    copy_song("album/a/01.flac", "album/b/01.flac", "album/b/02.flac", "live/b/01.flac")
    copy_song("talks/talk.mp4", "talks/talk.m4a")
    status = main(["apply", "hpss", *names.split(), "--out", "out", "--duration", "0.2"])
    assert status == ("absent" in names)
    assert files("out")[::2] == [f"{stem}_harmonic.wav" for stem in stems]


@pytest.mark.parametrize("out", [".", "parts"])
def test_a_second_pass_over_a_folder_skips_our_results(song, out):
    assert main(["apply", "hpss", ".", "--out", out]) == 0
    before = files()
    assert main(["apply", "hpss", ".", "--out", out]) == 0
    assert files() == before


def test_our_results_are_used_only_when_named(song, capsys):
    assert main(["apply", "hpss", "song.wav", "--out", "parts"]) == 0
    assert main(["apply", "hpss", "parts"]) == 1
    assert "holds only results" in capsys.readouterr().err
    assert main(["apply", "hpss", "parts/song_harmonic.wav"]) == 0
    assert Path("song_harmonic_harmonic.wav").exists()


def test_a_pattern_is_expanded_unless_it_is_a_name(song, capsys):
    copy_song("take1.wav", "take2.wav", "a [live].wav", "a l.wav")
    assert main(["apply", "hpss", "take?.wav", "a [live].wav", "*.mp3", "--out", "out"]) == 1
    assert "no file matches *.mp3" in capsys.readouterr().err
    stems = [name.removesuffix("_harmonic.wav") for name in files("out")[::2]]
    assert stems == ["a [live]", "take1", "take2"]


def test_names_that_start_with_a_tilde_are_ordinary(song):
    copy_song("~take1.wav")
    assert main(["apply", "hpss", "~take1.wav", "--out", "~res"]) == 0
    assert files("~res") == ["~take1_harmonic.wav", "~take1_percussive.wav"]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a file's name must be Unicode")
def test_a_name_in_shift_jis(song, capfd):
    stem = os.fsdecode("録音".encode("cp932"))
    copy_song(f"in/{stem}.wav")
    for _ in range(2):
        assert main(["apply", "hpss", "in"]) == 0
    assert len(list(Path().glob(f"{stem}_*"))) == 2


# Nothing of the user's is lost


def test_a_file_in_the_way_is_kept_and_our_own_is_replaced(song, capsys):
    for number in (1, 2):
        audio.save("song_harmonic.wav", song / number, SR)
        assert main(["apply", "hpss", "song.wav"]) == 0
        assert f"kept as song_harmonic_kept{number}.wav" in capsys.readouterr().err
    np.testing.assert_array_equal(load("song_harmonic_kept1.wav"), song)
    np.testing.assert_array_equal(load("song_harmonic_kept2.wav"), song / 2)

    before = files()
    blend = load("song_harmonic.wav")
    same_input = [str(Path("song.wav").absolute()), "--track", "1", "--offset", "0"]
    assert main(["apply", "hpss", *same_input, "-p", "method", "median"]) == 0
    assert files() == before
    assert not np.array_equal(load("song_harmonic.wav"), blend)


@pytest.mark.parametrize("other", ["disc2", "disc1 --offset 0.5", "disc1 --duration 0.5"])
def test_a_result_of_another_input_or_stretch_is_kept(song, capsys, other):
    copy_song("disc1/01.wav", "disc2/01.wav")
    assert main(["apply", "hpss", "disc1", "--out", "out"]) == 0
    first = Path("out/01_harmonic.wav").read_bytes()
    assert main(["apply", "hpss", *other.split(), "--out", "out"]) == 0
    assert Path("out/01_harmonic_kept1.wav").read_bytes() == first
    assert capsys.readouterr().err.count("so it is kept as") == 2


def test_a_result_of_an_earlier_take_with_the_same_name_is_kept(song):
    os.utime("song.wav", (1e9, 1e9))
    assert main(["apply", "hpss", "song.wav"]) == 0
    audio.save("song.wav", song[::-1], SR)
    assert main(["apply", "hpss", "song.wav"]) == 0
    assert Path("song_harmonic_kept1.wav").exists()


def test_a_result_of_release_0_2_is_skipped_as_an_input_and_kept(song):
    samples = np.ascontiguousarray(song.T)
    with soundfile.SoundFile("song_harmonic.wav", "w", SR, 2, "FLOAT") as sound:
        sound.write(samples)
        checksum = zlib.crc32(samples.data)
        sound.comment = f"Written by tfpaper apply. CRC-32 of the samples: {checksum:08x}."
    assert main(["apply", "hpss", "."]) == 0
    assert len(files()) == 4
    np.testing.assert_array_equal(load("song_harmonic_kept1.wav"), song)


def test_fewer_sources_leave_none_of_the_earlier_ones(song):
    command = ["apply", "periodic", "song.wav", "--duration", "0.3", "-p", "n_sources"]
    assert main([*command, "4"]) == main([*command, "1"]) == 0
    assert files() == ["song.wav", "song_f0.csv", "song_source1.wav"]

    # Those of another stretch are kept, all together.
    assert main([*command, "2"]) == main([*command, "1", "--offset", "0.5"]) == 0
    kept = ["song_f0_kept1.csv", "song_source1_kept1.wav", "song_source2_kept1.wav"]
    assert files() == sorted(["song.wav", "song_f0.csv", "song_source1.wav", *kept])

    # An input stays where it is, whatever its name.
    copy_song("song_source2.wav")
    assert main([*command, "1", "song_source2.wav"]) == 0
    assert Path("song_source2.wav").exists()


def test_an_edited_result_is_kept_even_with_our_mark(song):
    assert main(["apply", "hpss", "song.wav"]) == 0
    media.overwrite(Path("song_harmonic.wav"), share=0.5, n_bytes=8)
    edited = Path("song_harmonic.wav").read_bytes()
    assert main(["apply", "hpss", "song.wav"]) == 0
    assert Path("song_harmonic_kept1.wav").read_bytes() == edited


def test_a_table_of_pitches_is_replaced_unless_it_was_edited(song):
    command = ["apply", "periodic", "song.wav", "--duration", "0.3"]
    assert main(command) == main(command) == 0
    assert len(files()) == 4
    edited = Path("song_f0.csv").read_text() + "my remark\n"
    Path("song_f0.csv").write_text(edited)
    assert main(command) == 0
    assert Path("song_f0_kept1.csv").read_text() == edited


@pytest.fixture
def handlers():
    """The signals as they are in a terminal. A background job ignores some of them."""
    if os.name == "nt":
        pytest.skip("Windows has no SIGTERM or SIGHUP to catch")
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_an_interruption_leaves_everything_as_it_was(song, monkeypatch, handlers, name):
    audio.save("song_harmonic.wav", song, SR)
    number = getattr(signal, name)
    monkeypatch.setattr(_methods._Hpss, "signals", lambda *_: signal.raise_signal(number))
    remove = shutil.rmtree

    def hang_up_again(*arguments, **options):
        signal.raise_signal(number)
        remove(*arguments, **options)

    if name == "SIGHUP":
        monkeypatch.setattr(shutil, "rmtree", hang_up_again)
    assert main(["apply", "hpss", "song.wav"]) == 130
    monkeypatch.setattr(shutil, "rmtree", remove)
    assert sorted(path.name for path in Path().iterdir()) == ["song.wav", "song_harmonic.wav"]
    np.testing.assert_array_equal(load("song_harmonic.wav"), song)


def test_under_nohup_the_work_outlives_the_terminal(song, monkeypatch, handlers):
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    monkeypatch.setattr(_methods, "_tell", lambda *_: signal.raise_signal(signal.SIGHUP))
    assert main(["apply", "hpss", "song.wav"]) == 0
    assert len(files()) == 3


def test_inputs_inside_the_output_folder_are_skipped_with_a_note(song, capsys):
    Path("lec/may").mkdir(parents=True)
    shutil.copy("song.wav", "lec/may/b.wav")
    assert main(["apply", "hpss", "lec", "--out", "lec/may"]) == 1
    assert "every input in lec lies inside --out" in capsys.readouterr().err
    shutil.copy("song.wav", "lec/a.wav")
    assert main(["apply", "hpss", "lec", "--out", "lec/may"]) == 0
    assert re.search(r"inside --out: 1, such as .*b\.wav", capsys.readouterr().err)


# Stops in the middle of the work, once it has said so.
PAUSED = """
import sys, time
from tfpaper.companion.cli import main
from tfpaper.companion.cli._apply import _methods
def pause(*_):
    print("paused", flush=True)
    time.sleep(100)
_methods._Hpss.signals = pause
sys.exit(main(["apply", "hpss", "song.wav"]))
"""


@pytest.mark.slow
def test_the_scratch_folder_of_a_killed_command_is_removed_but_not_one_in_use(song):
    with subprocess.Popen([sys.executable, "-c", PAUSED], stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        try:
            assert main(["apply", "hpss", "song.wav"]) == 0
        finally:
            process.kill()
    assert list(Path().glob(".tfpaper-*"))
    assert main(["apply", "hpss", "song.wav"]) == 0
    assert not list(Path().glob(".tfpaper-*"))


@pytest.mark.slow
def test_a_closed_terminal_gives_status_130(song, handlers):
    ours, theirs = os.openpty()
    with subprocess.Popen([sys.executable, "-c", PAUSED], stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"paused" not in shown:
            shown += os.read(ours, 1000)
        os.close(ours)
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 130
    assert [path.name for path in Path().iterdir()] == ["song.wav"]
