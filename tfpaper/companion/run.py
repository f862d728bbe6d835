"""One execution of a notebook: its parameters, and the results that it gathers."""

import os
import platform
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from matplotlib.figure import Figure

import tfpaper
from tfpaper import _checks, _compile_lock, _threads
from tfpaper.companion import _catalog, _entries
from tfpaper.companion._parameters import EXECUTION, require, resolve
from tfpaper.companion.notebook import (
    _cells,
    _display,
    _editions,
    _exhibits,
    _intervals,
    _keys,
    _mistakes,
    _plots,
    _published,
    _sources,
    _sweep,
    _verdicts,
)
from tfpaper.companion.results import _claims, _html, _numbers, _scores, _store
from tfpaper.companion.results._curves import curves
from tfpaper.companion.results._gathered import Gathered

Clips = TypeVar("Clips")


def start(
    name: str,
    namespace: Mapping[str, Any],
    *,
    edition: int | None = None,
    quick: Mapping[str, Any] | None = None,
    paper: Mapping[str, Any] | None = None,
) -> "Run":
    """Check a notebook's parameters, and begin a run.

    Types, bounds and each profile's values come from ``notebooks/papers/NAME.toml``.

    Parameters
    ----------
    name : str
        The paper, such as "hpss". The notebook's file may have any name.
    namespace : mapping
        The notebook's ``globals()``, which hold the values of its parameters cell.
    edition : int, optional
        The ``edition`` of the data file that the notebook was written for. A notebook that gives
        another, or none, still runs. But it may measure something other than that file says, so
        its scores are not judged.
    quick, paper : mapping, optional
        More values for each profile to give the parameters that were left at None.

    Returns
    -------
    Run
        The run, whose ``parameters`` hold the checked values.

    Raises
    ------
    ValueError
        If a parameter is unknown, of the wrong type or out of bounds.

    Examples
    --------
    >>> from tfpaper import companion
    >>> run = companion.start("hpss", {"mu": "1e-3"})
    >>> run.parameters.mu
    0.001
    """
    _mistakes.explain_from_now_on(name)
    # Only the text of a cell tells which names are parameters: papermill accepts a misspelt one,
    # and a reader may have added one. With no history, the stored notebook stands in for it.
    history = list(namespace.get("In", []))[:-1]
    typed_cells = [source for source in history if _cells.is_parameters_cell(source)]
    injected = history[-1] if history and _cells.is_injected(history[-1]) else ""
    typed_cells = [source for source in typed_cells if source != injected]
    keys = [key for key in _catalog.assignments(injected) if "PAPERMILL_" not in key]
    source = typed_cells[-1] if typed_cells else _catalog.stored_parameters(name)
    declared = _catalog.declare(name, source, {"quick": quick, "paper": paper})

    given = {key: namespace[key] for key in (*declared.defaults, *keys) if key in namespace}
    for key, value in sorted(_cells.cells().borrowed(namespace).items()):
        # A number or a list might have been meant as a parameter; an array or a module cannot.
        if isinstance(given.get(key), int | float | str | list) and repr(given[key]) != repr(value):
            print(f"Your variable `{key}` is not the parameter. Set that in the parameters cell.")
        given[key] = value
    if injected:
        _note_overridden(name, declared, injected)
        if "out" in declared.expressions and "out" not in keys:
            # f"grid/mu{mu}" was evaluated before papermill set mu: each run would get one folder.
            given["out"] = eval(declared.expressions["out"], dict(namespace))
    run = Run(name, resolve(declared, given))
    _cells.cells().begin(name, given, run.parameters)
    run._other_edition = _editions.is_other(name, namespace, edition)
    return run


def _note_overridden(name: str, declared: _catalog.Declaration, injected: str) -> None:
    """Tell a user if papermill's cell overrides a value that they have typed."""
    usual = _catalog.declare(name).defaults
    for key, text in _catalog.overridden(declared, injected).items():
        if key in declared.expressions or declared.defaults[key] != usual.get(key):
            print(f'The cell "# Parameters" from papermill sets {text}. Delete it to use yours.')


