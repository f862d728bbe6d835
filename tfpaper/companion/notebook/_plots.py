"""The house style, spectrograms, and figures as image files."""

from functools import cache
from io import BytesIO
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.transforms import Bbox

WIDTH = 10.0  # inches
DPI = 130
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_STAMP_COLOUR = "#a85400"
_JAPANESE_FONTS = {"Noto Sans CJK JP", "IPAexGothic", "Hiragino Sans", "Yu Gothic"}
# With no date or version in it, a figure that has not changed keeps its bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


@cache
def use_style() -> None:
    """Set the house style, once, so that a reader's own changes to it stay."""
    japanese = sorted(_JAPANESE_FONTS & set(fontManager.get_font_names()))
    # The inline backend sets its own style when it first loads, so make it load now.
    plt.close(plt.figure())
    # A matplotlibrc must not reach the saved figures. What this session has set may.
    settings: list[Any] = [key for key in mpl.rcParams if key != "backend"]
    own = {key: mpl.rcParams[key] for key in settings if mpl.rcParams[key] != mpl.rcParamsOrig[key]}
    plt.style.use("default")
    mpl.rcParams.update(own)
    mpl.rcParams.update(
        {
            "font.family": ["DejaVu Sans", *japanese],
            "font.size": 9,
            "axes.titlesize": 10,
            "axes.prop_cycle": plt.cycler(color=_COLOURS),
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.axisbelow": True,
            "grid.alpha": 0.3,
            "legend.fontsize": 8,
            "lines.linewidth": 1.4,
            "image.cmap": "magma",
            "figure.dpi": DPI,
            "pdf.fonttype": 42,  # TrueType, since publishers refuse matplotlib's Type 3
        }
    )


def plain(text: object) -> str:
    r"""Escape text so that matplotlib draws it as it is, and never as a formula.

    Parameters
    ----------
    text : object
        Text that a user may have typed, such as the name of a file.

    Returns
    -------
    str
        The text with a backslash before each dollar sign.

    Examples
    --------
    >>> from tfpaper import companion
    >>> print(companion.plain("take $1$.wav"))
    take \$1\$.wav
    """
    return str(text).replace("$", r"\$")


def subplots(rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any) -> Any:
    """Make a figure in the house style, as wide as the page, whose labels do not overlap.

    Parameters
    ----------
    rows, columns : int, default 1
        The grid of panels.
    height : float, default 3.2
        The figure's height in inches. It is 10 inches wide.
    **options
        Passed to `matplotlib.pyplot.subplots`.

    Returns
    -------
    figure : matplotlib.figure.Figure
        The figure.
    axes : matplotlib.axes.Axes or numpy.ndarray
        Its panel, or an array of them.

    Examples
    --------
    >>> from tfpaper import companion
    >>> figure, axes = companion.subplots(1, 2, height=2.5, sharey=True)
    >>> axes.shape
    (2,)
    """
    use_style()
    options = {"figsize": (WIDTH, height), "layout": "constrained", **options}
    return plt.subplots(rows, columns, **options)


