"""The tasks, by name."""

import inspect
from typing import Any

from tfpaper import _checks
from tfpaper.evaluation import _dereverb, _hpss, _periodic, _phase
from tfpaper.evaluation._task import Task

TASKS = {"dereverb": _dereverb, "hpss": _hpss, "phase": _phase, "periodic": _periodic}


def task(name: str, *, data: str = "recordings", **options: Any) -> Task:
    """Load a test set, with its metrics and baselines.

    Parameters
    ----------
    name : {"dereverb", "hpss", "phase", "periodic"}
        The task.
    data : {"recordings", "bundled"}, default "recordings"
        Real recordings, which are downloaded on first use, or a small synthetic set that ships
        with the package. The baselines' scores are stored for both. The bundled set is for trying
        your code, and is too small to rank methods.
    **options
        Your own audio, or another size. Baselines are computed for items with no stored scores.

        - dereverb: ``speech_dir``, ``speaker_depth`` (see `tfpaper.datasets.speech`),
          ``rir_dir``, ``count=20`` utterances (from as many speakers as possible), ``n_rooms=3``,
          ``duration=3.0``, ``sr=16000``, and the baselines' ``n_iter=1000`` and ``rho=400.0``.
          The bundled set has 1 s at 8000 Hz, and 60 iterations.
        - hpss: ``audio``, a folder of tracks in MUSDB18-HQ's layout, of which ``count=12`` are
          cut at ``offset=0.0`` seconds; ``duration=14.0`` (3.0 if bundled).
        - phase: ``audio``, a file or a folder; ``transform="stft"`` or ``"cqt"``; ``count=7``
          excerpts, ``duration=7.0`` (3.0 if bundled), ``offset=0.0``, ``n_seeds=3`` and
          ``n_iter=200``.
        - periodic: ``count=10`` pairs of each kind, and ``duration=3.0`` (1.5 if bundled).

    Returns
    -------
    Task
        The task, ready to evaluate methods.

    Examples
    --------
    >>> from tfpaper import evaluation
    >>> task = evaluation.task("hpss", data="bundled")
    >>> len(task.items), task.metrics
    (4, ['SI-SDR (dB)'])
    """
    load = TASKS[_checks.choice("task", name, TASKS)].load
    for option in options:
        _checks.choice(f"option of the {name} task", option, inspect.signature(load).parameters)
    return load(data, **options)
