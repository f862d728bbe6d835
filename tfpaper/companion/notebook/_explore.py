"""Sliders in JupyterLab, and a still picture everywhere else."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from IPython.display import DisplayHandle, display
from matplotlib.figure import Figure

from tfpaper.companion.notebook import _cells, _display, _plots

View = Callable[..., Figure | tuple[Figure, dict[str, tuple[np.ndarray, int]]]]
# A saved notebook has no live controls. This hides the error that JupyterLab shows in their place.
_SAVED = (
    '<style class="tfpaper">.jp-OutputArea:has(.tfpaper) '
    ".jp-OutputArea-output.jupyter-widgets {display: none}</style>"
)


def slider(
    low: float,
    high: float,
    value: float,
    *,
    step: float | None = None,
    log: bool = False,
    label: str = "",
) -> dict[str, Any]:
    """A control for `explore`, which stops at round values; `label` gives its meaning and unit.

    It gives whole numbers if `low`, `high` and `value` are whole, unless it is logarithmic.
    """
    whole = not log and all(isinstance(x, int) for x in (low, high, value, step or 1))
    if log and step:
        stops = 10 ** np.arange(math.log10(low), math.log10(high), step)
    elif log:
        stops = np.outer(10.0 ** np.arange(-30, 30), [1, 2, 5]).ravel()
    else:
        coarse = 10 ** math.floor(math.log10((high - low) / 10 or 1))
        stops = np.arange(low, high, step or (max(coarse // 10, 1) if whole else coarse))
    rounded = {round(x) if whole else float(f"{x:.6g}") for x in stops if low < x < high}
    return {"stops": sorted({low, high, value} | rounded), "value": value, "label": label}


def explore(view: View, **controls: dict[str, Any] | list[Any]) -> None:
    """Show ``view(**values)``, redrawn whenever a control moves.

    A control is a `slider` or a list of choices. `view` returns a figure, or a figure and
    ``{caption: (y, sr)}`` for players. With no one at the keyboard it is drawn once, as a picture.
    """
    source = _cells.cells().current

    def draw(values: dict[str, Any]) -> list[dict[str, str]]:
        _cells.cells().check(source)
        result = view(**values)
        figure, sounds = result if isinstance(result, tuple) else (result, {})
        players = "".join(_display.player(y, sr, text) for text, (y, sr) in sounds.items())
        settings = ", ".join(f"{key} = {value}" for key, value in values.items())
        note = f"Drawn for {settings}. The controls appear when you run this cell in JupyterLab."
        html = f"{_SAVED}<div>{players}</div><small>{_display.literal(note)}</small>"
        picture = _display.picture(_plots.render(figure, ("png",))[0], "<Explore>")
        return [picture, {"text/plain": note, "text/html": html}]

    first = draw(
        {k: c["value"] if isinstance(c, dict) else next(iter(c)) for k, c in controls.items()}
    )
    handles = [DisplayHandle() for _ in first]
    if _cells.interactive():
        # A saved notebook that is not trusted shows a widget's text form, so it is left empty.
        display(_panel(controls, draw, handles)._repr_mimebundle_() | {"text/plain": ""}, raw=True)
    for handle, bundle in zip(handles, first, strict=True):
        handle.display(bundle, raw=True)  # ordinary outputs, which a saved notebook keeps


def _panel(controls: dict[str, Any], draw: Callable[..., Any], handles: list[DisplayHandle]) -> Any:
    import ipywidgets

    def widget(name: str, control: dict[str, Any] | list[Any]) -> Any:
        look = {"style": {"description_width": "initial"}, "layout": {"width": "30em"}}
        if not isinstance(control, dict):
            return ipywidgets.Dropdown(
                options=list(control), description=name.replace("_", " "), **look
            )
        return ipywidgets.SelectionSlider(
            options=[(f"{stop:g}", stop) for stop in control["stops"]],
            value=control["value"],
            description=control["label"] or name,
            continuous_update=False,
            **look,
        )

    def redraw(_change: object) -> None:
        status.value = "Computing…"
        try:
            bundles = draw({name: control.value for name, control in widgets.items()})
        except Exception as error:  # a widget callback's traceback would only reach the log
            status.value = f"<b>{_display.literal(error)}</b>"
            return
        for handle, bundle in zip(handles, bundles, strict=True):
            handle.update(bundle, raw=True)
        status.value = ""

    widgets, status = {name: widget(name, c) for name, c in controls.items()}, ipywidgets.HTML()
    for control in widgets.values():
        control.observe(redraw, "value")
    return ipywidgets.Box([*widgets.values(), status], layout={"flex_flow": "row wrap"})
