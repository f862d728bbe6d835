"""The house style, spectrograms, and figures as image files."""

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
_JAPANESE_FONTS = {"Noto Sans CJK JP", "IPAexGothic", "Hiragino Sans", "Yu Gothic"}


def use_style() -> None:
    japanese = sorted(_JAPANESE_FONTS & set(fontManager.get_font_names()))
    plt.figure().clear()  # the inline backend sets its own style when it first loads
    plt.close()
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
        }
    )


def plain(text: object) -> str:
    """Text that matplotlib draws as it is, never as a formula."""
    return str(text).replace("$", r"\$")


def subplots(rows: int = 1, columns: int = 1, *, height: float = 3.2, **options: Any) -> Any:
    """``plt.subplots`` at the page's width, laid out so that labels do not overlap."""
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
    """Draw ``|X|`` in dB below `reference` (its peak by default), and return the image.

    Rows run from 0 Hz to ``sr / 2``, or lie at `frequencies` in Hz on a logarithmic axis.
    """
    magnitude = np.abs(X)
    reference = float(reference or magnitude.max() or 1.0)
    level = 20 * np.log10(np.maximum(magnitude / reference, 10 ** (-db_range / 20)))
    scale: dict[str, Any] = {"vmin": -db_range, "vmax": 0}
    step = hop_length / sr
    image: Any
    if frequencies is None:
        half_row = sr / 4000 / max(len(level) - 1, 1)
        extent = (-step / 2, (level.shape[1] - 0.5) * step, -half_row, sr / 2000 + half_row)
        image = axes.imshow(
            level, origin="lower", aspect="auto", extent=extent, interpolation_stage="data", **scale
        )
        axes.set_ylabel("Frequency (kHz)")
    else:
        times = step * np.arange(level.shape[1])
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
    """Titled `spectrogram` panels side by side, on the colour scale of the first."""
    figure, axes = subplots(1, len(panels), height=height, squeeze=False, sharey=True)
    options = {"reference": np.abs(next(iter(panels.values()))).max(), **options}
    for ax, (title, X) in zip(axes[0], panels.items(), strict=True):
        image = spectrogram(ax, X, colorbar=False, **options)
        ax.set_title(title)
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="Level (dB)")
    return figure


def render(figure: Figure, formats: tuple[str, ...], footnote: str = "") -> list[bytes]:
    """The figure in each format, laid out once, with a line of small print beneath."""
    plt.close(figure)
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine("none")
    width, height = figure.get_size_inches()
    margin = 0.2 if footnote else 0.0
    note = figure.text(0.995, -0.04 / height, plain(footnote), ha="right", va="top")
    note.set(size=7.5, color="0.35")
    files = []
    for kind in formats:
        buffer = BytesIO()
        figure.savefig(
            buffer,
            format=kind,
            dpi=DPI,
            bbox_inches=Bbox.from_extents(0, -margin, width, height),
            metadata={"CreationDate": None} if kind == "pdf" else None,
        )
        files.append(buffer.getvalue())
    note.remove()
    return files
