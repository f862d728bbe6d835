"""What people do in a live kernel: add cells, run them out of order, and change parameters."""

import json

import numpy as np
import pytest
from jupyter_client.manager import start_new_kernel

from tfpaper import audio, datasets
from tfpaper.companion._catalog import code_cells
from tfpaper.companion.notebook._lesson import AGREE, DIFFER

pytestmark = pytest.mark.slow

CELLS = code_cells("hpss")
PARAMETERS, SETUP, SOUND, TRY_IT = CELLS[:4]
INPUT = code_cells("hpss", "shared")[1:-1]  # between the setup and the saving
FIGURE = "\n".join(code_cells("hpss", "fig1"))
FROM_THE_INPUT = 'gamma changed: run again from "The input"'
NEW_GAMMA = PARAMETERS.replace("gamma = 0.5", "gamma = 3 / 10")


def cell_with(text):
    return next(source for source in CELLS if text in source)


LESSON = [cell_with("def masked_sounds"), cell_with("def my_hpss")]
YOUR_VERSION = CELLS[CELLS.index(cell_with("companion.agreement(")) :][:3]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    manager, client = start_new_kernel(cwd=tmp_path_factory.mktemp("kernel"))
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


class Reader:
    """Runs cells as JupyterLab does. Every cell but the last of a call must succeed."""

    def __init__(self, client):
        self.client = client

    def run(self, *sources):
        """The last cell's outputs."""
        assert not self.error(*sources)
        return self.outputs

    def error(self, *sources):
        """The last cell's error, or nothing."""
        error = ""
        for source in sources:
            assert not error
            messages = []
            reply = self.client.execute_interactive(
                source, allow_stdin=True, output_hook=messages.append
            )
            error = reply["content"].get("evalue", "")
        silent = ("status", "execute_input")
        self.outputs = [item["content"] for item in messages if item["msg_type"] not in silent]
        return error


@pytest.fixture
def reader(client, tmp_path):
    reader = Reader(client)
    reader.run(f"%cd {tmp_path}", PARAMETERS, SETUP, SOUND, *INPUT)
    return reader


def pictures(outputs):
    shown = [output.get("data", {}) for output in outputs]
    return [data[kind] for data in shown for kind in data if kind.startswith("image/")]


def texts(outputs):
    return [output.get("text") or output.get("data", {}).get("text/plain") for output in outputs]


@pytest.mark.parametrize("edit", [NEW_GAMMA, "gamma = 0.3"], ids=["parameters cell", "own cell"])
def test_a_changed_parameter_never_gives_the_old_picture(reader, edit):
    old = pictures(reader.run(FIGURE))
    assert "gamma changed: run the setup cell" in reader.error(edit, FIGURE)
    assert reader.error(SETUP, FIGURE) == FROM_THE_INPUT
    assert [output.get("traceback") for output in reader.outputs] == [[FROM_THE_INPUT]]
    assert pictures(reader.run(*INPUT, FIGURE)) != old


def test_an_edited_experiment_shows_its_own_picture(reader):
    experiment, drawing = code_cells("hpss", "fig1")[:2]
    full_size = "<Published figure fig1_parts>"
    edited = experiment.replace("n_iter=30", "n_iter=3")
    assert texts(reader.run("unrelated = 1", experiment, drawing))[0] == full_size
    assert texts(reader.run(edited, drawing))[0] == "<Figure fig1_parts>"
    assert texts(reader.run(experiment, drawing))[0] == full_size


def test_a_parameter_that_is_set_in_place_never_gives_the_old_picture(reader):
    assert reader.error("params.gamma = 0.3", FIGURE) == FROM_THE_INPUT
    reader.run(*INPUT, FIGURE)


@pytest.mark.parametrize("magic", ["%%time\n", "%time "])
def test_timing_a_cell_hides_nothing(reader, magic):
    table = 'run.table("mine", pd.DataFrame({"Y": [Y]}))'
    reader.run(f"{magic}Y = 2**params.gamma", NEW_GAMMA, SETUP)
    assert "gamma changed: run again" in reader.error(table)
    assert "gamma changed: run again" in reader.error(magic + table)


