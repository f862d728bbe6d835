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
    panels: list[Any] = [panel for axes in figure.axes for panel in (axes, *axes.child_axes)]
    for number, axes in enumerate((a for a in panels if a.get_label() != "<colorbar>"), 1):
        panel = f"{number} {axes.get_title() or axes.get_title('left')}".strip()
        for index, (label, coordinates) in enumerate(_series(axes), 1):
            name = f"series {index}" if not label or label.startswith("_") else label
            for quantity, values in coordinates.items():
                heading = " ".join(f"{panel} | {name} | {quantity}".split())
                heading += f" ({index})" if heading in columns else ""
                columns[heading] = pd.Series(np.ma.filled(np.ma.asarray(values, float), np.nan))
    return pd.DataFrame(columns)


def _series(axes: Any) -> Iterator[tuple[str | None, dict[str, Any]]]:
    x, y = f"x {axes.get_xlabel()}", f"y {axes.get_ylabel()}"
    labels = {c[0]: c.get_label() for c in axes.containers if isinstance(c, ErrorbarContainer)}
    for line in axes.lines:
        if len(points := line.get_xydata()):
            yield labels.get(line, line.get_label()), {x: points[:, 0], y: points[:, 1]}
    for bars in (c for c in axes.containers if isinstance(c, BarContainer)):
        yield str(bars.get_label()), {x if bars.orientation == "horizontal" else y: bars.datavalues}
    for artist in (*axes.images, *axes.collections):
        if artist in axes.images or isinstance(artist, QuadMesh):
            yield "image", {"block means": _block_means(artist)}
        elif isinstance(artist, PathCollection):
            points = np.asarray(artist.get_offsets())
            yield str(artist.get_label()), {x: points[:, 0], y: points[:, 1]}
        elif artist.get_paths():
            points = np.concatenate([path.vertices for path in artist.get_paths()])
            yield artist.get_label(), {x: points[:, 0], y: points[:, 1]}


def _block_means(image: Any) -> list[float]:
    low, high = image.get_clim()
    drawn: np.ndarray = np.ma.filled(np.ma.asarray(image.get_array(), float), low)
    values = np.atleast_2d(np.clip(drawn, low, high))
    return [
        block.mean()
        for band in np.array_split(values, min(_GRID, values.shape[0]))
        for block in np.array_split(band, min(_GRID, values.shape[1]), axis=1)
    ]
