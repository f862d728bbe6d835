"""`tfpaper lab` in a real browser: run a notebook, move a slider, see the picture change."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tfpaper import audio, datasets
from tfpaper._paths import NOTEBOOKS
from tfpaper.companion._catalog import PAPERS, code_cells

pytestmark = pytest.mark.slow

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PATIENCE = 240_000  # milliseconds


@contextmanager
def lab(folder):
    """A browser page on a token-protected JupyterLab that serves a copy of the notebooks."""
    shutil.copytree(NOTEBOOKS, folder / "notebooks")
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
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
            page = browser.new_page(viewport={"width": 1400, "height": 1100})
            page.set_default_timeout(PATIENCE)
            page.goto(f"http://127.0.0.1:{port}/?token={token}")
            yield page
            browser.close()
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


def command(page, menu, name):
    page.get_by_role("menuitem", name=menu, exact=True).click()
    page.locator(f'.lm-Menu [data-command="{name}"]').click()


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    with lab(tmp_path_factory.mktemp("lab")) as page:
        yield page


@pytest.mark.parametrize("name", PAPERS)
def test_try_it_needs_only_the_cells_above_it(page, name, tmp_path):
    panel = open_notebook(page, name)
    if name == "hpss":  # with no stored output left, Jupyter will trust the saved notebook
        command(page, "Edit", "editmenu:clear-all")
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

    if name == "hpss":  # a song is larger than the 10 MB that Jupyter takes by itself
        song = tmp_path / "song.wav"
        audio.save(song, np.tile(datasets.piano("bundled").y, 20), 16000)
        assert song.stat().st_size > 11 * 2**20
        with page.expect_file_chooser() as chooser:
            cell.get_by_role("button", name="Upload a file").click()
        chooser.value.set_files(song)
        expect(players).to_contain_text("Your file: song.wav", timeout=PATIENCE)

    if name in ("hpss", "phase"):  # saved, and opened again with a new kernel
        moved = picture.get_attribute("src")
        command(page, "File", "docmanager:save")
        expect(page.locator(".lm-TabBar-tab.jp-mod-current.jp-mod-dirty")).to_have_count(0)
        command(page, "Kernel", "kernelmenu:shutdown")
        page.locator(".lm-TabBar-tab.jp-mod-current .lm-TabBar-tabCloseIcon").click()
        open_notebook(page, name)
        picture.scroll_into_view_if_needed()
        expect(picture).to_have_attribute("src", moved)
        controls = cell.locator(".jp-OutputArea-output").first
        if name == "hpss":
            expect(controls).to_contain_text("model not found", timeout=PATIENCE)
            expect(controls).to_be_hidden()
        else:
            expect(controls).to_have_text("")
