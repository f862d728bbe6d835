"""`tfpaper lab` in a real browser: run a notebook, use its controls, and reload the page."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import browser_page, needs_chromium
from tfpaper import audio, datasets
from tfpaper._paths import NOTEBOOKS
from tfpaper.companion._catalog import PAPERS, code_cells, paper

pytestmark = [pytest.mark.slow, needs_chromium]

PATIENCE = 240_000  # milliseconds
RUN_AGAIN = "Run this cell again"

# A notebook that is quick to run, and shows Fig. 1 of hpss.
TOY = [
    f"""\
import numpy as np
from tfpaper import companion, datasets
run = companion.start("hpss", globals(), edition={paper("hpss")["edition"]})""",
    """\
def load_sound(data, path):
    return datasets.from_file(path).y if path else np.ones(16000)
def view(sound, cycles):
    companion.require(np.ptp(sound) < 1, "it is too loud")
    figure, axes = companion.subplots(height=1)
    axes.plot(np.sin(cycles * np.linspace(0, 6, 99)))
    return figure, {"Input": (sound, 16000)}
sounds = companion.sound_choice(load_sound, min_duration=1.0)
companion.explore(view, sound=sounds, cycles=companion.slider(1, 9, 1))""",
    """\
figure, axes = companion.subplots(height=1)
axes.plot([1, 2])
run.figure("fig1_parts", figure)
run.finish()""",
]


@contextmanager
def lab(folder):
    """A browser page on a token-protected JupyterLab that serves a copy of the notebooks."""
    shutil.copytree(NOTEBOOKS, folder / "notebooks")
    for name in ("toy", "untrusted"):
        cells = [nbformat.v4.new_code_cell(source) for source in TOY]
        if name == "untrusted":  # as after running only some cells of a downloaded notebook
            output = nbformat.v4.new_output("display_data", {"text/html": "Stored"})
            cells[2].outputs = [output]
        kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
        notebook = nbformat.v4.new_notebook(cells=cells, metadata=kernel)
        nbformat.write(notebook, folder / "notebooks" / f"{name}.ipynb")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex()
    options = ["--no-browser", "--ip=127.0.0.1", f"--port={port}", "--ServerApp.port_retries=0"]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    options += ["--allow-root"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    private = {f"JUPYTER_{kind}_DIR": str(folder / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    settings = folder / "CONFIG" / "lab" / "user-settings" / "@jupyterlab" / "notebook-extension"
    settings.mkdir(parents=True)  # so that cells out of view are in the page too
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')
    # As after installing a wheel, so that JupyterLab's autosave touches only the copy.
    command = "import tfpaper._paths as paths; paths.IN_CHECKOUT = False; import tfpaper.__main__"
    server = subprocess.Popen(
        [sys.executable, "-c", command, "lab", *options],
        cwd=folder,
        env=os.environ | private | {"JUPYTER_TOKEN": token, "TFPAPER_CACHE": "off"},
    )
    try:
        for _ in range(600):
            with socket.socket() as probe:
                if server.poll() is not None or probe.connect_ex(("127.0.0.1", port)) == 0:
                    break
            time.sleep(0.1)
        with browser_page(width=1400) as page:
            page.set_default_timeout(PATIENCE)
            page.goto(f"http://127.0.0.1:{port}/?token={token}")
            yield page
    finally:
        server.terminate()
        server.wait(timeout=60)


def open_notebook(page, name):
    """Follow the index's link to a notebook, and return its panel."""
    page.locator(".lm-TabBar-tab", has_text="index.ipynb").first.click()
    page.get_by_role("tabpanel", name="index.ipynb").get_by_role(
        "link", name=name, exact=True
    ).first.click()
    page.locator(".lm-TabBar-tab.jp-mod-current", has_text=f"{name}.ipynb").wait_for()
    page.get_by_text("| Idle").wait_for()
    return page.get_by_role("tabpanel", name=f"{name}.ipynb")


def open_toy(page, name):
    """Load the page afresh with a toy notebook, and return its cells."""
    page.goto(f"{page.url.partition('/lab')[0]}/lab/tree/notebooks/{name}.ipynb?reset")
    page.locator(".lm-TabBar-tab.jp-mod-current", has_text=f"{name}.ipynb").wait_for()
    page.get_by_text("| Idle").wait_for()
    return page.get_by_role("tabpanel", name=f"{name}.ipynb").locator(".jp-CodeCell")


def save(page):
    with page.expect_response(
        lambda response: response.request.method == "PUT" and ".ipynb" in response.url
    ):
        command(page, "File", "docmanager:save")


def upload(page, cell, path, y):
    audio.save(path, y, 16000)
    with page.expect_file_chooser() as chooser:
        cell.get_by_role("button", name="Upload a file").click()
    chooser.value.set_files(path)


def shows(cell, text):
    expect(cell.get_by_text(text).filter(visible=True)).to_have_count(1, timeout=PATIENCE)


