"""Which speaker each file of a corpus belongs to, from its name or from its folders."""

import re
import warnings
from collections import defaultdict
from pathlib import Path

from tfpaper.datasets._clip import printable

# File names whose first group is the speaker, wherever the file lies.
_CORPORA = (
    re.compile(r"(p[23]\d\d|s5)_\d+"),  # VCTK: p225_001
    re.compile(r"(\d+)-\d+-\d{4}\."),  # LibriSpeech: speaker, chapter and sentence
    re.compile(r"(\d+)_\d+_\d{6}_\d{6}\."),  # LibriTTS
)
_NUMBERED = re.compile(r"([ps]\d+)_\d+")  # s01 may be a speaker, a session or a sentence


def speakers(root: Path, paths: list[Path], depth: int | None) -> dict[Path, str]:
    """A name for each file's speaker, which holds no absolute path."""
    if depth is not None:
        return {path: _folder_at(root, path, depth) for path in paths}
    named = {
        path: match[1] for path in paths for form in _CORPORA if (match := form.match(path.name))
    }
    rest = [path for path in paths if path not in named]
    folders = {path.parent for path in rest}
    numbered = {path: match[1] for path in rest if (match := _NUMBERED.match(path.name))}
    if len(folders) == 1:
        named |= numbered
    elif len({(path.parent, name) for path, name in numbered.items()}) > len(folders):
        _ask("the file names and the folders suggest different speakers")

    rest = [path for path in paths if path not in named]
    depth = _likely_depth([path.parent.relative_to(root).parts for path in rest])
    for path in rest:
        named[path] = _folder_at(root, path, min(depth, len(path.relative_to(root).parts) - 1))
    return named


def _folder_at(root: Path, path: Path, depth: int) -> str:
    return printable("/".join(path.relative_to(root).parts[:depth]) or root.name)


def _likely_depth(folders: list[tuple[str, ...]]) -> int:
    """The first level at which the folders differ, since a deeper one may split a speaker."""
    distinct = sorted(set(folders))
    if len(distinct) < 2:
        return len(distinct[0]) if distinct else 0
    depth = 1
    while len({parts[:depth] for parts in distinct}) == 1:
        depth += 1

    # Names that recur under several folders, such as day1, are sessions. Others may be speakers.
    parents = defaultdict(set)
    for parts in distinct:
        if len(parts) > depth:
            parents[parts[depth]].add(parts[:depth])
    n_parents = len(set().union(*parents.values()))
    example = max(distinct, key=len)
    if len(parents) > n_parents and all(len(found) == 1 for found in parents.values()):
        _ask(f"in {'/'.join(example)} the speaker may be {example[depth - 1]} or {example[depth]}")
    elif depth > 1:
        _ask(f"in {'/'.join(example)} the speaker may be {example[depth - 1]} or {example[0]}")
    return depth


def _ask(doubt: str) -> None:
    question = "which folder level names the speaker? Set speaker_depth (1 is the top level)"
    warnings.warn(f"{printable(doubt)}: {question}", stacklevel=6)
