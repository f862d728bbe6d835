"""Sliders in JupyterLab, and a still picture everywhere else."""

from collections.abc import Callable
from typing import Any

import numpy as np
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure

from tfpaper.companion import _display, _plots

View = Callable[..., Figure | tuple[Figure, dict[str, tuple[np.ndarray, int]]]]


def slider(
    low: float, high: float, value: float, *, step: float | None = None, log: bool = False
) -> dict[str, Any]:
    """A control for `explore`; it gives whole numbers if `low`, `high` and `value` are whole."""
    if log:
        low, high = np.log10([low, high])
        kind = "FloatLogSlider"
    else:
        whole = all(isinstance(x, int) for x in (low, high, value, step or 1))
        kind, step = ("IntSlider", step or 1) if whole else ("FloatSlider", step)
    options = {"min": low, "max": high, "step": step or (high - low) / 100, "value": value}
    return {"kind": kind, **options} | ({} if kind == "IntSlider" else {"readout_format": ".4g"})


def explore(view: View, **controls: dict[str, Any] | list[Any]) -> None:
    """Show ``view(**values)``, redrawn whenever a control moves.

    A control is a `slider` or a list of choices. `view` returns a figure, or a figure and
    ``{caption: (y, sr)}`` for players. With no one at the keyboard it is drawn once, as a picture.
    """
    if _interactive():
        _live(view, controls)
        return
    values = {k: c["value"] if isinstance(c, dict) else next(iter(c)) for k, c in controls.items()}
    png, _ = _draw(view, values)
    _display.picture(png, "<Explore>")
    settings = ", ".join(f"{key} = {value}" for key, value in values.items())
    note = f"Drawn for {settings}. Run this cell in JupyterLab for controls and players."
    _display.show(note, _display.paragraph(note))


def _interactive() -> bool:
    """Whether a front end that can take input ran this cell; papermill and nbval cannot."""
    kernel = getattr(get_ipython(), "kernel", None)
    return kernel is not None and bool(kernel.get_parent().get("content", {}).get("allow_stdin"))


def _draw(view: View, values: dict[str, Any]) -> tuple[bytes, dict[str, tuple[np.ndarray, int]]]:
    result = view(**values)
    figure, sounds = result if isinstance(result, tuple) else (result, {})
    return _plots.render(figure, ("png",))[0], sounds


def _live(view: View, controls: dict[str, dict[str, Any] | list[Any]]) -> None:
    import ipywidgets

    def widget(name: str, control: dict[str, Any] | list[Any]) -> Any:
        common = {"description": name, "style": {"description_width": "initial"}}
        if not isinstance(control, dict):
            return ipywidgets.Dropdown(options=list(control), **common)
        options = dict(control)
        return getattr(ipywidgets, options.pop("kind"))(
            continuous_update=False, **options, **common
        )

    widgets = {name: widget(name, control) for name, control in controls.items()}
    status, players = ipywidgets.Label(), ipywidgets.HTML()
    image = ipywidgets.Image(format="png", layout={"max_width": "100%", "object_fit": "contain"})

    def redraw(_change: object = None) -> None:
        status.value = "Computing…"
        try:
            image.value, sounds = _draw(view, {name: w.value for name, w in widgets.items()})
        except Exception as error:  # a widget callback's traceback would only reach the log
            status.value = f"{type(error).__name__}: {error}"
            return
        players.value = "".join(_display.player(y, sr, text) for text, (y, sr) in sounds.items())
        status.value = ""

    for control in widgets.values():
        control.observe(redraw, "value")
    bar = ipywidgets.Box(list(widgets.values()), layout={"flex_flow": "row wrap"})
    display(ipywidgets.VBox([bar, status, image, players]))
    redraw()
