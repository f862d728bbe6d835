"""`tfpaper lab` in a real browser: run a notebook, move a slider, see the picture change."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tfpaper._paths import NOTEBOOKS

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
PATIENCE = 300_000  # milliseconds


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


def run_all(page, name):
    """Follow the index's link to a notebook, run it, and return its panel."""
    page.get_by_role("link", name=name, exact=True).first.click()
    panel = page.locator(".jp-NotebookPanel:visible")
    panel.locator("mjx-container:visible").first.wait_for()  # an equation has rendered
    page.get_by_text("| Idle").wait_for()
    page.get_by_role("menuitem", name="Run", exact=True).click()
    page.locator('.lm-Menu [data-command="runmenu:run-all"]').click()
    return panel


@pytest.mark.skipif(not CHROMIUM, reason="needs chromium on PATH")
def test_a_slider_redraws_the_picture_and_the_players(tmp_path):
    with lab(tmp_path) as page:
        panel = run_all(page, "hpss")
        picture = panel.locator("img.widget-image").first
        player = panel.locator(".widget-html audio").first
        player.wait_for(state="attached")
        picture.scroll_into_view_if_needed()
        before = [element.get_attribute("src") for element in (picture, player)]
        panel.locator(".noUi-handle").first.press("PageUp")
        for element, source in zip((picture, player), before, strict=True):
            expect(element).not_to_have_attribute("src", source, timeout=PATIENCE)
