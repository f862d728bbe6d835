"""What the notebooks share: parameters, sweeps, plots, players, claims and results.

A notebook calls `start`, and then hands its figures, tables and scores to the `Run` that it gets.
`read_table` gives those results back as data, and `paired_difference` compares two methods on them.
Names load on first use, so that the command line starts without matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "run": ["Run", "start"],
        "_parameters": ["require"],
        "results._claims": ["verdict"],
        "results._data": ["paired_difference", "read_table"],
        "notebook._explore": ["explore", "slider"],
        "notebook._lesson": ["agreement", "listen", "show"],
        "notebook._plots": ["plain", "spectrogram", "spectrograms", "subplots"],
        "notebook._progress": ["progress"],
        "notebook._sounds": ["sound_choice"],
    },
)
