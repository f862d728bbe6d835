"""What people do in a live kernel: run cells again, out of order, and with other parameters."""

import json

import pytest
from jupyter_client.manager import start_new_kernel

from tfpaper import audio, datasets
from tfpaper.companion._catalog import code_cells

CELLS = [source for source, _ in code_cells("hpss")]
PARAMETERS, SETUP, HEARD, TRY_IT = CELLS[:4]
INPUT, FIGURE = (
    next(s for s in CELLS if f'run.figure("{k}"' in s) for k in ("input", "fig1_parts")
)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    manager, client = start_new_kernel(cwd=tmp_path_factory.mktemp("kernel"))
    yield client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


@pytest.fixture
def run(client, tmp_path):
    def run(*sources):
        """The last cell's outputs, and its error if it had one."""
        for source in sources:
            outputs = []
            reply = client.execute_interactive(source, allow_stdin=True, output_hook=outputs.append)
            error = reply["content"].get("evalue", "")
            assert not error or source is sources[-1], error
        return [
            m["content"] for m in outputs if m["msg_type"] not in ("status", "execute_input")
        ], error

    assert not run(f"%cd {tmp_path}", PARAMETERS, SETUP, HEARD, INPUT)[1]
    return run


def pictures(outputs):
    return [v for o in outputs for k, v in o.get("data", {}).items() if k.startswith("image/")]


@pytest.mark.parametrize(
    "edit", [PARAMETERS.replace("gamma = 0.5", "gamma = 3 / 10"), "gamma = 0.3"]
)
def test_a_changed_parameter_never_gives_the_old_picture(run, edit):
    old = pictures(run(FIGURE)[0])
    assert "gamma changed: run the setup cell" in run(edit, FIGURE)[1]
    assert "gamma was 0.5: run the cell that begins `sr, stft" in run(SETUP, FIGURE)[1]
    outputs, error = run(INPUT, FIGURE)
    assert not error
    assert pictures(outputs) != old


def test_another_recording_is_never_explored_stale(run, tmp_path):
    audio.save(tmp_path / "mine.wav", datasets.piano("bundled", duration=1.0).y, 16000)
    assert "audio was ''" in run('audio = "mine.wav"', SETUP, TRY_IT)[1]
    assert pictures(run(HEARD, TRY_IT)[0])


def test_a_partial_run_never_replaces_a_whole_one(run, tmp_path):
    results = tmp_path / "figures" / "quick" / "hpss" / "results.json"
    run(FIGURE, "run.finish()")
    whole = results.read_bytes()
    assert len(json.loads(whole)["figures"]) == 2
    assert "hpss-1, since this run lacks" in run(SETUP, "run.finish()")[0][0]["text"]
    assert results.read_bytes() == whole


def test_an_unsaved_parameter_is_seen(run):
    assert not run(PARAMETERS + "\nmine = 2**3", SETUP, "assert p.mine == 8")[1]


def test_a_new_plot_appears_once(run):
    plot = "fig, ax = companion.subplots()\nax.plot([1, 2])"
    assert len(pictures(run(plot)[0])) == 1
    assert len(pictures(run(plot + '\nrun.figure("mine", fig, caption="")')[0])) == 1


def test_a_progress_bar_leaves_nothing(run):
    outputs, _ = run('for _ in companion.progress(range(4), label="wait"): time.sleep(0.4)')
    texts = [output["data"]["text/plain"] for output in outputs]
    assert "wait" in texts[0]
    assert texts[-1] == ""


def test_papermill_may_inject_paths(toy):
    options = ("out.ipynb", "--no-progress-bar", "--inject-paths")
    status, output = toy.python("-m", "papermill", toy.notebook, *options)
    assert status == 0, output
