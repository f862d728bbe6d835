"""The three methods that ``tfpaper apply`` offers: their options, and how each treats a file."""

import csv
import sys
import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from tqdm import tqdm

import tfpaper
from tfpaper import _checks
from tfpaper._blocks import Progress, blocks
from tfpaper.audio._extract import Selection
from tfpaper.audio._read import read
from tfpaper.companion._parameters import coerce, require
from tfpaper.companion.cli._apply import _stream
from tfpaper.companion.cli._apply._results import marked_wav

Options = dict[str, Any]
Pieces = Iterable[tuple[slice, np.ndarray]]

# Arguments that the command supplies itself, or that cannot be written on a command line.
_NOT_OPTIONS = ("y", "sr", "stft", "source", "callback", "progress", "return")
_USUAL_RATE = 48000  # Hz; options are checked at this rate before any file's own is known
_HPSS_SECONDS = 30  # every core works on a channel of a piece at once, so this bounds the memory


@dataclass(frozen=True)
class Job:
    """The work on one file."""

    path: Path
    selection: Selection
    origin: str  # a hash of those two, for the results' marks
    options: Options
    drafts: list[Path]  # where to write, in a scratch folder: one path for each ending


class Method:
    """What the command needs to know about a method. Each imports its solver only when used."""

    defaults: ClassVar[Options] = {}  # where the command's differ from the function's
    optional_endings: ClassVar[list[str]] = []  # of results that only some options give

    @property
    def function(self) -> Callable[..., Any]:
        """The public function, whose arguments are the options."""
        raise NotImplementedError

    def check(self, options: Options) -> None:
        """Raise ValueError if the options could suit no file."""
        raise NotImplementedError

    def endings(self, options: Options) -> list[str]:
        """How the name of each result ends."""
        raise NotImplementedError

    def run(self, job: Job) -> None:
        """Write the results."""
        raise NotImplementedError


class _Streamed(Method):
    """A method that looks only a little way around each sample, so it can work in pieces."""

    def pieces(self, length: int, sr: int, options: Options) -> Pieces:
        """Where to cut a signal of this length, and the fade of each piece."""
        raise NotImplementedError

    def signals(self, result: Any) -> list[np.ndarray]:
        """The signals in what the function returns, one for each ending."""
        raise NotImplementedError

    def check(self, options: Options) -> None:
        self.pieces(1, _USUAL_RATE, options)

    def run(self, job: Job) -> None:
        with _stream.decoded(job.path, job.selection, scratch=job.drafts[0].parent) as recording:
            about = recording.about
            _tell(job, about.changes)

            def solve(y: np.ndarray, progress: Progress) -> list[np.ndarray]:
                result = self.function(y, sr=about.rate, progress=progress, **job.options)
                return self.signals(result)

            pieces = self.pieces(about.length, about.rate, job.options)
            with _progress_bar(job.path) as progress:
                _stream.solve_in_pieces(
                    recording, pieces, solve, job.drafts, progress, origin=job.origin
                )


class _Hpss(_Streamed):
    @property
    def function(self) -> Callable[..., Any]:
        return tfpaper.hpss.separate

    def endings(self, options: Options) -> list[str]:
        return ["harmonic.wav", "percussive.wav"]

    def pieces(self, length: int, sr: int, options: Options) -> Pieces:
        from tfpaper.hpss._entry import block_layout

        layout = block_layout(sr, **options)
        return blocks(length, _HPSS_SECONDS * sr, layout.margin, layout.hop)

    def signals(self, result: Any) -> list[np.ndarray]:
        return [result.harmonic, result.percussive]


class _Dereverb(_Streamed):
    defaults: ClassVar[Options] = {"n_iter": 150}  # the paper's 1000 take too long for a lecture

    @property
    def function(self) -> Callable[..., Any]:
        return tfpaper.dereverb.dereverberate

    def endings(self, options: Options) -> list[str]:
        return ["dry.wav"]

    def pieces(self, length: int, sr: int, options: Options) -> Pieces:
        from tfpaper.dereverb._layout import block_layout

        # The result depends on where the cuts are, so these are the function's own cuts.
        return block_layout(sr, **options).split(length)

    def signals(self, result: Any) -> list[np.ndarray]:
        return [result.y]


class _Periodic(Method):
    """This one follows each pitch through the whole recording, and so holds all of it at once."""

    optional_endings: ClassVar[list[str]] = ["source2.wav", "source3.wav", "source4.wav"]

    @property
    def function(self) -> Callable[..., Any]:
        return tfpaper.periodic.separate

    def check(self, options: Options) -> None:
        self.function(np.zeros(_USUAL_RATE // 5, np.float32), sr=_USUAL_RATE, **options)

    def endings(self, options: Options) -> list[str]:
        numbers = range(1, options.get("n_sources", 2) + 1)
        return [*(f"source{number}.wav" for number in numbers), "f0.csv"]

    def run(self, job: Job) -> None:
        part = job.selection
        y, sr, changes = read(
            job.path, sr=None, offset=part.offset, duration=part.duration, track=part.track
        )
        _tell(job, changes)
        with _progress_bar(job.path) as progress:
            result = self.function(y, sr=sr, progress=progress, **job.options)

        *sounds, table = job.drafts
        _write_pitches(table, times=part.offset + result.times, f0=result.f0)
        for path, source in zip(sounds, result.sources, strict=True):
            with marked_wav(
                path, origin=job.origin, rate=sr, n_channels=1, length=len(y), table=table
            ) as wav:
                wav.write(source[np.newaxis])


METHODS: dict[str, Method] = {"hpss": _Hpss(), "dereverb": _Dereverb(), "periodic": _Periodic()}


def parse_options(method: Method, typed: list[list[str]]) -> Options:
    """The ``-p KEY VALUE`` pairs as checked arguments of the method's function."""
    annotations = typing.get_type_hints(method.function)
    known = [name for name in annotations if name not in _NOT_OPTIONS]
    given: Options = {}
    for key, text in typed:
        _checks.choice("parameter", key, known)
        require(key not in given, f"{key} is given twice")
        given[key] = coerce(key, text, _example_of(annotations[key]))
    options = method.defaults | given
    method.check(options)
    return options


def _example_of(annotation: Any) -> Any:
    """A value of the type that an argument takes, to show `coerce` how to read the text."""
    kinds = {typing.get_origin(kind) or kind for kind in (annotation, *typing.get_args(annotation))}
    examples = {str: "", tuple: [0.0], bool: False, int: 0}
    for kind, example in examples.items():
        if kind in kinds:
            return example
    return 0.0


def _tell(job: Job, changes: Iterable[str]) -> None:
    """Say how the sound that is worked on differs from what the file holds."""
    for change in changes:
        if change.startswith("silent where"):  # there has been a warning
            continue
        if change.startswith("sound track") and job.selection.track is None:
            change += "; choose another with --track"
        print(f"{job.path}: {change}", file=sys.stderr)


@contextmanager
def _progress_bar(path: Path) -> Iterator[Progress]:
    with tqdm(desc=path.name, total=1, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        yield lambda done: bar.update(done - bar.n)


def _write_pitches(path: Path, *, times: np.ndarray, f0: np.ndarray) -> None:
    """A row for each frame, with an empty cell where a source has no pitch."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time (s)", *(f"source{k + 1} (Hz)" for k in range(len(f0)))])
        for row in np.vstack([times, f0]).T:
            writer.writerow("" if np.isnan(value) else f"{value:.3f}" for value in row)
