"""A companion to five papers on time-frequency audio processing.

Each paper has a module of its own: `convex`, `hpss`, `phase`, `dereverb` and `periodic`. They take
arrays and return arrays. To read an algorithm, open that module's ``reference.py``, such as
`tfpaper.hpss.reference`: it is short, plain NumPy, and the compiled solver is tested against it.

Beside them, `transforms` has the STFT, the constant-Q transform and the wavelet transform, `audio`
reads and writes files, `datasets` has sounds to try, `metrics` scores a result, and `evaluation`
compares a method of your own with stored baselines.

Submodules load on first use, so ``import tfpaper`` is instant.
"""

from typing import TYPE_CHECKING

import lazy_loader

__version__ = "0.4.0"

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submodules=[
        "audio",
        "convex",
        "datasets",
        "dereverb",
        "evaluation",
        "hpss",
        "metrics",
        "periodic",
        "phase",
        "transforms",
    ],
    submod_attrs={"_threads": ["use_threads"]},
)

if TYPE_CHECKING:  # editors and type checkers do not run the call above
    from tfpaper._threads import use_threads as use_threads