@pytest.mark.parametrize(
    "habit",
    [
        'audio, sr = soundfile.read("mine.wav")',
        "w = np.hanning(1024)",
        "from tfpaper import audio",
        "h, p = hpss.separate(first_mix[:8000], sr=16000)",
        "duration = len(first_mix) / 7",
        "for mu in [1, 2]:\n    data = mu",
        "stft = mix = X = Y = sr = None",
    ],
)
def test_a_readers_own_variables_are_their_business(reader, tmp_path, habit):
    audio.save(tmp_path / "mine.wav", datasets.piano("bundled", duration=1.0).y, 22050)
    old = pictures(reader.run("import soundfile", "before = vars(params).copy()", FIGURE))
    assert pictures(reader.run(habit, FIGURE)) == old
    reader.run(SETUP, "assert vars(params) == before")


def test_setup_says_that_it_passes_over_a_computed_variable(reader):
    outputs = reader.run("gamma = np.sqrt(0.09)", SETUP)
    assert "Your variable `gamma` is not the parameter" in texts(outputs)[0]


def test_a_loop_may_start_a_run_for_each_setting(reader):
    start = 'companion.start("hpss", globals()).parameters.gamma'
    loop = f"seen = []\nfor gamma in [0.3, 0.4]:\n    seen.append({start})"
    reader.run(loop, "assert seen == [0.3, 0.4]")


@pytest.mark.parametrize("parameters", ["p", "params", "run.parameters"])
@pytest.mark.parametrize("second", ["Y = Y * 1", "Y *= 1", "Z = Y\nY = Z"])
def test_a_variable_that_was_computed_again_from_itself_is_still_old(reader, parameters, second):
    first = f"Y = 2**{parameters}.gamma"
    table = 'run.table("mine", pd.DataFrame({"Y": [Y]}))'
    reader.run(first, second, NEW_GAMMA, SETUP)
    assert f"gamma changed: run again from the cell that begins `{first}`" == reader.error(table)
    assert "gamma changed" in reader.error(second, table)
    assert "1.23" in reader.run(first, table)[0]["data"]["text/html"]


def test_a_variable_that_owes_nothing_to_the_parameters_never_goes_stale(reader):
    reader.run("Y = 2", NEW_GAMMA, SETUP, 'run.table("mine", pd.DataFrame({"Y": [Y]}))')


def test_another_recording_is_never_explored_stale(reader, tmp_path):
    audio.save(tmp_path / "mine.wav", datasets.piano("bundled", duration=1.0).y, 16000)
    assert (
        reader.error('audio = "mine.wav"', SETUP, TRY_IT)
        == 'audio changed: run again from "Try it"'
    )
    outputs = reader.run(SOUND, TRY_IT)
    assert pictures(outputs)
    assert "Your file: mine.wav" in texts(outputs)[-1]
    assert "The controls appear" not in texts(outputs)[-1]


def test_an_upload_outlives_a_change_of_parameter_and_your_version_names_it(reader, tmp_path):
    audio.save(tmp_path / "mine.wav", datasets.piano("bundled", duration=3.0).y, 16000)
    upload = 'chosen_sound.upload("upload.wav", open("mine.wav", "rb").read())'
    shorter = 'assert len(chosen_sound.value["mix"]) == 2 * LISTENING_RATE'
    reader.run(upload, "listen = 2.0", SETUP, SOUND, shorter, *LESSON)
    assert "Your file: upload.wav" in str(reader.run(*YOUR_VERSION[:2]))

    # The upload ends before this offset, and Try it must still open.
    note = texts(reader.run("offset = 4.0", SETUP, SOUND))[0]
    assert "no longer chosen" in note
    assert "tfpaper-" not in note  # the temporary folder
    assert pictures(reader.run(TRY_IT))


@pytest.mark.parametrize(
    ("update", "sentence"),
    [("a * c", AGREE), ("2 * a * c", DIFFER), ("np.nan", DIFFER)],
)
def test_an_edit_to_the_algorithm_is_heard_and_never_raises(reader, update, sentence):
    algorithm = cell_with("def my_hpss")
    assert "b**2 + a * c" in algorithm
    comparison, sounds, scores = YOUR_VERSION
    edited = algorithm.replace("b**2 + a * c", f"b**2 + {update}")
    assert sentence in texts(reader.run(*LESSON, edited, comparison))
    assert "<audio" in reader.run(sounds)[-1]["data"]["text/html"]
    reader.run(scores)


