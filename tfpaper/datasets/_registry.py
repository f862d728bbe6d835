"""Which files there are, and getting the real ones onto disk."""

import csv
import os
import re
import sys
import time
from http import HTTPStatus
from pathlib import Path

from tfpaper import _checks, _paths
from tfpaper.audio._read import expand
from tfpaper.audio._write import replacing
from tfpaper.datasets._clip import Source, file_hash

TABLES = {
    "bundled": _paths.DATA / "bundled" / "index.csv",
    "recordings": _paths.DATA / "registry.csv",
}
_CONNECT_SECONDS = 4  # short, so that a notebook with no network soon says so
_STALL_SECONDS = 30  # without a byte, once the server has been reached
_PAUSES = (1, 2, 4)  # seconds before each further try, after a fault that may pass
_BUSY = (408, 429, 500, 502, 503, 504)  # the HTTP statuses of such a fault

# A row of a table: "name", "credit", "licence", "note", and for a recording "url" and "sha256".
Entry = dict[str, str]


class _WrongHash(OSError):
    """A download ended, but gave another file."""


def fetch(progress: bool = True) -> Path:
    """Download every real recording that is missing or damaged.

    Each function of `tfpaper.datasets` downloads what it needs by itself, so this is only needed
    before going offline. The recordings go into the folder that the environment variable
    ``TFPAPER_DATA`` names, or else into your cache folder. Each is checked by its SHA-256 hash,
    and nothing is written if all match. A download is tried up to four times if the server is busy
    or stalls, or the file arrives damaged. Several processes may fetch at once.

    Parameters
    ----------
    progress : bool, default True
        Show a progress bar on standard error.

    Returns
    -------
    pathlib.Path
        The folder that holds the recordings.

    Raises
    ------
    OSError
        If a download fails or has the wrong hash. That file is not kept, but finished ones are.

    Examples
    --------
    This needs a network, and is the same as the command ``tfpaper fetch``:

    >>> from tfpaper import datasets
    >>> folder = datasets.fetch()  # doctest: +SKIP
    """
    from tqdm import tqdm

    missing = [entry for entry in entries("recordings") if not _is_there(entry)]
    hidden = not (progress and missing)
    with tqdm(missing, desc="Downloading", unit="file", disable=hidden, file=sys.stderr) as bar:
        for entry in bar:
            _download(entry)
    return _folder()


def entries(data: str, prefix: str = "") -> list[Entry]:
    """The rows of a data set's table whose name starts with `prefix`."""
    with TABLES[_checks.choice("data", data, TABLES)].open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["name"].startswith(prefix)]


def source(entry: Entry) -> Source:
    """The file of a row, downloaded if need be."""
    bundled = "url" not in entry
    if bundled:
        folder = TABLES["bundled"].parent
    else:
        folder = _folder()
        if not _is_there(entry):
            _download(entry)
    return Source(
        path=folder / entry["name"],
        name=entry["name"],
        credit=f"{entry['credit']}, {entry['licence']}",
        synthetic=bundled,
        note=entry["note"],
    )


def _folder() -> Path:
    chosen = os.environ.get("TFPAPER_DATA")
    return expand(chosen).absolute() if chosen else _paths.cache_folder() / "recordings"


def _is_there(entry: Entry) -> bool:
    path = _folder() / entry["name"]
    return path.is_file() and file_hash(path) == entry["sha256"]


def _download(entry: Entry) -> None:
    """Fetch one recording, or raise an OSError that says why not and what to do."""
    path = _folder() / entry["name"]
    try:
        _download_with_retries(entry, path)
    except (OSError, ValueError) as error:
        state = "damaged" if path.exists() else "missing"
        raise OSError(
            f"the recording {entry['name']} could not be downloaded: {_cause(error)}. "
            'Try again, or use the synthetic clips: choose the data "bundled", which is '
            "`--data bundled` on the command line. If you have the recordings, set TFPAPER_DATA "
            f"to their folder. This one is {state} in {_folder()}, and comes from {entry['url']}"
        ) from None


def _download_with_retries(entry: Entry, path: Path) -> None:
    # pooch's own retries would also wait for a file that is gone, and for an absent network.
    for pause in _PAUSES:
        try:
            _download_once(entry, path)
            return
        except OSError as error:
            if not _may_pass(error):
                raise
        time.sleep(pause)
    _download_once(entry, path)


def _download_once(entry: Entry, path: Path) -> None:
    import pooch

    download = pooch.HTTPDownloader(timeout=(_CONNECT_SECONDS, _STALL_SECONDS))
    path.parent.mkdir(parents=True, exist_ok=True)
    # Each process downloads under a name of its own and then renames, so no lock is needed.
    with replacing(path) as partial:
        with partial.open("wb") as file:
            download(entry["url"], file, None)
        if file_hash(partial) != entry["sha256"]:
            raise _WrongHash("what arrived has the wrong hash, and was not kept")


def _may_pass(error: Exception) -> bool:
    """Whether the server was reached, and another try may go better."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return error.response.status_code in _BUSY
    # Where the server states no length, only the hash shows a cut.
    return _was_cut(error) or _stalled(error) or isinstance(error, _WrongHash)


def _stalled(error: Exception) -> bool:
    """Whether the connection was made, and the answer or the rest of it never came."""
    from urllib3.exceptions import ReadTimeoutError

    return any(isinstance(cause, ReadTimeoutError) for cause in error.args)


def _was_cut(error: Exception) -> bool:
    """Whether the connection was made and then broke, before the answer or in the middle of it."""
    from urllib3.exceptions import ProtocolError

    return any(isinstance(cause, ProtocolError) for cause in error.args)


def _cause(error: Exception) -> str:
    """Why a download failed, in plain words."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        who = "proxy" if status == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED else "server"
        return f"the {who} answered {status} {error.response.reason}"
    if isinstance(error, exceptions.ProxyError):
        # For an https address, the proxy's answer survives only in the text of the error.
        answer = re.search(r"Tunnel connection failed: (\d+[\w ]*)", str(error))
        cause = f"answered {answer[1]}" if answer else "cannot be reached"
        return f"the proxy {cause} (check HTTPS_PROXY)"
    if _stalled(error):
        return f"the download stalled for {_STALL_SECONDS} s, and was not kept"
    if _was_cut(error):
        return "the download was cut off, and was not kept"
    if isinstance(error, exceptions.SSLError):
        return "the secure connection failed, perhaps at a proxy"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "there is no network, or the server does not answer"
    if isinstance(error, OSError) and error.strerror:
        return f"the folder cannot be written ({error.strerror})"
    return str(error)
