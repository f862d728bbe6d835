"""The tools with which a notebook teaches: agreement, players, and the choice of a sound."""

from datetime import UTC, datetime

import numpy as np
import pytest

from tfpaper import audio, companion, datasets
from tfpaper.companion.notebook._explore import _Panel
from tfpaper.companion.notebook._lesson import AGREE, DIFFER
from tfpaper.companion.notebook._names import names

ONES = np.ones(4)


@pytest.mark.parametrize(
    ("yours", "package", "sentence", "detail"),
    [
        (ONES + 1e-4, ONES, AGREE, "0.0001"),
        (ONES + 1e-2, ONES, DIFFER, "0.01"),
        ([ONES, 2e-9 * ONES], [ONES, 1e-9 * ONES], DIFFER, "is 1,"),
        (ONES * np.nan, ONES, DIFFER, "diverged"),
        (ONES * 1e300, ONES, DIFFER, "inf"),
        (ONES[:3], ONES, DIFFER, "shape (3,)"),
        ([ONES], [ONES, ONES], DIFFER, "1 arrays"),
        (None, [ONES], DIFFER, "cannot be compared"),
    ],
)
def test_a_difference_is_told_and_never_raised(yours, package, sentence, detail, capsys):
    companion.agreement(yours, package)
    output = capsys.readouterr().out
    assert sentence in output
    assert detail in output


def test_a_diverged_or_silent_sound_still_gets_a_player(capsys):
    sounds = {
        "diverged": np.full(4000, np.nan),
        "huge": np.full(4000, 1e300),
        "silent": np.zeros(4000),
    }
    companion.listen(sounds, sr=16000)
    output = capsys.readouterr().out
    assert output.count("<audio") == 3
    assert output.count("not finite are silenced") == 1


@pytest.fixture
def panel():
    """A panel whose real recording cannot be fetched, and the lengths that it has drawn."""

    def load(data, path):
        if path:
            return datasets.from_file(path).y
        if data == "recordings":
            raise OSError("there is no network")
        return np.zeros(10)

    def draw(_settings):
        companion.require(len(sounds.value) != 3200, "this cannot be drawn")
        drawn.append(len(sounds.value))
        return []

    drawn = []
    sounds = companion.sound_choice(load, min_duration=0.05)
    menu, button, status, _ = _Panel({"sound": sounds}, draw, []).box.children
    return menu, button, status, drawn


def test_a_recording_that_cannot_be_fetched_leaves_the_sound_as_it_was(panel):
    menu, _, status, drawn = panel
    menu.value = "A real recording"
    assert "there is no network" in status.value
    assert (menu.value, drawn) == ("Bundled (synthetic)", [])


def upload(button, name, content):
    about = {"type": "", "size": len(content), "last_modified": datetime.now(UTC)}
    button.value = [{"name": name, "content": content, **about}]


def test_an_upload_joins_the_menu_only_if_it_is_sound(panel, tmp_path):
    menu, button, status, drawn = panel
    audio.save(tmp_path / "mine.wav", np.full(1600, 0.1), 16000)
    upload(button, "mine.wav", (tmp_path / "mine.wav").read_bytes())
    assert (menu.value, status.value, drawn) == ("Your file: mine.wav", "", [1600])

    upload(button, "notes.txt", b"no sound here")
    assert "notes.txt" in status.value
    assert "tfpaper-" not in status.value
    assert (menu.value, len(menu.options)) == ("Your file: mine.wav", 3)
    menu.value = "Bundled (synthetic)"
    assert drawn == [1600, 10]


@pytest.mark.parametrize(
    ("length", "message"),
    [
        (320, "mine.wav lasts only 0.02 s, and at least 0.05 s is needed"),
        (3200, "mine.wav cannot be used: this cannot be drawn"),
    ],
)
def test_a_refused_upload_leaves_the_earlier_one_of_that_name(panel, tmp_path, length, message):
    menu, button, status, drawn = panel
    for samples in (1600, length):
        audio.save(tmp_path / "mine.wav", np.full(samples, 0.1), 16000)
        upload(button, "mine.wav", (tmp_path / "mine.wav").read_bytes())
    assert status.value == f"<b>{message}</b>"
    assert (menu.value, len(menu.options)) == ("Your file: mine.wav", 3)
    menu.value = "Bundled (synthetic)"
    menu.value = "Your file: mine.wav"
    assert drawn == [1600, 10, 1600]


@pytest.mark.parametrize(
    ("source", "reads", "sets"),
    [
        ("Y = Y * 1", "Y", "Y"),
        ("Y += 1", "Y", "Y"),
        ("Y = 1\nZ = Y", "", "YZ"),
        ("for a in b:\n    c = a", "b", "ac"),
        ("a = [b for b in c]", "c", "a"),
        ("def f(a):\n    b = a + c\n    return b", "c", "f"),
        ("import a.b\nfrom c import d as e", "", "ae"),
        ("try:\n    a\nexcept b as c:\n    c", "ab", "c"),
        ("a[0] = b", "ab", ""),
        ("not python at all", "", ""),
    ],
)
def test_the_names_of_a_cell(source, reads, sets):
    assert (names(source).reads, names(source).sets) == (set(reads), set(sets))
