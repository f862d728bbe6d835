"""The control that chooses a sound for `explore`: bundled, a real recording, or a user's file."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tfpaper import _checks
from tfpaper.companion.notebook._cells import interactive

# The entries of the menu, by the data set that each stands for.
_DATA_SETS = {"bundled": "Bundled (synthetic)", "recordings": "A real recording"}
# The last control that each cell made, by the name of its function and by its first choice.
_earlier: dict[tuple[str, str, str], "SoundChoice"] = {}


class SoundChoice:
    """The sounds on offer, by their label in the menu, and the one that is chosen."""

    def __init__(self, load: Callable[[str, str], Any], data: str, audio: str) -> None:
        self._load = load
        self._data = _checks.choice("data", data, _DATA_SETS)
        self._arguments = {label: (name, "") for name, label in _DATA_SETS.items()}
        self._loaded: dict[str, Any] = {}
        self._uploads: tempfile.TemporaryDirectory | None = None
        self.label = self._offer(Path(audio)) if audio else _DATA_SETS[data]

    @property
    def labels(self) -> list[str]:
        """The entries of the menu."""
        return list(self._arguments)

    @property
    def value(self) -> Any:
        """The chosen sound, as the notebook's function loaded it."""
        self.choose(self.label)
        return self._loaded[self.label]

    def choose(self, label: str) -> None:
        """Choose a sound. If it cannot be loaded, this raises and the choice stays as it was."""
        if label not in self._loaded:
            self._loaded[label] = self._load(*self._arguments[label])
        self.label = label

    def carry_on(self, earlier: "SoundChoice") -> None:
        """Take over the uploads and the choice of the control that this one replaces."""
        self._arguments = earlier._arguments
        self._uploads = earlier._uploads
        if earlier.label != self.label:
            try:
                self.choose(earlier.label)
            except (ValueError, OSError) as error:
                print(f"{earlier.label} is no longer chosen: {error}")

    def upload(self, name: str, content: bytes) -> None:
        """Choose a file that the browser sent. It joins the menu only if it can be loaded."""
        if self._uploads is None:
            self._uploads = tempfile.TemporaryDirectory(prefix="tfpaper-")
        # A folder for each, so that a bad upload cannot replace a good one of the same name.
        path = Path(tempfile.mkdtemp(dir=self._uploads.name), Path(name).name)
        path.write_bytes(content)
        try:
            sound = self._load(self._data, str(path))
        except (ValueError, OSError) as error:
            raise ValueError(str(error).replace(str(path), path.name)) from None
        self.label = self._offer(path)
        self._loaded[self.label] = sound

    def _offer(self, path: Path) -> str:
        # A name in a legacy encoding holds characters that a notebook cannot store.
        label = f"Your file: {path.name.encode(errors='replace').decode()}"
        self._arguments[label] = (self._data, str(path))
        return label


def sound_choice(
    load: Callable[[str, str], Any], *, data: str = "bundled", audio: str = ""
) -> SoundChoice:
    """Make a control for `explore` that chooses a bundled sound, a real one, or an uploaded file.

    Each sound is loaded once, when it is first chosen. A real recording may need a download.
    When the cell is run again with the same `data` and `audio`, its uploads and its choice stay.

    Parameters
    ----------
    load : callable
        ``load(data, path)`` returns the sound in whatever form the view needs. `data` is
        "bundled" or "recordings", and `path` is the user's file, or "" if none is chosen.
    data : {"bundled", "recordings"}, default "bundled"
        The sound that is chosen at first.
    audio : str, default ""
        A file to choose at first instead.

    Returns
    -------
    object
        The control. Its ``value`` is what `load` returned for the sound that is now chosen, and
        its ``label`` names that sound.

    Examples
    --------
    >>> from tfpaper import companion, datasets
    >>> def load(data, path):
    ...     if path:
    ...         return datasets.from_file(path, duration=1.0)
    ...     return datasets.piano(data, duration=1.0)
    >>> companion.sound_choice(load).value.y.shape
    (16000,)
    """
    control = SoundChoice(load, data, audio)
    key = (getattr(load, "__qualname__", ""), data, audio)
    if key in _earlier and interactive():
        control.carry_on(_earlier[key])
    _earlier[key] = control
    return control