def test_controls_never_redraw_an_excerpt_of_earlier_parameters(reader):
    explore = """
def load(data, path):
    return np.ones(round(params.listen))
def view(sound):
    return companion.subplots(height=1)[0]
companion.explore(view, sound=companion.sound_choice(load))"""
    reader.run("import ipywidgets\nmade = []\nipywidgets.Widget.on_widget_constructed(made.append)")
    reader.run(explore, "ipywidgets.Widget.on_widget_constructed(None)", "listen = 2.0", SETUP)
    move = """
(panel,) = [widget for widget in made if isinstance(widget, ipywidgets.Box)]
menu, _, status, _ = panel.children
menu.index = 1
print(status.value)"""
    assert "<b>listen changed: run this cell again</b>\n" in texts(reader.run(move))


def test_a_change_of_data_keeps_the_uploads(reader, tmp_path):
    audio.save(tmp_path / "mine.wav", np.full(800, 0.1), 16000)
    choice = (
        "def keep(data, path):\n    return path\nsounds = companion.sound_choice(keep, data={!r})"
    )
    upload = 'sounds.upload("upload.wav", open("mine.wav", "rb").read())'
    outputs = reader.run(choice.format("bundled"), upload, choice.format("recordings"))
    assert "upload.wav is no longer chosen, but it is still in the menu" in texts(outputs)[0]
    reader.run(
        'assert sounds.label == "A real recording"', 'sounds.choose("Your file: upload.wav")'
    )


@pytest.mark.parametrize(
    ("cells", "sentence"),
    [
        (["gamma = -1", SETUP], "ValueError: gamma must be above 0"),
        (['audio = "absent.wav"', SETUP], "ValueError: audio: there is no file"),
        (['companion.require(False, "n_iter is too small")'], "ValueError: n_iter is too small"),
        (
            ['globals().pop("my_hpss", None)', "my_hpss"],
            '`my_hpss` is not defined yet: first run the cells of "The method".',
        ),
    ],
)
def test_a_plain_mistake_is_one_sentence(reader, cells, sentence):
    assert reader.error(*cells)
    (line,) = reader.outputs[-1]["traceback"]
    assert line.startswith(sentence)


@pytest.mark.parametrize(
    "bug", ["int('a')", "no_such_name", "companion.show(np.ones(2) + np.ones(3))"]
)
def test_any_other_error_keeps_its_traceback(reader, bug):
    assert reader.error(bug)
    assert "Traceback" in "".join(reader.outputs[-1]["traceback"])


def test_a_partial_run_never_replaces_a_whole_one(reader, tmp_path):
    results = tmp_path / "figures" / "quick" / "hpss" / "results.json"
    reader.run(FIGURE, "run.finish()")
    whole = results.read_bytes()
    assert len(json.loads(whole)["figures"]) == 1
    assert "Nothing was saved" in texts(reader.run(SETUP, "run.finish()"))[0]
    table = 'run.table("mine", pd.DataFrame({"Y": [1]}))'
    assert "hpss-1, since this run lacks" in texts(reader.run(table, "run.finish()"))[0]
    assert results.read_bytes() == whole


def test_an_unsaved_parameter_is_seen(reader):
    reader.run(PARAMETERS + "\nmine = 2**3", SETUP, "assert params.mine == 8")


def test_a_new_plot_appears_once(reader):
    plot = "fig, ax = companion.subplots()\nax.plot([1, 2])"
    assert len(pictures(reader.run(plot))) == 1
    assert len(pictures(reader.run(plot + '\nrun.figure("mine", fig, caption="")'))) == 1
    assert len(pictures(reader.run(plot + "\ncompanion.show(fig)"))) == 1


def test_a_progress_bar_leaves_nothing(reader):
    loop = 'import time\nfor _ in companion.progress(range(4), label="wait"): time.sleep(0.4)'
    shown = texts(reader.run(loop))
    assert "wait" in shown[0]
    assert shown[-1] == ""


def test_papermill_may_inject_paths(toy):
    options = (
        "out.ipynb",
        "--no-progress-bar",
        "--inject-paths",
        "--kernel",
        "python3",
        "--language",
        "python",
    )
    status, output = toy.python("-m", "papermill", toy.notebook, *options)
    assert status == 0, output
