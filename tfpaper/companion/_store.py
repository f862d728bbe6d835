"""A run's folder on disk: its format, and replacing it without losing the previous one."""

import hashlib
import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

from filelock import FileLock

from tfpaper._paths import lock_file

FORMAT_VERSION = 1
RESULTS = "results.json"
_KEYS = ("notebook", "parameters", "inputs", "versions", "figures", "tables", "audio", "claims")


def write_results(folder: Path, results: dict[str, Any]) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, **results}, indent=1, ensure_ascii=False)
    (folder / RESULTS).write_text(text + "\n", encoding="utf-8")


def read_results(folder: Path) -> dict[str, Any]:
    path = folder / RESULTS
    try:
        results = json.loads(path.read_bytes())
        version = results["format_version"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged or is not a tfpaper result: {error}") from None
    if version != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this tfpaper reads version "
            f"{FORMAT_VERSION}: upgrade tfpaper"
        )
    if missing := [key for key in _KEYS if key not in results]:
        raise ValueError(f"{path} is damaged: it lacks {', '.join(missing)}")
    return results


def destination(name: str, parameters: dict[str, Any]) -> Path:
    """The folder that a run with these parameters fills."""
    out = parameters["out"] or Path("figures", parameters["profile"])
    return Path(out).expanduser() / name


def prepare(target: Path) -> None:
    """Before long work: check that `target` can be written, and mend an interrupted `publish`."""
    target = target.resolve()
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write results to {target.parent}: {error.strerror}") from None
    if target.exists() and not target.is_dir():
        raise ValueError(f"cannot write results to {target}: it is a file")
    try:
        old = json.loads((target / RESULTS).read_bytes())
    except (OSError, ValueError):
        pass  # absent or damaged: nothing to keep
    else:
        if not isinstance(old, dict) or old.get("format_version") != FORMAT_VERSION:
            raise ValueError(
                f"{target / RESULTS} is from a newer tfpaper or another program: "
                "choose another folder"
            )
    with _lock(target):
        _settle(target)


def publish(source: Path, target: Path) -> None:
    """Make `target` a copy of the finished run in `source`, keeping files a user added to it.

    The new folder is complete before two renames put it in place, so a run that is killed at any
    point leaves one whole set of results.
    """
    target = target.resolve()
    new, previous = _siblings(target)
    with _lock(target):
        _settle(target)
        new.mkdir(parents=True)
        for path in source.iterdir():
            shutil.copyfile(path, new / path.name)
        if target.exists():
            target.rename(previous)
        new.rename(target)
        _settle(target)


def _siblings(target: Path) -> tuple[Path, Path]:
    return target.with_name(f".{target.name}.new"), target.with_name(f".{target.name}.previous")


def _lock(target: Path) -> FileLock:
    return FileLock(lock_file(hashlib.sha256(os.fsencode(target)).hexdigest()[:16]))


def _settle(target: Path) -> None:
    """Finish or undo whatever a `publish` left half done."""
    new, previous = _siblings(target)
    if previous.exists() and not target.exists():
        previous.rename(target)
    elif previous.exists():
        ours = _written_by_run(previous)
        for path in previous.iterdir():
            if path.name not in ours and not (target / path.name).exists():
                path.rename(target / path.name)
        for name in ours - {RESULTS}:  # the list of our files goes last
            (previous / name).unlink(missing_ok=True)
        shutil.rmtree(previous)
    shutil.rmtree(new, ignore_errors=True)


def _written_by_run(folder: Path) -> set[str]:
    try:
        results = read_results(folder)
    except (OSError, ValueError):
        return set()
    items = results["figures"] + results["tables"] + results["audio"]
    listed = {name for item in items for name in item["files"]} | {f"{results['notebook']}.ipynb"}
    return listed & {path.name for path in folder.iterdir()}