def command(page, menu, name):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(f'.lm-Menu [data-command="{name}"]').click()


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with lab(tmp_path_factory.mktemp("lab")) as page:
        yield page


@pytest.mark.parametrize("name", PAPERS)
def test_try_it_needs_only_the_cells_above_it(page, name, tmp_path):
    panel = open_notebook(page, name)
    panel.locator("h2", has_text="The method").click()
    command(page, "Run", "notebook:run-all-above")
    # By its place, since a folded cell's code is not in the page.
    calls = ["companion.explore(" in source for source in code_cells(name)]
    cell = panel.locator(".jp-CodeCell").nth(calls.index(True))
    handle = cell.locator(".noUi-handle").first
    handle.wait_for(state="attached")
    page.get_by_text("| Idle").wait_for()  # a folded cell has no prompt to tell that it has ended
    picture = cell.locator("img").first
    players = cell.locator(".jp-RenderedHTML").last
    expect(players).to_contain_text("Drawn for", timeout=PATIENCE)
    expect(players).not_to_contain_text("The controls appear")
    old_picture = picture.get_attribute("src")
    old_players = players.inner_html()
    handle.press("ArrowRight")
    expect(picture).not_to_have_attribute("src", old_picture, timeout=PATIENCE)
    expect(players).not_to_have_js_property("innerHTML", old_players, timeout=PATIENCE)

    upload(page, cell, tmp_path / "click.wav", np.hanning(320))
    shows(cell, "click.wav lasts only 0.02 s")
    expect(players).to_contain_text("Bundled")

    if name == "hpss":  # a song is larger than the 10 MB that Jupyter takes by itself
        song = tmp_path / "song.wav"
        upload(page, cell, song, np.tile(datasets.piano("bundled").y, 20))
        assert song.stat().st_size > 11 * 2**20
        expect(players).to_contain_text("Your file: song.wav", timeout=PATIENCE)


@pytest.fixture(scope="module")
def toy(page):
    """The cells of the toy notebook, after Run All."""
    cells = open_toy(page, "toy")
    command(page, "Run", "runmenu:run-all")
    shows(cells.nth(2), "To look and listen")
    return cells


def test_a_refused_upload_leaves_the_sound_and_the_controls(page, toy, tmp_path):
    explore = toy.nth(1)
    upload(page, explore, tmp_path / "short.wav", np.full(8000, 0.1))
    shows(explore, "short.wav lasts only 0.5 s, and at least 1 s is needed")
    upload(page, explore, tmp_path / "loud.wav", 0.9 * np.sin(np.arange(32000)))
    shows(explore, "loud.wav cannot be used: it is too loud")

    explore.locator(".cm-content").click()
    page.keyboard.press("Control+Enter")
    expect(explore.get_by_text("loud.wav")).to_have_count(0)
    explore.locator(".noUi-handle").press("ArrowRight")
    shows(explore, "sound = Bundled (synthetic), cycles = 2")


def test_the_preview_and_the_results_page_are_one_click_away(page, toy):
    result = toy.nth(2)
    pictures = result.locator("img").filter(visible=True)
    expect(pictures).to_have_count(1)
    result.locator("summary").click()
    expect(pictures).to_have_count(2)
    result.get_by_role("link", name="hpss-standalone.html").click()
    picture = page.frame_locator(".jp-HTMLViewer iframe").locator("img").first
    expect(picture).to_have_js_property("naturalWidth", 1300, timeout=PATIENCE)


def test_controls_redraw_after_a_reload_or_say_what_to_do(page, toy):
    page.locator(".lm-TabBar-tab", has_text="toy.ipynb").click()
    explore = toy.nth(1)
    picture = explore.locator("img").filter(visible=True)
    old = picture.get_attribute("src")
    save(page)
    open_toy(page, "toy")
    explore.locator(".noUi-handle").press("ArrowRight")
    expect(picture).not_to_have_attribute("src", old, timeout=PATIENCE)
    expect(picture).to_have_count(1)
    expect(explore.locator("audio").filter(visible=True)).to_have_count(1)

    command(page, "Kernel", "kernelmenu:shutdown")
    page.get_by_text("No Kernel").first.wait_for()
    open_toy(page, "toy")
    controls = explore.locator(".jp-OutputArea-output").first
    expect(controls).to_have_css("font-size", "0px", timeout=PATIENCE)  # JupyterLab's own error
    assert RUN_AGAIN in controls.evaluate("node => getComputedStyle(node, '::after').content")
    expect(picture).to_have_count(1)


def test_a_notebook_that_is_not_trusted_says_how_to_get_its_controls(page):
    cells = open_toy(page, "untrusted")
    cells.nth(2).locator(".cm-content").click()
    command(page, "Run", "notebook:run-all-above")
    shows(cells.nth(1), "Drawn for")
    save(page)
    open_toy(page, "untrusted")
    shows(cells.nth(1), RUN_AGAIN)
    expect(cells.nth(1).locator("img")).to_be_visible()
