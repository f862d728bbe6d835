import hashlib
import itertools
import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import requests

from tfpaper import _paths, datasets
from tfpaper.datasets import _registry

CONTENT = (_paths.DATA / "bundled" / "speech" / "slt_1.flac").read_bytes()
NAMES = ["piano/a.flac", "strings/b.flac"]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = next(self.server.faults, None) if self.path == f"/{NAMES[1]}" else None
        if fault == "silent":
            self.rfile.read(1)  # until the client gives up
        if fault in ("dropped", "silent"):
            return
        self.send_response({"absent": 404, "busy": 503}.get(fault, 200))
        if fault != "cut with no length":
            self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(CONTENT[:5000])
        if fault == "stalled":
            self.rfile.read(1)
        if self.server.barrier:
            self.server.barrier.wait(60)
        if fault in (None, "altered"):
            self.wfile.write(CONTENT[5000:][:: -1 if fault == "altered" else 1])

    def do_CONNECT(self):
        self.send_error(407)

    def log_message(self, *args):
        pass


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TFPAPER_DATA", str(tmp_path / "録音 data"))
    return tmp_path / "録音 data"


@pytest.fixture
def server(tmp_path, monkeypatch, folder):
    """A loopback server, and a registry that points at it."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.asked = []
    server.faults = iter([])  # of each answer for the second file
    server.pauses = []
    monkeypatch.setattr(_registry, "time", SimpleNamespace(sleep=server.pauses.append))
    server.barrier = None
    digest = hashlib.sha256(CONTENT).hexdigest()
    port = server.server_port
    rows = [f"{name},{digest},http://127.0.0.1:{port}/{name},Us,CC0,\n" for name in NAMES]
    (tmp_path / "registry.csv").write_text("name,sha256,url,credit,licence,note\n" + "".join(rows))
    monkeypatch.setitem(_registry.TABLES, "recordings", tmp_path / "registry.csv")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def files(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.glob("*/*")}


def test_a_filled_folder_is_neither_written_nor_downloaded_again(server, folder, capsys):
    assert datasets.fetch() == folder
    assert files(folder) == dict.fromkeys(NAMES, CONTENT)
    assert "2/2" in capsys.readouterr().err
    paths = [folder, *folder.rglob("*")]
    for path in paths:
        os.utime(path, (1e9, 1e9))
    datasets.fetch()
    datasets.piano("recordings")
    assert {path.stat().st_mtime for path in paths} == {1e9}
    assert len(server.asked) == 2
    assert capsys.readouterr().err == ""


def test_a_recording_is_fetched_on_demand_and_mended(server, folder):
    clip = datasets.piano("recordings")
    assert (clip.name, clip.credit, clip.synthetic) == (NAMES[0], "Us, CC0", False)
    (folder / NAMES[0]).write_bytes(CONTENT[:-1])
    assert datasets.piano("recordings").sha256 == hashlib.sha256(CONTENT).hexdigest()
    assert server.asked == ["/piano/a.flac"] * 2


@pytest.mark.parametrize("fault", ["busy", "dropped", "cut", "cut with no length"])
def test_a_fault_that_passes_is_outlasted(server, folder, fault):
    server.faults = iter([fault, fault])
    datasets.fetch(progress=False)
    assert files(folder) == dict.fromkeys(NAMES, CONTENT)
    assert server.pauses == [1, 2]


@pytest.mark.parametrize(
    ("fault", "cause", "n_tries"),
    [
        ("cut", "cut off|wrong hash", 4),
        ("dropped", "cut off", 4),
        ("altered", "wrong hash", 4),
        ("busy", "503", 4),
        ("absent", "404", 1),
    ],
)
def test_a_bad_download_is_not_kept(server, folder, fault, cause, n_tries):
    server.faults = itertools.repeat(fault)
    with pytest.raises(OSError, match=cause):
        datasets.fetch(progress=False)
    assert files(folder) == {NAMES[0]: CONTENT}
    assert server.asked.count(f"/{NAMES[1]}") == n_tries


@pytest.mark.parametrize("fault", ["silent", "stalled"])
def test_a_stalled_download_is_tried_again_and_then_named(server, folder, fault, monkeypatch):
    datasets.piano("recordings")
    monkeypatch.setattr(_registry, "_STALL_SECONDS", 0.1)
    server.faults = itertools.repeat(fault)
    with pytest.raises(OSError, match="the download stalled"):
        datasets.fetch(progress=False)
    assert len(server.pauses) == 3


def test_a_proxy_that_wants_a_password_is_named(server, folder, monkeypatch):
    table = _registry.TABLES["recordings"]
    table.write_text(table.read_text().replace("http://", "https://"))
    monkeypatch.setenv("https_proxy", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("no_proxy", "")
    monkeypatch.setenv("NO_PROXY", "")
    with pytest.raises(OSError, match="the proxy answered 407 Proxy Authentication Required"):
        datasets.fetch(progress=False)


def test_without_a_network_the_error_names_the_bundled_data(server, folder):
    server.shutdown()
    server.server_close()
    with pytest.raises(OSError, match=r"no network.*--data bundled"):
        datasets.piano("recordings")
    assert files(folder) == {}
    assert server.pauses == []


def test_a_network_that_swallows_requests_is_soon_given_up_on(server, folder, monkeypatch):
    waits = []

    def never_connect(adapter, request, *, timeout, **options):
        waits.append(timeout[0])
        raise requests.ConnectTimeout

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", never_connect)
    with pytest.raises(OSError, match=r"^the recording piano/a.flac could not .*: there is no net"):
        datasets.fetch(progress=False)
    assert sum(waits) <= 5  # over all attempts, and all the missing files


def test_a_folder_that_cannot_be_made_is_named(server, folder):
    folder.write_text("a file is in the way")
    with pytest.raises(OSError, match=r"cannot be written.*TFPAPER_DATA"):
        datasets.fetch(progress=False)


def test_two_processes_fetch_together(server, folder):
    server.barrier = threading.Barrier(2)  # holds both in the middle of each download
    code = (
        "import pathlib, sys; from tfpaper.datasets import _registry as r;"
        "r.TABLES['recordings'] = pathlib.Path(sys.argv[1]); r.fetch(progress=False)"
    )
    command = [sys.executable, "-c", code, _registry.TABLES["recordings"]]
    processes = [subprocess.Popen(command) for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]
    assert files(folder) == dict.fromkeys(NAMES, CONTENT)
