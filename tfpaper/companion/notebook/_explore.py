"""Sliders in JupyterLab, and a still picture everywhere else."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from IPython.display import DisplayHandle, display
from matplotlib.figure import Figure

from tfpaper.companion.notebook import _cells, _display, _plots
from tfpaper.companion.notebook._sounds import SoundChoice

View = Callable[..., Figure | tuple[Figure, dict[str, tuple[np.ndarray, int]]]]
Control = dict[str, Any] | list[Any] | SoundChoice
Output = dict[str, str]  # one output of a cell, in each of its formats

# A saved notebook has no live controls. This hides the error that JupyterLab shows in their place.
_SAVED = (
    '<style class="tfpaper">.jp-OutputArea:has(.tfpaper) '
    ".jp-OutputArea-output.jupyter-widgets {display: none}</style>"
)
_LOOK = {"style": {"description_width": "initial"}, "layout": {"width": "30em"}}


def slider(
    low: float,
    high: float,
    value: float,
    *,
    step: float | None = None,
    log: bool = False,
    label: str = "",
) -> dict[str, Any]:
    """Make a slider for `explore`, which stops at round values.

    It gives whole numbers if `low`, `high` and `value` are whole, unless it is logarithmic.

    Parameters
    ----------
    low, high : float
        Its ends.
    value : float
        Where it starts.
    step : float, optional
        The distance between stops, in decades if `log` is true. By default a linear slider has
        10 to 100 stops, and a logarithmic one stops at 1, 2 and 5 times each power of ten.
    log : bool, default False
        Whether its scale is logarithmic.
    label : str, default ""
        Its meaning and unit. By default it bears the name of the view's argument.

    Returns
    -------
    dict
        The control, to pass to `explore`.

    Examples
    --------
    >>> from tfpaper import companion
    >>> companion.slider(0.1, 2.0, 0.5, log=True, label="Window (s)")["stops"]
    [0.1, 0.2, 0.5, 1.0, 2.0]
    """
    whole = not log and all(isinstance(x, int) for x in (low, high, value, step or 1))
    if log and step:
        candidates = 10 ** np.arange(math.log10(low), math.log10(high), step)
    elif log:
        candidates = np.outer(10.0 ** np.arange(-30, 30), [1, 2, 5]).ravel()
    elif step:
        candidates = np.arange(low, high, step)
    else:
        # The largest power of ten that cuts the range into ten steps or more.
        spacing = 10 ** math.floor(math.log10((high - low) / 10 or 1))
        if whole:
            spacing = max(spacing // 10, 1)
        candidates = np.arange(low, high, spacing)

    stops = {low, high, value}
    for stop in candidates:
        if low < stop < high:
            stops.add(round(stop) if whole else float(f"{stop:.6g}"))
    return {"stops": sorted(stops), "value": value, "label": label}


def explore(view: View, **controls: Control) -> None:
    """Show a picture and players that are redrawn whenever a control moves.

    With no one at the keyboard, as under papermill, they are drawn once with no controls.

    Parameters
    ----------
    view : callable
        Takes one keyword argument for each control. Returns a figure, or a figure and
        ``{caption: (y, sr)}`` for the players.
    **controls : slider, list or sound_choice
        A control for each argument of `view`. A list makes a menu, which starts at its first item.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import companion
    >>> def view(cycles):
    ...     figure, axes = companion.subplots()
    ...     axes.plot(np.sin(np.linspace(0, 2 * np.pi * cycles, 200)))
    ...     return figure
    >>> companion.explore(view, cycles=companion.slider(1, 10, 3))  # doctest: +ELLIPSIS
    {...}
    """
    live = _cells.interactive()
    # A control moves long after this cell has ended, when the parameters may have changed.
    source = _cells.cells().current

    def draw(settings: dict[str, Any]) -> list[Output]:
        _cells.cells().check(source)
        return _draw(view, controls, settings, live=live)

    outputs = draw({name: _initial(control) for name, control in controls.items()})
    handles = [DisplayHandle() for _ in outputs]
    if live:
        panel = _Panel(controls, draw, handles).box
        # A saved notebook that is not trusted shows a widget's text form, so it is left empty.
        display(panel._repr_mimebundle_() | {"text/plain": ""}, raw=True)
    for handle, output in zip(handles, outputs, strict=True):
        handle.display(output, raw=True)  # ordinary outputs, which a saved notebook keeps


def _initial(control: Control) -> Any:
    if isinstance(control, SoundChoice):
        return control.label
    if isinstance(control, dict):
        return control["value"]
    return next(iter(control))


def _draw(
    view: View, controls: dict[str, Control], settings: dict[str, Any], *, live: bool
) -> list[Output]:
    """The picture, and the players with a note of the settings."""
    arguments = dict(settings)
    for name, control in controls.items():
        if isinstance(control, SoundChoice):
            arguments[name] = control.value
    result = view(**arguments)
    figure, sounds = result if isinstance(result, tuple) else (result, {})

    players = "".join(_display.player(y, sr, caption) for caption, (y, sr) in sounds.items())
    listed = ", ".join(f"{name} = {value}" for name, value in settings.items())
    note = f"Drawn for {listed}."
    if not live:
        note += " The controls appear when you run this cell in JupyterLab."
    html = f"{_SAVED}<div>{players}</div><small>{_display.literal(note)}</small>"
    picture = _display.picture(_plots.render(figure)["png"], "<Explore>")
    return [picture, {"text/plain": note, "text/html": html}]


class _Panel:
    """The widgets of one `explore`, and a line that says what they are doing."""

    def __init__(
        self,
        controls: dict[str, Control],
        draw: Callable[[dict[str, Any]], list[Output]],
        handles: list[DisplayHandle],
    ) -> None:
        import ipywidgets  # slow to import, and needed only with someone at the keyboard

        self._draw = draw
        self._handles = handles
        self._status = ipywidgets.HTML(layout={"width": "100%"})
        self._widgets = {}
        self._setting_menu = False
        children = []
        for name, control in controls.items():
            title = name.replace("_", " ").capitalize()
            extras = []
            if isinstance(control, SoundChoice):
                widget = ipywidgets.Dropdown(
                    options=control.labels, value=control.label, description=title, **_LOOK
                )
                widget.observe(partial(self._choose, control, widget), "value")
                button = ipywidgets.FileUpload(
                    description="Upload a file", layout={"width": "30em"}
                )
                button.observe(partial(self._upload, control, widget), "value")
                extras.append(button)
            elif isinstance(control, dict):
                widget = ipywidgets.SelectionSlider(
                    options=[(f"{stop:g}", stop) for stop in control["stops"]],
                    value=control["value"],
                    description=control["label"] or name,
                    continuous_update=False,
                    **_LOOK,
                )
                widget.observe(self._redraw, "value")
            else:
                widget = ipywidgets.Dropdown(options=list(control), description=title, **_LOOK)
                widget.observe(self._redraw, "value")
            self._widgets[name] = widget
            children += [widget, *extras]
        self.box = ipywidgets.Box([*children, self._status], layout={"flex_flow": "row wrap"})

    def _redraw(self, _change: object = None) -> None:
        def work() -> None:
            outputs = self._draw({name: widget.value for name, widget in self._widgets.items()})
            for handle, output in zip(self._handles, outputs, strict=True):
                handle.update(output, raw=True)

        self._attempt("Computing…", work)

    def _choose(self, sounds: SoundChoice, menu: Any, _change: object) -> None:
        if not self._setting_menu:
            doing = "Loading… A real recording is downloaded the first time."
            self._change_sound(sounds, menu, doing, partial(sounds.choose, menu.value))

    def _upload(self, sounds: SoundChoice, menu: Any, change: Any) -> None:
        for file in change["new"]:
            work = partial(sounds.upload, file["name"], bytes(file["content"]))
            self._change_sound(sounds, menu, "Reading…", work)

    def _change_sound(
        self, sounds: SoundChoice, menu: Any, doing: str, work: Callable[[], None]
    ) -> None:
        loaded = self._attempt(doing, work)
        # The menu must name the sound in use, which after a failure is still the old one.
        self._setting_menu = True
        menu.options = sounds.labels
        menu.value = sounds.label
        self._setting_menu = False
        if loaded:
            self._redraw()

    def _attempt(self, doing: str, work: Callable[[], None]) -> bool:
        self._status.value = doing
        try:
            work()
        except Exception as error:  # a widget callback's traceback would only reach the log
            self._status.value = f"<b>{_display.literal(error)}</b>"
            return False
        self._status.value = ""
        return True