class Run:
    """Gather a notebook's figures, tables, sounds and claims, and save them together in `finish`.

    Make one with `start`. Each method that shows a result first makes sure that it does not rest
    on an earlier value of a parameter, and otherwise says where to run again from.

    Parameters
    ----------
    name : str
        The paper, such as "hpss".
    values : dict
        Every parameter's value, already checked.

    Attributes
    ----------
    parameters : types.SimpleNamespace
        The notebook's parameters, with their declared types and the profile's values filled in.

    Examples
    --------
    >>> import pandas as pd
    >>> from tfpaper import companion
    >>> run = companion.start("hpss", {"out": "mine"})
    >>> run.table("gains", pd.DataFrame({"dB": [1.5]}), caption="Gains")  # doctest: +ELLIPSIS
    {...}
    >>> run.finish()  # doctest: +ELLIPSIS
    Saved 0 figures, 1 tables and verdicts. They are in ...hpss
    """

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        self._name = name
        self._other_edition = False
        numerical = {key: value for key, value in values.items() if key not in EXECUTION}
        self.parameters = SimpleNamespace(**numerical)

        # `tfpaper run` collects the results in a folder of its own, to add the executed notebook.
        self._collected = bool(os.environ.get("TFPAPER_OUT"))
        out = os.environ.get("TFPAPER_OUT") or values["out"]
        self._target = _store.destination(name, values | {"out": out}).absolute()
        _store.prepare(self._target)
        if self._collected:
            _store.request_out(self._target.parent, values["out"])
        self._scheduler = values["scheduler"]
        if self._scheduler:
            _sweep.connect(self._scheduler).close()  # a wrong address should fail now

        self._gathered = Gathered(_sweep.processor_time)

        _threads.set_default(values["jobs"] or None)
        _compile_lock.install()
        _plots.use_style()

    def __reduce__(self) -> Any:
        raise TypeError("a sweep's function may use `params`, but not `run`")

    def use(self, clips: Clips) -> Clips:
        """Record clips as the run's input, and show whom each is by.

        Parameters
        ----------
        clips : Clip, or list or dict of Clip
            What `tfpaper.datasets` returned.

        Returns
        -------
        Clip, or list or dict of Clip
            The argument itself.

        Examples
        --------
        >>> from tfpaper import companion, datasets
        >>> run = companion.start("phase", {})
        >>> piano = run.use(datasets.piano("bundled", duration=1.0))  # doctest: +ELLIPSIS
        {...}
        """
        group: Any = clips
        if isinstance(clips, dict):
            group = clips.values()
        elif hasattr(clips, "sha256"):
            group = [clips]

        for clip in group:
            self._gathered.add_input(clip)
        _exhibits.show_inputs(group, as_stored=self._as_stored())
        return clips

    def sweep(
        self,
        function: Callable[..., Any],
        items: Iterable[Mapping[str, Any]],
        *,
        label: str,
        resume: bool = False,
    ) -> list[Any]:
        """Call a function on many items, in parallel.

        Parameters
        ----------
        function : callable
            Is called as ``function(**item)``. It may read the notebook's variables, but not `run`.
        items : iterable of dict
            The keyword arguments of each call.
        label : str
            A few words for the progress bar.
        resume : bool, default False
            Keep each result on disk, and reuse it while the arguments, the function's code and the
            variables that it reads stay the same. Ask for this only if it depends on nothing else:
            on no clock, file, patched library or seed that is set outside it.

        Returns
        -------
        list
            What each call returned, in the order of `items`.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {})
        >>> run.sweep(pow, [{"base": 2, "exp": 3}, {"base": 3, "exp": 2}], label="powers")
        [8, 9]
        """
        _cells.cells().check()
        return _sweep.sweep(function, items, label=label, resume=resume, scheduler=self._scheduler)

    def figure(
        self,
        name: str,
        figure: Figure,
        *,
        title: str | None = None,
        caption: str | None = None,
        paper: str | None = None,
        timing: bool | None = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> None:
        """Show a figure, and keep it as PNG, as PDF and as a CSV file of what it draws.

        An option that is not given comes from ``[exhibits.NAME]`` in the paper's data file, and
        failing that has the default below. A figure with several panels gets a letter for each.

        If the full-size run has one of the paper's figures, its version is shown while the
        parameters are the stored ones, with this run's folded beneath. Otherwise the two swap, as
        they do in JupyterLab after an edit to the code behind the figure.

        Parameters
        ----------
        name : str
            The name of its files.
        figure : matplotlib.figure.Figure
            The figure. It is closed, so that the notebook does not draw it twice.
        title : str, default ""
            Its heading on the results page.
        caption : str, default ""
            What is drawn, on what, and what to notice.
        paper : str, default ""
            Its number in the paper, such as "Fig. 2". Empty if it is our own.
        timing : bool, default False
            Whether it shows clock readings, which are never compared between runs.
        rtol, atol : float, default 0.002 and 1e-9
            Another run matches if each value is within ``atol + rtol * abs(value)`` of this one's.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {})
        >>> figure, axes = companion.subplots()
        >>> lines = axes.plot([0, 1, 4, 9], label="squares")
        >>> run.figure("squares", figure, caption="The first squares.")  # doctest: +ELLIPSIS
        {...}
        """
        plt.close(figure)  # or the notebook would draw an outdated one beneath the refusal
        _cells.cells().check()
        words = {"title": title, "caption": caption, "paper": paper}
        checking = {"timing": timing, "rtol": rtol, "atol": atol}
        details = self._details(name, {**words, **checking})
        numbers = curves(figure)  # first, since the titles without letters head its columns
        with _plots.panel_letters(figure, wanted=details.get("letters", True)):
            pictures = _plots.render(figure, ("png", "pdf"), stamp=self._preview())
        item = self._gathered.add_figure(name, pictures, numbers, details)
        self._show(item, pictures["png"])

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        *,
        title: str | None = None,
        caption: str | None = None,
        paper: str | None = None,
        timing: bool | Sequence[str] | None = None,
        rtol: float | None = None,
        atol: float | None = None,
    ) -> None:
        """Show a table, and keep it as a CSV file.

        An option that is not given comes from ``[exhibits.NAME]`` in the paper's data file, and
        failing that has the default below.

        Parameters
        ----------
        name : str
            The name of its file.
        frame : pandas.DataFrame
            The table. Its index becomes a column, unless it only counts the rows.
        title : str, default ""
            Its heading on the results page.
        caption : str, default ""
            What is listed, on what, and what to notice.
        paper : str, default ""
            Its number in the paper, such as "Table 1". Empty if it is our own.
        timing : bool or list of str, default False
            Whether it holds clock readings, or the columns that do. They are never compared.
        rtol, atol : float, default 0.002 and 1e-9
            Another run matches if each value is within ``atol + rtol * abs(value)`` of this one's.

        Examples
        --------
        >>> import pandas as pd
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {})
        >>> frame = pd.DataFrame({"SDR (dB)": [3.1], "time (s)": [0.2]})
        >>> run.table("quality", frame, timing=["time (s)"])  # doctest: +ELLIPSIS
        {...}
        """
        _cells.cells().check()
        words = {"title": title, "caption": caption, "paper": paper}
        checking = {"timing": timing, "rtol": rtol, "atol": atol}
        details = self._details(name, {**words, **checking})
        frame = _display.flatten(frame)
        if not isinstance(details["timing"], bool):
            for column in details["timing"]:
                _checks.choice("timing column", column, frame.columns)
        self._show(self._gathered.add_table(name, frame, details), frame)

    def saved_table(self, name: str) -> pd.DataFrame | None:
        """Give a table that need not be computed again, if there is one.

        That is this run's own, if it has been made. Failing that it is the full-size run's, if that
        run had the same parameters and every input that `use` has recorded. An edit to the code of
        the experiment cannot be seen, so that table comes with a warning. To compare a method with
        stored scores that are checked, use `tfpaper.evaluation`.

        Parameters
        ----------
        name : str
            The table's name, such as "scores".

        Returns
        -------
        pandas.DataFrame or None
            The content of its CSV file, or None if it must be computed.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("dereverb", {"rho": 100})
        >>> run.saved_table("scores") is None
        True
        """
        _cells.cells().check()
        if name in self._gathered.items["tables"]:
            return _numbers.read_as_written(
                self._gathered.folder, self._gathered.items["tables"][name]
            )
        return _published.table(
            self._name, name, vars(self.parameters), self._gathered.inputs.values()
        )

    def audio(self, name: str, y: np.ndarray, sr: int, *, caption: str, figure: str = "") -> None:
        """Show a player, and keep the sound as a WAV file.

        Parameters
        ----------
        name : str
            The name of its file.
        y : numpy.ndarray
            Samples, of shape ``(sample,)`` or ``(channel, sample)``.
        sr : int
            Their rate in Hz.
        caption : str
            A few words to go under the player.
        figure : str, default ""
            The figure or table under which the results page puts the player. By default that is
            the one that was shown last.

        Examples
        --------
        >>> from tfpaper import companion, datasets
        >>> run = companion.start("phase", {})
        >>> piano = datasets.piano("bundled", duration=1.0)
        >>> run.audio("piano", piano.y, piano.sr, caption="A piano")  # doctest: +ELLIPSIS
        {...}
        """
        _cells.cells().check()
        self._gathered.add_sound(name, y, sr, {"caption": caption, "figure": figure})
        if self._as_stored():  # the picture above it may be the full-size run's
            caption += " (preview)"
        _display.show(f"<Audio {name}>", _display.player(y, sr, caption))

    def judge(
        self,
        key: str,
        scores: Any = None,
        *,
        readings: Mapping[str, Any] | None = None,
        sensitivities: Mapping[str, Any] | None = None,
        control: Any = None,
    ) -> None:
        """Judge one of the paper's claims, show and draw the outcome, and keep the scores.

        Scores have one value for each independent unit, such as a speaker. They are a Series, or a
        DataFrame with a column for each part of the claim.

        Parameters
        ----------
        key : str
            The claim. ``[claims.KEY]`` in the paper's data file has its wording and criterion.
        scores : pandas.Series or pandas.DataFrame, optional
            The scores, if the claim has only one interpretation.
        readings : dict, optional
            Otherwise the scores under each plausible interpretation of the paper, by name. The main
            one is the first of the data file's `readings`, or else the first here.
        sensitivities : dict, optional
            The scores of sensitivity analyses, such as settings that contradict the paper's text,
            by name. They are drawn, but do not change the verdict.
        control : pandas.Series or pandas.DataFrame, optional
            The scores of a baseline that should fail. If it passes, the claim is not testable.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("phase", {})
        >>> run.judge("admm", [2.9, 3.4, 3.1, 2.2])  # doctest: +ELLIPSIS
        {...}
        """
        require((scores is None) != (not readings), "judge takes either scores or readings")
        _cells.cells().check()
        if self._other_edition:
            first = not any(name.startswith("claim_") for name in self._gathered.items["tables"])
            given = _scores.arrange({}, scores, readings, sensitivities, control)
            options = _editions.unjudged(self._name, key, first=first)
            self.table(f"claim_{key}", given.side_by_side("unit"), **options)
            return

        rule = _entries.rule(self._name, key, self.parameters)
        given = _scores.arrange(rule, scores, readings, sensitivities, control)
        claim = _claims.judge(
            rule, given.readings, control=given.control, sensitivities=given.sensitivities
        )
        preview = self._preview()
        plot = None if claim["check"] else _intervals.picture(claim, given, preview=preview)
        self._gathered.add_verdict(key, rule, claim, given.side_by_side(rule["unit"]), plot)

        _verdicts.show_verdict(claim, _store.published_claims(self._name), preview=bool(preview))
        if plot:
            _exhibits.show_intervals(self._name, claim, plot, as_stored=self._as_stored())

    def claim(
        self,
        claim: str,
        *,
        paper: str,
        measured: str,
        criterion: str,
        verdict: str,
        reason: str = "",
        timing: bool = False,
        beyond: bool = False,
    ) -> None:
        """Record a verdict that you reached yourself. `claims` shows it.

        Parameters
        ----------
        claim : str
            What is asserted.
        paper : str
            Where the paper asserts it.
        measured : str
            What the run found.
        criterion : str
            What it had to find.
        verdict : str
            "reproduced", "depends", "partly", "not reproduced", "inconclusive" or "not testable".
        reason : str, default ""
            What fell short. It is dropped if the claim is reproduced.
        timing : bool, default False
            Whether it rests on a clock, so that two runs may disagree.
        beyond : bool, default False
            Whether the claim is your own, and not the paper's.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {})
        >>> gain = 1.2
        >>> run.claim(
        ...     "The mask helps",
        ...     paper="§2.3",
        ...     measured=f"{gain} dB",
        ...     criterion="above 0 dB",
        ...     verdict=companion.verdict(gain > 0),
        ... )
        """
        self._gathered.claims[claim] = {
            "claim": claim,
            "paper": paper,
            "measured": measured,
            "criterion": criterion,
            "verdict": _checks.choice("verdict", verdict, _claims.VERDICTS),
            "reason": "" if verdict == _claims.HOLDS else reason,
            "timing": timing,
            "beyond": beyond,
            "check": False,
            "n": None,
            "effect": None,
            "interval": None,
            "readings": [],
        }

    def claims(self) -> None:
        """Show a table of the claims so far, and one of the checks.

        A preview shows its measurements beside the full-size run's verdicts, and passes none.
        Before any claim has been judged, the table is that of the full-size run.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("phase", {})
        >>> run.judge("admm", [2.9, 3.4, 3.1, 2.2])  # doctest: +ELLIPSIS
        {...}
        >>> run.claims()  # doctest: +ELLIPSIS
        {...}
        """
        published = _store.published_claims(self._name)
        if published and not self._gathered.claims:
            _verdicts.show_published(published)
            return
        preview = self._preview()
        if preview:
            _display.show(preview, _display.paragraph(preview))
        _verdicts.show_summary(
            list(self._gathered.claims.values()), published, preview=bool(preview)
        )

    def finish(self) -> None:
        """Write ``results.json``, and replace the previous results with this run's.

        If cells were skipped, so that this run lacks a result that the previous one has, it is
        saved in a new folder beside that one instead. In JupyterLab it also links a results page.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {"out": "empty"})
        >>> run.finish()  # doctest: +ELLIPSIS
        Saved 0 figures, 0 tables and verdicts. They are in ...hpss
        """
        _cells.cells().check()
        at_keyboard = _cells.interactive() and not self._collected
        if self._gathered.is_empty() and (at_keyboard or (self._target / _store.RESULTS).exists()):
            print("Nothing was saved, since no figure or table has been made since the setup cell.")
            return
        heading = {
            "notebook": self._name,
            "parameters": vars(self.parameters),
            "versions": _versions(),
        }
        expected = _entries.always_made(self._name)
        folder, obstacle = self._gathered.save(self._target, heading, expected)

        n_figures = len(self._gathered.items["figures"])
        n_tables = len(self._gathered.items["tables"])
        text = f"Saved {n_figures} figures, {n_tables} tables and verdicts."
        if not self._collected:
            text += f" They are in {folder}"
        if obstacle:
            text += f", since {obstacle}"
        print(text)
        if at_keyboard:
            _exhibits.show_link(_html.write_standalone(folder))

    def _details(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """A figure's or table's entry in the data file, under the options that were `given`."""
        details = _entries.details(self._name, name, self.parameters, given)
        return _editions.details(details, given["caption"]) if self._other_edition else details

    def _show(self, item: dict[str, Any], content: _exhibits.Content) -> None:
        preview = bool(self._preview())
        _exhibits.show(self._name, item, content, preview=preview, as_stored=self._as_stored())

    def _as_stored(self) -> bool:
        """Whether this is the notebook's preview, with no parameter or code changed."""
        if self._other_edition or _cells.cells().rests_on_edit():
            return False
        return _published.as_stored(self._name, vars(self.parameters))

    def _preview(self) -> str:
        """Why this run is only a preview; empty if it is not."""
        return _store.preview_note(vars(self.parameters), self._gathered.inputs.values())


def _versions() -> dict[str, str]:
    return {
        "tfpaper": tfpaper.__version__,
        "source": _sources.text_digest(_sources.LOADED),
        "python": platform.python_version(),
        "machine": platform.machine(),
        **_keys.versions(),
        "matplotlib": version("matplotlib"),
    }
