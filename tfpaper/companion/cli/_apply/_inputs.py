"""From the names on the command line to files, each with a place of its own for its results."""

import glob
import os
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

from tfpaper.audio._read import existing_file, expand
from tfpaper.companion.cli._apply._results import is_marked
from tfpaper.datasets import _folders


@dataclass(frozen=True)
class Input:
    """A file to work on, the folder for its results, and how their names begin."""

    path: Path
    folder: Path
    stem: str

    def result(self, ending: str) -> Path:
        return self.folder / f"{self.stem}_{ending}"


@dataclass
class Found:
    """What the names came to."""

    inputs: list[Input] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # names that gave no file
    n_skipped: int = 0  # our own results, met in a folder
    inside_out: list[Path] = field(default_factory=list)  # other files, skipped for lying in `out`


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
        try:
            if path.is_dir():
                mirror = out / path.resolve().name if several_folders else out
                _add_folder(found, path, mirror=mirror, out=out)
            else:
                found.inputs.append(Input(existing_file(path), folder=out, stem=path.stem))
        except (ValueError, OSError) as error:
            found.problems.append(str(error))
    found.inputs = _set_apart(found.inputs, out=out)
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
    originals = [path for path in paths if not is_marked(path)]
    found.n_skipped += len(paths) - len(originals)
    if root in out.parents:
        # These may be results that were edited or converted, and so have lost their mark.
        inside = [path for path in originals if out in path.parents]
        if inside and inside == originals:
            raise ValueError(f"every input in {folder} lies inside --out: choose another --out")
        found.inside_out += inside
        originals = [path for path in originals if out not in path.parents]
    if not originals:
        raise ValueError(
            f"{folder} holds only results of tfpaper apply: to work on those, name the files"
        )
    for path in originals:
        relative = path.relative_to(root)
        item = Input(folder / relative, folder=mirror / relative.parent, stem=path.stem)
        found.inputs.append(item)


def _set_apart(inputs: list[Input], *, out: Path) -> list[Input]:
    """The inputs, changed where need be so that each has results of its own."""
    # Files of one name in different folders, as from album/*/01.flac: mirror those folders.
    places = {(_home(item), item.folder / item.stem) for item in inputs}
    if len({place for _, place in places}) < len(places):
        top = os.path.commonpath([home for home, _ in places])
        inputs = [replace(item, folder=out / _home(item).relative_to(top)) for item in inputs]

    # A file that was named twice, in two ways, is done once.
    once = {item.folder / item.path.name: item for item in inputs}.values()

    # Files that differ only in their extension, as talk.mp4 and talk.m4a do, keep it in the name.
    uses = Counter(item.folder / item.stem for item in once)
    apart = []
    for item in once:
        if uses[item.folder / item.stem] > 1:
            item = replace(item, stem=item.stem + item.path.suffix.replace(".", "_"))
        apart.append(item)
    return apart


def _home(item: Input) -> Path:
    """The folder that holds an input, as an absolute path without "..", but through any link."""
    return Path(os.path.normpath(item.path.absolute().parent))
