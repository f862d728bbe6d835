"""Read back what a figure draws, so that the saved numbers are the plotted ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure

_GRID = 8  # an image is summarised by the means of this many blocks each way


def curves(figure: Figure) -> pd.DataFrame:
    """One column for each coordinate of each series, headed ``panel | series | quantity``."""
    columns: dict[str, pd.Series] = {}
    for panel_number, axes in enumerate(_panels(figure), start=1):
        title = axes.get_title() or axes.get_title("left")
        for number, (label, coordinates) in enumerate(_series(axes), start=1):
            # matplotlib begins with an underscore the labels that it makes up.
            if not label or label.startswith("_"):
                label = f"series {number}"
            for quantity, values in coordinates.items():
                heading = " ".join(f"{panel_number} {title} | {label} | {quantity}".split())
                if heading in columns:
                    heading += f" ({number})"
                columns[heading] = pd.Series(_unmasked(values, np.nan))
    return pd.DataFrame(columns)


def _panels(figure: Figure) -> Iterator[Any]:
    """The figure's axes and their insets, without the colour bars."""
    for outer in figure.axes:
        for axes in (outer, *outer.child_axes):  # type: ignore[attr-defined]
            if axes.get_label() != "<colorbar>":
                yield axes


def _series(axes: Any) -> Iterator[tuple[str | None, dict[str, Any]]]:
    """The label of each thing drawn, and its values by quantity."""
    x = f"x {axes.get_xlabel()}"
    y = f"y {axes.get_ylabel()}"

    def coordinates(points: Any) -> dict[str, Any]:
        return {x: points[:, 0], y: points[:, 1]}

    # The label of an error-bar plot is on its container, and not on its lines.
    labels: dict[Any, str | None] = {}
    for container in axes.containers:
        if isinstance(container, ErrorbarContainer):
            line, caps, bars = container.lines
            labels[line] = container.get_label()
            labels |= dict.fromkeys(caps, f"{container.get_label()}, caps")
            labels |= dict.fromkeys(bars, f"{container.get_label()}, error bars")
    for line in axes.lines:
        if len(line.get_xydata()):
            yield labels.get(line, line.get_label()), coordinates(line.get_xydata())

    for container in axes.containers:
        if isinstance(container, BarContainer):
            quantity = x if container.orientation == "horizontal" else y
            yield str(container.get_label()), {quantity: container.datavalues}

    for artist in (*axes.images, *axes.collections):
        if artist in axes.images or isinstance(artist, QuadMesh):
            yield "image", {"block means": _block_means(artist)}
        elif isinstance(artist, PathCollection):  # a scatter plot
            yield str(artist.get_label()), coordinates(np.asarray(artist.get_offsets()))
        elif artist.get_paths():  # a filled band, or a set of lines
            vertices = np.concatenate([path.vertices for path in artist.get_paths()])
            yield labels.get(artist, artist.get_label()), coordinates(vertices)


def _block_means(image: Any) -> list[float]:
    low, high = image.get_clim()
    visible = np.atleast_2d(np.clip(_unmasked(image.get_array(), low), low, high))
    n_rows, n_columns = visible.shape[:2]
    means = []
    for band in np.array_split(visible, min(_GRID, n_rows)):
        for block in np.array_split(band, min(_GRID, n_columns), axis=1):
            means.append(block.mean())
    return means


def _unmasked(values: Any, filling: float) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), filling)
