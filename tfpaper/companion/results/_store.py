"""A run's folder on disk: its format, and replacing it without losing the previous one."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from filelock import FileLock

from tfpaper._paths import PUBLISHED, cache_folder, free_name, lock_file
from tfpaper.audio._read import expand
from tfpaper.companion._parameters import as_published
from tfpaper.companion.results import _executed

FORMAT_VERSION = 1
RESULTS = "results.json"
_REQUESTED_OUT = "out.txt"
_KEYS = ("notebook", "parameters", "inputs", "versions", "figures", "tables", "audio", "claims")

Results = dict[str, Any]  # the content of a results.json


@dataclass(frozen=True)
class Saved:
    """One notebook's run on disk."""

    folder: Path
    results: Results

    @property
    def name(self) -> str:
        """The name of its paper."""
        return self.results["notebook"]


def write_results(folder: Path, results: Results) -> None:
    """Write a folder's ``results.json``."""
    content = {"format_version": FORMAT_VERSION, **results}
    text = json.dumps(content, indent=1, ensure_ascii=False, default=str)
    # The bytes of a file name in a legacy encoding become JSON escapes, and read back unchanged.
    (folder / RESULTS).write_text(text + "\n", encoding="utf-8", errors="backslashreplace")


def read_results(folder: Path) -> Results:
    """Read a folder's ``results.json``, if it is whole and of a known format."""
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


def every_run(root: Path) -> list[Saved]:
    """The run in `root`, or else those just below it."""
    if (root / RESULTS).is_file():
        folders = [root]
    else:
        folders = sorted(path.parent for path in root.glob(f"[!.]*/{RESULTS}"))
    if not folders:
        raise ValueError(f"there is no {RESULTS} in {root} or its subfolders")
    return [Saved(folder, read_results(folder)) for folder in folders]


def runs(root: Path) -> dict[str, Saved]:
    """One run of each notebook, in or just below `root`."""
    found: dict[str, Saved] = {}
    for run in every_run(root):
        # The folder that bears the notebook's name wins over any run that was set aside.
        if run.name not in found or found[run.name].folder.name != run.name:
            found[run.name] = run
    return dict(sorted(found.items()))


def items(results: Results) -> list[dict[str, Any]]:
    """The entries of every figure, table and sound."""
    return results["figures"] + results["tables"] + results["audio"]


def published_claims(name: str) -> dict[str, dict[str, Any]]:
    """The claims of a paper's full-size run by their wording; none if it has no such run."""
    try:
        claims = read_results(PUBLISHED / name)["claims"]
    except (OSError, ValueError):
        return {}
    return {claim["claim"]: claim for claim in claims}


def published_plot(name: str, claim: Mapping[str, Any]) -> bytes | None:
    """The plot behind a paper's published verdict on this claim, if there is one."""
    published = published_claims(name).get(claim["claim"], {})
    path = PUBLISHED / name / published.get("picture", "")
    return path.read_bytes() if path.is_file() else None


def preview_note(parameters: Mapping[str, Any], inputs: Iterable[Mapping[str, Any]]) -> str:
    """Why a run is only a preview; empty if it is not."""
    reasons = []
    if parameters["profile"] == "quick":
        reasons.append("quick profile")
    if any(clip["synthetic"] for clip in inputs):
        reasons.append("synthetic audio")
    return f"Preview: {'; '.join(reasons)}." if reasons else ""


def is_preview(results: Results) -> bool:
    """Whether a saved run is too small, or too artificial, to judge a claim."""
    return bool(preview_note(results["parameters"], results["inputs"]))


def destination(
    name: str, parameters: Mapping[str, Any], only: Iterable[str] = (), *, own: str = ""
) -> Path:
    """The folder for a run. Only a whole one with its own parameters replaces the full-size run.

    `own` is the stem of the notebook's file, if that is a user's.
    """
    root = _root(parameters)
    if only or own or (_holds_published(root) and not as_published(name, parameters)):
        root = unpublished_root(parameters, own=own)
    return root / "-".join([name, *only])


