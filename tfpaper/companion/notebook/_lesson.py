"""Pictures, players and comparisons that teach, and are not saved with a run's results."""

from collections.abc import Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from tfpaper.companion.notebook import _display, _plots
from tfpaper.companion.notebook._cells import cells

# The plain-text forms of `agreement`. nbval compares them with the stored ones.
AGREE = "Your version and the package agree."
DIFFER = "Your version and the package differ."


def show(content: Figure | pd.DataFrame | pd.Series, *, caption: str = "") -> None:
    """Show a picture or a table, without saving it with the results.

    Parameters
    ----------
    content : matplotlib.figure.Figure, pandas.DataFrame or pandas.Series
        What to show. A figure is closed, so that the notebook does not draw it twice.
    caption : str, default ""
        Plain text to go with it.

    See Also
    --------
    Run.figure : Show a figure, and save it too.

    Examples
    --------
    >>> from tfpaper import companion
    >>> figure, axes = companion.subplots()
    >>> lines = axes.plot([0, 1, 4, 9])
    >>> companion.show(figure, caption="The first squares.")  # doctest: +ELLIPSIS
    {...}
    """
    if isinstance(content, Figure):
        plt.close(content)  # or the notebook would draw an outdated one beneath the refusal
    cells().check()
    about = _display.paragraph(caption) if caption else ""
    if isinstance(content, Figure):
        _display.show_picture(_plots.render(content)["png"], "<Picture>")
        if caption:
            _display.show("<Caption>", about)
    elif isinstance(content, pd.DataFrame | pd.Series):
        frame = content.to_frame(content.name or "") if content.ndim == 1 else content
        _display.show("<Table>", about + _display.table(_display.flatten(frame)))
    else:
        raise ValueError(f"show takes a figure or a pandas table, not {type(content).__name__}")


def listen(sounds: Mapping[str, np.ndarray], *, sr: int) -> None:
    """Show a player for each sound, without saving it with the results.

    Each player is mono, holds 30 s at most, and is scaled to the same peak.

    Parameters
    ----------
    sounds : dict of str to numpy.ndarray
        Signals of shape ``(..., sample)``, by caption.
    sr : int
        Their sample rate in Hz.

    See Also
    --------
    Run.audio : Show a player, and save its sound too.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import companion
    >>> tone = np.sin(2 * np.pi * 440 * np.arange(8000) / 16000)
    >>> companion.listen({"A tone": tone}, sr=16000)  # doctest: +ELLIPSIS
    {...}
    """
    cells().check()
    players = "".join(_display.player(y, sr, caption) for caption, y in sounds.items())
    _display.show(f"<Players: {len(sounds)}>", f"<div>{players}</div>")


def agreement(yours: Any, package: Any, *, tolerance: float = 1e-3) -> None:
    """Say whether your version of an algorithm gave the same result as the package.

    A difference is reported in a sentence, and never raises an error.

    Parameters
    ----------
    yours, package : numpy.ndarray or list of numpy.ndarray
        The two results.
    tolerance : float, default 0.001
        The largest difference that counts as rounding: the norm of ``yours - package`` over the
        norm of `package`. In a list, every array must meet it.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import companion
    >>> companion.agreement(np.ones(3), np.ones(3))  # doctest: +ELLIPSIS
    {'text/plain': 'Your version and the package agree.', ...}
    """
    cells().check()
    try:
        error = _relative_error(yours, package)
    except (ValueError, TypeError) as obstacle:
        text = DIFFER
        detail = f"They cannot be compared: {obstacle}."
    else:
        text = AGREE if error <= tolerance else DIFFER
        detail = f"The relative difference is {error:.2g}, and up to {tolerance:g} is allowed."
    if text == DIFFER:
        detail += " If you have edited the algorithm, that is to be expected."
    _display.show(text, _display.paragraph(detail, text.removesuffix(".")))


def _relative_error(yours: Any, package: Any) -> float:
    if isinstance(package, list | tuple):
        if len(yours) != len(package):
            raise ValueError(f"yours has {len(yours)} arrays, and the package's {len(package)}")
        return max(_relative_error(*pair) for pair in zip(yours, package, strict=True))
    if np.shape(yours) != np.shape(package):
        raise ValueError(f"yours has shape {np.shape(yours)}, the package's {np.shape(package)}")
    if not np.isfinite(yours).all():
        raise ValueError("yours holds NaN or infinite values, so it has probably diverged")
    with np.errstate(over="ignore"):
        difference = np.linalg.norm(np.ravel(np.subtract(yours, package)))
    return float(difference / (np.linalg.norm(np.ravel(package)) or 1))
