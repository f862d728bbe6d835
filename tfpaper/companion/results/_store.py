"""A run's folder on disk: its format, and replacing it without losing the previous one."""

import hashlib
import json
import os
import re
import shutil
import tempfile
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock

from tfpaper._paths import lock_file
from tfpaper.companion._parameters import as_published

FORMAT_VERSION = 1
RESULTS = "results.json"
_KEYS = ("notebook", "parameters", "inputs", "versions", "figures", "tables", "audio", "claims")


def write_results(folder: Path, results: dict[str, Any]) -> None:
    text = json.dumps(
        {"format_version": FORMAT_VERSION, **results}, indent=1, ensure_ascii=False, default=str
    )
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


def runs(root: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    """The folder and results of each notebook's run in or just below `root`."""
    found = (
        [root] if (root / RESULTS).is_file() else [p.parent for p in root.glob(f"[!.]*/{RESULTS}")]
    )
    if not found:
        raise ValueError(f"there is no {RESULTS} in {root} or its subfolders")
    pairs = [(folder, read_results(folder)) for folder in sorted(found)]
    pairs.sort(key=lambda pair: pair[0].name == pair[1]["notebook"])  # ahead of any set aside
    return dict(sorted({run["notebook"]: (folder, run) for folder, run in pairs}.items()))


def items(results: dict[str, Any]) -> list[dict[str, Any]]:
    return results["figures"] + results["tables"] + results["audio"]


def destination(name: str, parameters: dict[str, Any]) -> Path:
    """The folder for a run with these parameters: the published one only if they are its own."""
    out = Path(parameters["out"] or Path("figures", parameters["profile"])).expanduser()
    published = out.resolve().parts[-2:] == ("figures", "paper") and (out / "README.md").is_file()
    return (
        out.resolve().parent / "custom" if published and not as_published(name, parameters) else out
    ) / name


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


def publish(source: Path, target: Path, obstacle: str = "") -> tuple[Path, str]:
    """Make `target` a copy of the finished run in `source`, keeping files a user added to it.

    The new folder is complete before two renames put it in place, so a run that is killed at any
    point leaves one whole set of results. Given an `obstacle`, or on meeting one, the run goes
    into a new folder beside `target`. Returns its folder, and the obstacle.
    """
    real = target.resolve()
    new, previous = _siblings(real)
    with _lock(real):
        _settle(real)
        new.mkdir(parents=True)
        for path in sorted(source.iterdir(), key=lambda path: path.name == RESULTS):
            shutil.copyfile(path, new / path.name)
        ours = _written_by_run(real)
        if theirs := [
            p.name for p in new.iterdir() if (real / p.name).exists() and p.name not in ours
        ]:
            obstacle = f"no run made {target / min(theirs)}, which is left as it is"
        try:
            if not obstacle:
                if real.exists():
                    real.rename(previous)
                new.rename(real)
        except OSError as error:
            obstacle = f"{target} could not be replaced ({error.strerror}): is a file in it open?"
        return _settle(real) or target, obstacle


def _siblings(target: Path) -> tuple[Path, Path]:
    return target.with_name(f".{target.name}.new"), target.with_name(f".{target.name}.previous")


def _lock(target: Path) -> FileLock:
    return FileLock(lock_file(hashlib.sha256(os.fsencode(target)).hexdigest()[:16]))


def _settle(target: Path) -> Path | None:
    """Finish or undo what a `publish` left half done. Returns where a whole run was set aside."""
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
    aside = None
    if (new / RESULTS).exists():  # it is copied last
        aside = next(
            p for n in count(1) if not (p := target.with_name(f"{target.name}-{n}")).exists()
        )
        shutil.move(new, aside)
    shutil.rmtree(new, ignore_errors=True)
    return aside


def _written_by_run(folder: Path) -> set[str]:
    try:
        results = read_results(folder)
    except (OSError, ValueError):
        return set()
    listed = {RESULTS, *(name for item in items(results) for name in item["files"])}
    notebook = folder / f"{results['notebook']}.ipynb"
    listed |= {notebook.name} if executed_by_us(notebook) else set()
    return listed & {path.name for path in folder.iterdir()}


def executed_by_us(notebook: Path) -> bool:
    """Whether `tfpaper run` wrote this notebook, by papermill's record of its scratch folder."""
    return notebook.is_file() and bool(
        re.search(rb'"output_path": ".*tfpaper-', notebook.read_bytes())
    )
