"""From the names on the command line to files, each with the folder that its results go to."""

import glob
from dataclasses import dataclass, field
from pathlib import Path

from tfpaper.audio._read import expand
from tfpaper.companion.cli._apply._results import is_marked
from tfpaper.datasets import _folders


@dataclass(frozen=True)
class Input:
    """A file to work on, and the folder for its results."""

    path: Path
    folder: Path


@dataclass
class Found:
    """What the names came to."""

    inputs: list[Input] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # patterns and folders that gave no file
    n_skipped: int = 0  # our own results, met in a folder


def find(names: list[str], *, out: Path) -> Found:
    """The files that are named, that match a pattern, or that lie below a named folder."""
    found = Found()
    paths: list[Path] = []
    for name in names:
        matches = _matches(name)
        if not matches:
            found.problems.append(f"no file matches {name}")
        paths.extend(matches)
    paths = list(dict.fromkeys(paths))

    # One folder is mirrored straight into `out`. Several each keep their name, since two discs
    # of an album may well both have a 01.flac.
    several_folders = sum(path.is_dir() for path in paths) > 1
    for path in paths:
        if not path.is_dir():
            found.inputs.append(Input(path, folder=out))
            continue
        mirror = out / path.resolve().name if several_folders else out
        try:
            _add_folder(found, path, mirror=mirror, out=out)
        except (ValueError, OSError) as error:
            found.problems.append(str(error))
    found.inputs = list(dict.fromkeys(found.inputs))
    return found


def _matches(name: str) -> list[Path]:
    """What a shell would make of the name. Windows' shells leave patterns to the program."""
    path = expand(name)
    is_pattern = any(character in name for character in "*?[")
    if not is_pattern or path.exists():  # "Song [live].wav" is a name, if such a file is there
        return [path]
    matches = glob.glob(str(path), recursive=True)  # noqa: PTH207 (Path.glob takes no absolute one)
    return sorted(Path(match) for match in matches)


def _add_folder(found: Found, folder: Path, *, mirror: Path, out: Path) -> None:
    """Add the audio and the films below `folder`, but not our own results."""
    root, paths = _folders.find(folder, _folders.AUDIO_EXTENSIONS)
    out = out.resolve()
    if root in out.parents:
        paths = [path for path in paths if out not in path.parents]
    originals = [path for path in paths if not is_marked(path)]
    found.n_skipped += len(paths) - len(originals)
    if not originals:
        raise ValueError(
            f"{folder} holds only results of tfpaper apply: to work on those, name the files"
        )
    for path in originals:
        relative = path.relative_to(root)
        found.inputs.append(Input(folder / relative, folder=mirror / relative.parent))
