"""One method on whole files, with no notebook."""

import csv
import inspect
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

import tfpaper
from tfpaper import _checks, audio
from tfpaper.audio._read import expand
from tfpaper.audio._write import replacing
from tfpaper.companion._parameters import coerce, require

METHODS = {"hpss": "separate", "dereverb": "dereverberate", "periodic": "separate"}
_NOT_TYPED = ("y", "sr", "stft", "source", "callback", "progress")
_FAST = {"dereverb": {"n_iter": 150}}


def apply(name: str, files: list[str], out: str, typed: list[tuple[str, str]]) -> int:
    """Write each file's results into `out`, and return 1 if any file failed."""
    function = getattr(getattr(tfpaper, _checks.choice("method", name, METHODS)), METHODS[name])
    known = {k: str(p.annotation) for k, p in inspect.signature(function).parameters.items()}
    options: dict[str, Any] = {}
    for key, text in typed:
        kind = known[_checks.choice("parameter", key, (k for k in known if k not in _NOT_TYPED))]
        require(key not in options, f"{key} is given twice")
        like = next((v for k, v in (("str", ""), ("tuple", [0.0]), ("int", 0)) if k in kind), 0.0)
        options[key] = coerce(key, text, like)
    options = _FAST.get(name, {}) | options
    folder, inputs = expand(out), list(dict.fromkeys(map(expand, files)))
    folder.mkdir(parents=True, exist_ok=True)
    sources = [f"source{k + 1}.wav" for k in range(options.get("n_sources", 2))]
    endings = {"hpss": ["harmonic.wav", "percussive.wav"], "dereverb": ["dry.wav"]}
    taken, status = list(inputs), 0
    for path in inputs:
        targets = [folder / f"{path.stem}_{end}" for end in endings.get(name, [*sources, "f0.csv"])]
        try:
            for target in (target for target in targets if target.exists()):
                clash = any(other.exists() and target.samefile(other) for other in taken)
                require(
                    not clash, f"{target} is an input, or another's result: choose another --out"
                )
            for target, write in zip(targets, _solve(name, function, path, options), strict=True):
                write(target)
                taken.append(target)
                print(target)
        except (ValueError, OSError, MemoryError) as error:
            print(
                f"tfpaper: {'' if str(path) in str(error) else f'{path}: '}{error}", file=sys.stderr
            )
            status = 1
    return status


def _solve(
    name: str, function: Callable[..., Any], path: Path, options: dict[str, Any]
) -> Iterator[Callable[[Path], None]]:
    """For each result in turn, a function that writes it."""
    y, sr = audio.load(path, mono=False)
    if name == "periodic" and y.ndim > 1:
        print(
            f"{path}: downmixed from {len(y)} channels, since periodic takes one", file=sys.stderr
        )
        y, sr = audio.load(path)
    with tqdm(desc=path.name, total=1, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        result = function(y, sr=sr, progress=lambda done: bar.update(done - bar.n), **options)
    del y
    signals = result.sources if name == "periodic" else list(vars(result).values())
    for signal in signals[:1] if name == "dereverb" else signals:
        yield partial(audio.save, y=signal, sr=sr)
    if name == "periodic":
        yield partial(_write_pitches, result)


def _write_pitches(result: Any, path: Path) -> None:
    with replacing(path) as partial_file, partial_file.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["time (s)", *(f"source{k + 1} (Hz)" for k in range(len(result.f0)))])
        for row in np.vstack([result.times, result.f0]).T:
            writer.writerow("" if np.isnan(value) else f"{value:.3f}" for value in row)