def spectrogram(
    axes: Axes,
    X: np.ndarray,
    *,
    sr: float,
    hop_length: int,
    db_range: float = 80.0,
    reference: float | None = None,
    frequencies: np.ndarray | None = None,
    colorbar: bool = True,
) -> Any:
    """Draw the magnitude of a spectrogram in decibels, with its axes in seconds and hertz.

    Parameters
    ----------
    axes : matplotlib.axes.Axes
        The panel to draw in.
    X : numpy.ndarray
        Coefficients or magnitudes, of shape ``(frequency, time)``.
    sr : float
        The sample rate in Hz.
    hop_length : int
        The number of samples from one column to the next.
    db_range : float, default 80
        How many decibels the colours span.
    reference : float, optional
        The magnitude that is drawn as 0 dB. By default it is the largest in `X`.
    frequencies : numpy.ndarray, optional
        The frequency of each row in Hz, for a logarithmic axis. By default the rows are evenly
        spaced from 0 Hz to ``sr / 2``.
    colorbar : bool, default True
        Whether to add a colour bar.

    Returns
    -------
    matplotlib.cm.ScalarMappable
        The image, for a colour bar of your own.

    Examples
    --------
    >>> from tfpaper import companion, datasets
    >>> from tfpaper.transforms import STFT
    >>> X = STFT(512, 128).forward(datasets.piano("bundled", duration=1.0).y)
    >>> figure, axes = companion.subplots()
    >>> image = companion.spectrogram(axes, X, sr=16000, hop_length=128)
    >>> axes.get_ylabel()
    'Frequency (kHz)'
    """
    magnitude = np.abs(X)
    reference = float(reference or magnitude.max() or 1.0)
    floor = 10 ** (-db_range / 20)
    level = 20 * np.log10(np.maximum(magnitude / reference, floor))
    n_rows, n_columns = level.shape
    scale: dict[str, Any] = {"vmin": -db_range, "vmax": 0}
    step = hop_length / sr

    image: Any
    if frequencies is None:
        # Each pixel is centred on its time and frequency, so the picture overhangs by half of one.
        top = sr / 2000
        half_row = top / max(n_rows - 1, 1) / 2
        extent = (-step / 2, (n_columns - 0.5) * step, -half_row, top + half_row)
        image = axes.imshow(
            level, origin="lower", aspect="auto", extent=extent, interpolation_stage="data", **scale
        )
        axes.set_ylabel("Frequency (kHz)")
    else:
        times = step * np.arange(n_columns)
        image = axes.pcolormesh(times, frequencies, level, rasterized=True, **scale)
        axes.set(yscale="log", ylabel="Frequency (Hz)")
        axes.yaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(mpl.ticker.NullFormatter())
    axes.set_xlabel("Time (s)")
    if colorbar:
        axes.figure.colorbar(image, ax=axes, label="Level (dB)")
    return image


def spectrograms(panels: dict[str, np.ndarray], *, height: float = 2.8, **options: Any) -> Figure:
    """Draw spectrograms side by side, all on the colour scale of the first.

    Parameters
    ----------
    panels : dict of str to numpy.ndarray
        Coefficients or magnitudes of shape ``(frequency, time)``, by title.
    height : float, default 2.8
        The figure's height in inches.
    **options
        Passed to `spectrogram`, which needs `sr` and `hop_length`.

    Returns
    -------
    matplotlib.figure.Figure
        The figure, with one colour bar.

    Examples
    --------
    >>> from tfpaper import companion, datasets
    >>> from tfpaper.transforms import STFT
    >>> X = STFT(512, 128).forward(datasets.piano("bundled", duration=1.0).y)
    >>> panels = {"Piano": X, "20 dB quieter": X / 10}
    >>> figure = companion.spectrograms(panels, sr=16000, hop_length=128)
    """
    figure, axes = subplots(1, len(panels), height=height, squeeze=False, sharey=True)
    first = next(iter(panels.values()))
    options.setdefault("reference", np.abs(first).max())
    for panel, (title, X) in zip(axes[0], panels.items(), strict=True):
        image = spectrogram(panel, X, colorbar=False, **options)
        panel.set_title(title)
        panel.label_outer()
    figure.colorbar(image, ax=axes, label="Level (dB)")
    return figure


def render(
    figure: Figure, formats: tuple[str, ...] = ("png",), stamp: str = ""
) -> dict[str, bytes]:
    """The figure as a file in each format, with any `stamp` in a line above it."""
    plt.close(figure)
    # Laying out is slow, and would otherwise be done again for each format.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        # "none" would leave a stand-in, for which each save draws the figure twice.
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
    width, height = figure.get_size_inches()
    margin = 0.25 if stamp else 0.0
    note = figure.text(0.005, 1 + 0.04 / height, plain(stamp), ha="left", va="bottom")
    note.set(size=9, weight="bold", color=_STAMP_COLOUR)
    page = Bbox.from_extents(0, 0, width, height + margin)
    # Embedding TrueType takes longer than drawing, and a stamped picture goes to no publisher.
    fonts: Any = {"pdf.fonttype": 3} if stamp else {}
    files = {}
    for kind in formats:
        buffer = BytesIO()
        with mpl.rc_context(fonts):
            figure.savefig(buffer, format=kind, dpi=DPI, bbox_inches=page, metadata=_METADATA[kind])
        files[kind] = buffer.getvalue()
    note.remove()
    return files
