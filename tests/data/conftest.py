from urllib.parse import urlsplit

import pooch
import pytest


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """Fail a test, before it connects, if it would download from anywhere but this machine."""
    download = pooch.HTTPDownloader.__call__

    def guarded(self, url, *args):
        if urlsplit(url).hostname != "127.0.0.1":
            pytest.fail(f"a test tried to download {url}")
        return download(self, url, *args)

    monkeypatch.setattr(pooch.HTTPDownloader, "__call__", guarded)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