def request_out(collected: Path, out: str) -> None:
    """From a kernel: leave the value of `out` in the folder where ``tfpaper run`` collects."""
    (collected / _REQUESTED_OUT).write_bytes(os.fsencode(out))


def requested_out(collected: Path) -> str:
    """What `request_out` left, if anything."""
    path = collected / _REQUESTED_OUT
    return os.fsdecode(path.read_bytes()) if path.exists() else ""


def unpublished_root(parameters: Mapping[str, Any], *, own: str = "") -> Path:
    """The folder for what must stay out of the full-size run, with one inside for each `own`."""
    root = _root(parameters)
    if _holds_published(root):
        root = root.resolve().with_name("custom")
    return root / f"from-{own}" if own else root


def _root(parameters: Mapping[str, Any]) -> Path:
    return expand(parameters["out"] or Path("figures", parameters["profile"]))


def _holds_published(root: Path) -> bool:
    return root.resolve().parts[-2:] == ("figures", "paper") and (root / "README.md").is_file()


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
    new = _beside(real, "new")
    with _lock(real):
        _settle(real)
        new.mkdir(parents=True)
        # results.json goes last, so a folder that has it is complete.
        for path in sorted(source.iterdir(), key=lambda path: path.name == RESULTS):
            shutil.copyfile(path, new / path.name)

        in_the_way = {path.name for path in new.iterdir() if (real / path.name).exists()}
        if theirs := in_the_way - _written_by_run(real):
            obstacle = f"no run made {target / min(theirs)}, which is left as it is"
        if not obstacle:
            try:
                if real.exists():
                    real.rename(_beside(real, "previous"))
                new.rename(real)
            except OSError as error:
                why = f"({error.strerror}): is a file in it open?"
                obstacle = f"{target} could not be replaced {why}"
        set_aside = _settle(real)
    return set_aside or target, obstacle


def _beside(target: Path, role: str) -> Path:
    """The hidden folder that holds the "new" or the "previous" run while they change places."""
    return target.with_name(f".{target.name}.{role}")


@contextmanager
def _lock(target: Path) -> Iterator[None]:
    """Keep other runs away from `target`, where the file system has locks."""
    name = hashlib.sha256(os.fsencode(target)).hexdigest()[:16]
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(lock_file(name)))
        except (OSError, NotImplementedError):
            _note_missing_locks()
        yield


@cache
def _note_missing_locks() -> None:
    if not os.environ.get("TFPAPER_OUT"):  # a folder in which results are collected is private
        print(
            f"Files in {cache_folder()} cannot be locked, so this run goes on without locks. "
            "Give runs that overlap in time different output folders.",
            file=sys.stderr,
        )


def _settle(target: Path) -> Path | None:
    """Finish or undo what a `publish` left half done. Returns where a whole run was set aside."""
    previous = _beside(target, "previous")
    if previous.exists() and not target.exists():
        previous.rename(target)  # it stopped between the two renames
    elif previous.exists():
        _retire(previous, target)

    new = _beside(target, "new")
    aside = None
    if (new / RESULTS).exists():
        aside = free_name(target, "-")
        shutil.move(new, aside)
    shutil.rmtree(new, ignore_errors=True)
    return aside


def _retire(previous: Path, target: Path) -> None:
    """Move the user's files from the previous run's folder to the new one, and delete the rest."""
    ours = _written_by_run(previous)
    for path in previous.iterdir():
        if path.name not in ours and not (target / path.name).exists():
            path.rename(target / path.name)
    # results.json goes last: if we are killed now, it still says which files are ours.
    for name in ours - {RESULTS}:
        (previous / name).unlink(missing_ok=True)
    shutil.rmtree(previous)


def _written_by_run(folder: Path) -> set[str]:
    try:
        results = read_results(folder)
    except (OSError, ValueError):
        return set()
    listed = {RESULTS}
    for item in items(results):
        listed.update(item["files"])
    notebook = folder / f"{results['notebook']}.ipynb"
    if _executed.is_untouched(notebook):
        listed.add(notebook.name)
    return listed & {path.name for path in folder.iterdir()}
