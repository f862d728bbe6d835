"""Which files there are, and getting the real ones onto disk."""

import csv
import os
import sys
from pathlib import Path

from tfpaper import _checks, _paths
from tfpaper.audio._read import expand
from tfpaper.audio._write import replacing
from tfpaper.datasets._clip import Source, file_hash

TABLES = {
    "bundled": _paths.DATA / "bundled" / "index.csv",
    "recordings": _paths.DATA / "registry.csv",
}
_TIMEOUT = 30  # seconds without a byte

Entry = dict[str, str]


def fetch(progress: bool = True) -> Path:
    """Download every recording that is missing or damaged, and return their folder.

    The folder is ``TFPAPER_DATA``, or else lies in the user's cache. Nothing is written to it
    when all hashes match. Several processes may fetch at once.

    Parameters
    ----------
    progress
        Show a bar on stderr.

    Raises
    ------
    OSError
        If a download fails or has the wrong hash. That file is not kept; finished ones are.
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
    if not bundled and not _is_there(entry):
        _download(entry)
    folder = TABLES["bundled"].parent if bundled else _folder()
    credit = f"{entry['credit']}, {entry['licence']}"
    return Source(folder / entry["name"], entry["name"], credit, bundled, entry["note"])


def _folder() -> Path:
    chosen = os.environ.get("TFPAPER_DATA")
    return expand(chosen).absolute() if chosen else _paths.cache_folder() / "recordings"


def _is_there(entry: Entry) -> bool:
    path = _folder() / entry["name"]
    return path.is_file() and file_hash(path) == entry["sha256"]


def _download(entry: Entry) -> None:
    """Each process downloads under a name of its own and renames, so no lock is needed."""
    import pooch

    name, path = entry["name"], _folder() / entry["name"]
    state = "damaged" if path.exists() else "missing"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial, partial.open("wb") as file:
            pooch.HTTPDownloader(timeout=_TIMEOUT)(entry["url"], file, None)
            file.close()
            if file_hash(partial) != entry["sha256"]:
                raise ValueError("what arrived has the wrong hash, and was not kept")
    except (OSError, ValueError) as error:
        raise OSError(
            f"the recording {name} is {state} in {_folder()} and could not be downloaded from "
            f"{entry['url']}: {_cause(error)}. Try again, set TFPAPER_DATA to a folder that holds "
            "the recordings, or use the synthetic stand-ins with `--data bundled`."
        ) from None


def _cause(error: Exception) -> str:
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        return f"the server answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the download was cut off, and was not kept"
    if isinstance(error, exceptions.SSLError):
        return "the secure connection failed, perhaps at a proxy"
    if isinstance(error, exceptions.ConnectionError | exceptions.Timeout):
        return "there is no network, or the server does not answer"
    if isinstance(error, OSError) and error.strerror:
        return f"the folder cannot be written ({error.strerror})"
    return str(error)
