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

_RUN_AGAIN = "Run this cell again to get its controls."
# A saved notebook has no live controls. This replaces the error that JupyterLab shows for them.
_LOST_WIDGET = ".jp-OutputArea:has(.tfpaper) .jp-OutputArea-output.jupyter-widgets"
_SAVED = (
    f'<style class="tfpaper">{_LOST_WIDGET} {{font-size: 0}} '
    f'{_LOST_WIDGET}::after {{content: "{_RUN_AGAIN}"; font-size: 1rem}}</style>'
)
# Hides the two outputs that follow the controls.
_CONTROLS = ".jp-OutputArea-child:has(.tfpaper-redrawn)"
_HIDE_STALE = (
    f'<style class="tfpaper-redrawn">{_CONTROLS} + *, {_CONTROLS} + * + * {{display: none}}</style>'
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
    check = _cells.cells().guard()

    def draw(settings: dict[str, Any]) -> list[Output]:
        check()
        return _draw(view, controls, settings, live=live)

    outputs = _first_drawing(draw, controls)
    handles = [DisplayHandle() for _ in outputs]
    if live:
        panel = _Panel(controls, draw, handles).box
        # A saved notebook that is not trusted shows a widget's text form.
        display(panel._repr_mimebundle_() | {"text/plain": _RUN_AGAIN}, raw=True)
    for handle, output in zip(handles, outputs, strict=True):
        handle.display(output, raw=True)  # ordinary outputs, which a saved notebook keeps


def _first_drawing(
    draw: Callable[[dict[str, Any]], list[Output]], controls: dict[str, Control]
) -> list[Output]:
    """Draw for the initial settings. A sound that was chosen earlier must not cost the controls."""
    try:
        return draw({name: _initial(control) for name, control in controls.items()})
    except ValueError as error:
        menus = [control for control in controls.values() if isinstance(control, SoundChoice)]
        carried = [sounds for sounds in menus if sounds.label != sounds.first_label]
        if not carried:
            raise
        for sounds in carried:
            print(f"{sounds.label} is no longer chosen: {error}")
            sounds.label = sounds.first_label
    return _first_drawing(draw, controls)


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


def _as_html(output: Output) -> str:
    if "text/html" in output:
        return output["text/html"]
    kind = next(kind for kind in output if kind.startswith("image/"))
    return _display.image_tag(kind, output[kind], "The picture for these settings")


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
        self._page = _cells.page()
        self._redrawn = ipywidgets.HTML(layout={"width": "100%"})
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
        children += [self._status, self._redrawn]
        self.box = ipywidgets.Box(children, layout={"flex_flow": "row wrap"})

    def _redraw(self, _change: object = None) -> None:
        self._attempt("Computing…", self._update)

    def _update(self) -> None:
        outputs = self._draw({name: widget.value for name, widget in self._widgets.items()})
        for handle, output in zip(self._handles, outputs, strict=True):
            handle.update(output, raw=True)
        # A page that has been reloaded has live controls, but ignores updates to older outputs.
        if _cells.page() != self._page or self._redrawn.value:
            self._redrawn.value = _HIDE_STALE + "".join(_as_html(output) for output in outputs)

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
        def load_and_draw() -> None:
            with sounds.on_trial():
                work()
                self._set_menu(sounds, menu)
                self._status.value = "Computing…"
                self._update()

        self._attempt(doing, load_and_draw)
        self._set_menu(sounds, menu)  # after a failure, the sound in use is still the old one

    def _set_menu(self, sounds: SoundChoice, menu: Any) -> None:
        self._setting_menu = True
        menu.options = sounds.labels
        menu.value = sounds.label
        self._setting_menu = False

    def _attempt(self, doing: str, work: Callable[[], None]) -> None:
        self._status.value = doing
        try:
            work()
        except Exception as error:  # a widget callback's traceback would only reach the log
            self._status.value = f"<b>{_display.literal(error)}</b>"
        else:
            self._status.value = ""
