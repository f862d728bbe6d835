"""The control that chooses a sound for `explore`: bundled, a real recording, or a user's file."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tfpaper import _checks
from tfpaper.audio import load as load_audio
from tfpaper.companion.notebook._cells import interactive

# The entries of the menu, by the data set that each stands for.
_DATA_SETS = {"bundled": "Bundled (synthetic)", "recordings": "A real recording"}
# The last control that each cell made, by the name of its function.
_earlier: dict[str, "SoundChoice"] = {}


class SoundChoice:
    """The sounds on offer, by their label in the menu, and the one that is chosen."""

    def __init__(
        self, load: Callable[[str, str], Any], data: str, audio: str, min_duration: float
    ) -> None:
        self._load = load
        self._data = _checks.choice("data", data, _DATA_SETS)
        self._min_duration = _checks.number("min_duration", min_duration, at_least=0)
        self._own = {_label(Path(audio)): Path(audio)} if audio else {}
        self._uploads: dict[str, Path] = {}
        self._folder: tempfile.TemporaryDirectory | None = None  # holds the uploads
        self._loaded: dict[str, Any] = {}
        self._parameters = (data, audio)
        self.first_label = next(iter(self._own), _DATA_SETS[data])
        self.label = self.first_label

    @property
    def labels(self) -> list[str]:
        """The entries of the menu."""
        return [*_DATA_SETS.values(), *(self._own | self._uploads)]

    @property
    def value(self) -> Any:
        """The chosen sound, as the notebook's function loaded it."""
        self.choose(self.label)
        return self._loaded[self.label]

    def choose(self, label: str) -> None:
        """Choose a sound. If it cannot be loaded, this raises and the choice stays as it was."""
        if label not in self._loaded:
            if path := (self._own | self._uploads).get(label):
                self._loaded[label] = self._load_file(path)
            else:
                data = next(name for name in _DATA_SETS if _DATA_SETS[name] == label)
                self._loaded[label] = self._load(data, "")
        self.label = label

    def upload(self, name: str, content: bytes) -> None:
        """Choose a file that the browser sent. It joins the menu only if it can be loaded."""
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="tfpaper-")
        # A folder for each, so that a bad upload cannot replace a good one of the same name.
        path = Path(tempfile.mkdtemp(dir=self._folder.name), Path(name).name)
        path.write_bytes(content)
        sound = self._load_file(path)
        self.label = _label(path)
        self._uploads[self.label] = path
        self._loaded[self.label] = sound

    @contextmanager
    def on_trial(self) -> Iterator[None]:
        """Undo any choice or upload of the block, if it goes on to fail."""
        label = self.label
        uploads = dict(self._uploads)
        loaded = dict(self._loaded)
        try:
            yield
        except Exception as error:
            tried = self._uploads.get(self.label)
            is_new = tried != uploads.get(self.label)
            self.label = label
            self._uploads = uploads
            self._loaded = loaded
            if tried and is_new:
                raise ValueError(f"{tried.name} cannot be used: {error}") from None
            raise

    def carry_on(self, earlier: "SoundChoice") -> None:
        """Take over the uploads of the control that this one replaces, and its choice too."""
        self._uploads = {
            key: path for key, path in earlier._uploads.items() if key not in self._own
        }
        self._folder = earlier._folder
        if earlier._parameters != self._parameters:  # they ask for another sound
            if earlier.label in self._uploads:
                print(f"{earlier.label} is no longer chosen, but it is still in the menu.")
            return
        self._uploads = earlier._uploads
        if earlier.label != self.label:
            try:
                self.choose(earlier.label)
            except (ValueError, OSError) as error:
                print(f"{earlier.label} is no longer chosen: {error}")

    def _load_file(self, path: Path) -> Any:
        """Load a user's file. An error names an upload as the user knows it."""
        try:
            self._check_duration(path)
            return self._load(self._data, str(path))
        except (ValueError, OSError) as error:
            if path in self._own.values():
                raise
            message = str(error).replace(str(path), path.name)
            if path.name not in message:
                message = f"{path.name} cannot be used: {message}"
            raise ValueError(message) from None

    def _check_duration(self, path: Path) -> None:
        if not self._min_duration or path.is_dir():
            return
        y, sr = load_audio(path, mono=False, duration=self._min_duration + 1)
        seconds = y.shape[-1] / sr
        if seconds < self._min_duration:
            needed = f"at least {self._min_duration:g} s is needed"
            raise ValueError(f"{path} lasts only {seconds:.3g} s, and {needed}")


def _label(path: Path) -> str:
    # A name in a legacy encoding holds characters that a notebook cannot store.
    return f"Your file: {path.name.encode(errors='replace').decode()}"


def sound_choice(
    load: Callable[[str, str], Any],
    *,
    data: str = "bundled",
    audio: str = "",
    min_duration: float = 0.0,
) -> SoundChoice:
    """Make a control for `explore` that chooses a bundled sound, a real one, or an uploaded file.

    Each sound is loaded once, when it is first chosen. A real recording may need a download.
    An upload that cannot be loaded or drawn is refused, and the earlier sound stays. When the cell
    is run again its uploads stay, and so does its choice unless `data` or `audio` has changed.

    Parameters
    ----------
    load : callable
        ``load(data, path)`` returns the sound in whatever form the view needs. `data` is
        "bundled" or "recordings", and `path` is the user's file, or "" if none is chosen.
    data : {"bundled", "recordings"}, default "bundled"
        The sound that is chosen at first.
    audio : str, default ""
        A file to choose at first instead.
    min_duration : float, default 0
        A file that lasts fewer seconds than this is refused.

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
    control = SoundChoice(load, data, audio, min_duration)
    key = getattr(load, "__qualname__", "")
    if key in _earlier and interactive():
        control.carry_on(_earlier[key])
    _earlier[key] = control
    return control
