"""The house style, spectrograms, and figures as image files."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from io import BytesIO
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from tfpaper import _checks

WIDTH = 10.0  # inches
DPI = 130
_LOG_BANDS = 400  # at most, on a logarithmic frequency axis: about one for each row of pixels
# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
_STAMP_COLOUR = "#a85400"
_JAPANESE_FONTS = {"Noto Sans CJK JP", "IPAexGothic", "Hiragino Sans", "Yu Gothic"}
# With no date or version in it, a figure that has not changed keeps its bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "pdf": {"CreationDate": None, "Creator": None, "Producer": None},
}


def use_style() -> None:
    """Set the house style. A reader's later changes to `matplotlib.rcParams` stay."""
    style = _set_style()
    # `%matplotlib inline` applies InlineBackend.rc again. That is for the screen, where it may
    # make the text white, and it must not reach a saved figure.
    if inline := sys.modules.get("matplotlib_inline.config"):
        for key, value in inline.InlineBackend.instance().rc.items():
            if key in style and mpl.rcParams[key] == mpl.RcParams({key: value})[key]:
                mpl.rcParams[key] = style[key]


@cache
def _set_style() -> mpl.RcParams:
    """Replace whatever a matplotlibrc or a startup file has set. Returns the whole style."""
    japanese = sorted(_JAPANESE_FONTS & set(fontManager.get_font_names()))
    # The inline backend sets its own style when it first loads, so make it load now.
    plt.close(plt.figure())
    plt.style.use("default")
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
    return mpl.rcParams.copy()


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
    log_frequency: tuple[float, float] | None = None,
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
    log_frequency : (float, float), optional
        Draw from the first of these frequencies to the second, in Hz, on a logarithmic axis.
        Evenly spaced rows that would be thinner than a pixel are merged by their mean power.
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
    if log_frequency is not None:
        low, high = log_frequency
        _checks.number("the lower end of log_frequency", low, above=0, below=sr / 2)
        _checks.number("the upper end of log_frequency", high, above=low)
    edges = None
    if log_frequency is not None and frequencies is None:
        magnitude, edges = _log_bands(magnitude, sr, *log_frequency)
    floor = 10 ** (-db_range / 20)
    level = 20 * np.log10(np.maximum(magnitude / reference, floor))
    n_rows, n_columns = level.shape
    scale: dict[str, Any] = {"vmin": -db_range, "vmax": 0}
    step = hop_length / sr

    image: Any
    if edges is not None:
        time_edges = step * (np.arange(n_columns + 1) - 0.5)
        image = axes.pcolormesh(time_edges, edges, level, rasterized=True, **scale)
        _log_axis(axes, log_frequency)
    elif frequencies is None:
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
        _log_axis(axes, log_frequency)
    axes.set_xlabel("Time (s)")
    if colorbar:
        axes.figure.colorbar(image, ax=axes, label="Level (dB)")
    return image


def _log_bands(
    magnitude: np.ndarray, sr: float, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced rows merged into bands for a logarithmic axis, and the bands' edges in Hz."""
    n_rows = len(magnitude)
    spacing = sr / 2 / max(n_rows - 1, 1)
    rows = np.round(np.geomspace(low, high, _LOG_BANDS) / spacing).astype(int)
    starts = np.unique(np.minimum(rows, n_rows - 1))  # the first row of each band
    bounds = np.append(starts, starts[-1] + 1)
    power = np.add.reduceat(magnitude[: bounds[-1]].astype(float) ** 2, starts)
    edges = np.maximum((bounds - 0.5) * spacing, low / 2)  # the row at 0 Hz has no lower edge
    return np.sqrt(power / np.diff(bounds)[:, None]), edges


def _log_axis(axes: Axes, limits: tuple[float, float] | None) -> None:
    axes.set(yscale="log", ylabel="Frequency (Hz)")
    axes.yaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(mpl.ticker.NullFormatter())
    if limits is not None:
        axes.set_ylim(*limits)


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


@contextmanager
def panel_letters(figure: Figure, *, wanted: bool = True) -> Iterator[None]:
    """Begin the panels' titles with (a), (b) and so on, for as long as the block lasts."""
    titles = _titles(figure)
    texts = [title.get_text() for title in titles]
    has_letters = any(text.startswith("(a)") for text in texts)
    if wanted and not has_letters and 1 < len(titles) <= len(ascii_lowercase):
        for letter, title, text in zip(ascii_lowercase, titles, texts, strict=False):
            title.set_text(f"({letter}) {text}".strip())
    try:
        yield
    finally:
        for title, text in zip(titles, texts, strict=True):
            title.set_text(text)


def _titles(figure: Figure) -> list[Text]:
    """The title of each panel, in the order in which the panels were made."""
    places: dict[Any, list[Axes]] = {}  # twin axes share a place
    for axes in figure.axes:
        is_panel = axes.get_visible() and axes.get_label() != "<colorbar>"
        if is_panel and axes.get_subplotspec() is not None:
            places.setdefault(axes.get_subplotspec(), []).append(axes)
    panels = [twins[0] for twins in places.values() if any(axes.has_data() for axes in twins)]

    # A panel with no title has its letter where the others have theirs.
    centred = any(axes.get_title() for axes in panels)
    titles = []
    for axes in panels:
        if axes.get_title("left"):
            # Its public setter would reset the font.
            titles.append(axes._left_title)  # type: ignore[attr-defined]
        elif centred:
            titles.append(axes.title)
        else:
            titles.append(axes.set_title("", loc="left"))
    return titles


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
