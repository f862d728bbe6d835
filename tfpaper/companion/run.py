"""One execution of a notebook: its parameters, and the results that it gathers."""

import os
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from matplotlib.figure import Figure

import tfpaper
from tfpaper import _checks, _compile_lock, _threads, audio
from tfpaper.companion import _catalog, _entries
from tfpaper.companion._parameters import EXECUTION, require, resolve
from tfpaper.companion.notebook import (
    _cells,
    _display,
    _intervals,
    _keys,
    _plots,
    _published,
    _sources,
    _sweep,
    _verdicts,
)
from tfpaper.companion.results import _claims, _numbers, _scores, _store
from tfpaper.companion.results._curves import curves

Clips = TypeVar("Clips")
_NAMED_INPUTS = 5  # more files than this from one source are counted, and not listed
_NOT_JUDGED = (
    "This notebook was written for another edition of its paper's data file, whose claims may have "
    "had other measures. So its scores are saved, but not judged, and it takes no captions from "
    "that file. For verdicts, use this release's notebook."
)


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

    # A program that is no notebook has no experiment of an earlier release in it.
    is_notebook = "In" in namespace or edition is not None
    run._other_edition = is_notebook and edition != _catalog.paper(name).get("edition")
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

        # Results gather here, so that a run that stops leaves the previous ones as they were.
        self._scratch = tempfile.TemporaryDirectory(prefix="tfpaper-")
        self._folder = Path(self._scratch.name)
        self._inputs: dict[tuple[str, str], dict[str, Any]] = {}
        self._items: dict[str, dict[str, dict[str, Any]]] = {
            "figures": {},
            "tables": {},
            "audio": {},
        }
        self._claims: dict[str, _claims.Claim] = {}
        self._clock = _sweep.processor_time()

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

        names_by_origin: dict[str, list[str]] = {}
        for clip in group:
            self._record_input(clip)
            origin = clip.credit or "your file"
            if clip.synthetic and "synthetic" not in origin.lower():
                origin += " (synthetic)"
            changes = f" ({', '.join(clip.changes)})" if clip.changes else ""
            names_by_origin.setdefault(origin, []).append(clip.name + changes)

        for origin, names in names_by_origin.items():
            text = "; ".join(names)
            if len(names) > _NAMED_INPUTS:
                text = f"{len(names)} files, from {names[0]}"
            html = _display.paragraph(f"{text}. Source: {origin}.", "Input")
            _display.show(f"<Input: {len(names)} from {origin}>", html)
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
        failing that has the default below. Each of the paper's own figures follows the published
        run's version of it, and the published verdicts that rest on it.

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
        words = {"title": title, "caption": caption, "paper": paper}
        checking = {"timing": timing, "rtol": rtol, "atol": atol}
        details = self._details(name, {**words, **checking})
        item = self._add("figures", name, [".png", ".pdf", ".csv"], details)
        _numbers.write_csv(curves(figure), self._folder / f"{name}.csv")
        files = _plots.render(figure, ("png", "pdf"), stamp=self._preview())
        for kind, content in files.items():
            (self._folder / f"{name}.{kind}").write_bytes(content)
        published_caption = _published.show(self._name, item)
        _display.show_picture(files["png"], f"<Figure {name}>")
        _display.show(f"<Caption {name}>", self._caption(item, published_caption))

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
        words = {"title": title, "caption": caption, "paper": paper}
        checking = {"timing": timing, "rtol": rtol, "atol": atol}
        details = self._details(name, {**words, **checking})
        frame = _display.flatten(frame)
        if not isinstance(details["timing"], bool):
            for column in details["timing"]:
                _checks.choice("timing column", column, frame.columns)
        item = self._add("tables", name, [".csv"], details)
        _numbers.write_csv(frame, self._folder / f"{name}.csv")
        published_caption = _published.show(self._name, item)
        html = self._caption(item, published_caption) + _display.table(frame)
        _display.show(f"<Table {name}: {len(frame)} rows>", html)

    def saved_table(self, name: str) -> pd.DataFrame | None:
        """Give a table that need not be computed again, if there is one.

        That is this run's own, if it has been made. Failing that it is the published run's, if that
        run had the same parameters and every input that `use` has recorded. An edit to the code of
        the experiment is not seen.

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
        if name in self._items["tables"]:
            return _numbers.read_as_written(self._folder, self._items["tables"][name])
        return _published.table(self._name, name, vars(self.parameters), self._inputs.values())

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
            The figure beside which the results page puts the player. By default that is the
            figure or table that was shown last.

        Examples
        --------
        >>> from tfpaper import companion, datasets
        >>> run = companion.start("phase", {})
        >>> piano = datasets.piano("bundled", duration=1.0)
        >>> run.audio("piano", piano.y, piano.sr, caption="A piano")  # doctest: +ELLIPSIS
        {...}
        """
        item = self._add("audio", name, [".wav"], {"caption": caption, "figure": figure})
        audio.save(self._folder / f"{name}.wav", y, sr)
        item["levels"] = _numbers.digest(self._folder, item)["level"]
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

        Scores have one value for each independent unit, such as a talker. They are a Series, or a
        DataFrame with a column for each part of the claim.

        Parameters
        ----------
        key : str
            The claim. ``[claims.KEY]`` in the paper's data file has its wording and criterion.
        scores : pandas.Series or pandas.DataFrame, optional
            The scores, if the claim has only one reading.
        readings : dict, optional
            Otherwise the scores under each plausible reading of the paper, by name. The main one
            is the first of the data file's `readings`, or else the first here.
        sensitivities : dict, optional
            Scores under settings that contradict the paper's text, by name. They are drawn, but
            do not change the verdict.
        control : pandas.Series or pandas.DataFrame, optional
            The scores of a rival that should fail. If it passes, the claim is not testable.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("phase", {})
        >>> run.judge("admm", [2.9, 3.4, 3.1, 2.2])  # doctest: +ELLIPSIS
        {...}
        """
        require((scores is None) != (not readings), "judge takes either scores or readings")
        if self._other_edition:
            rule = {
                "timing": _catalog.paper(self._name).get("claims", {}).get(key, {}).get("timing")
            }
        else:
            rule = _entries.rule(self._name, key, self.parameters)
        committed = rule.get("readings") or ["as printed"]
        given = dict(readings or {committed[0]: scores})
        main = committed[0] if committed[0] in given else next(iter(given))
        judged = {name: _scores.as_frame(given[name]) for name in (main, *given)}
        unjudged = {name: _scores.as_frame(x) for name, x in (sensitivities or {}).items()}
        rival = None if control is None else _scores.as_frame(control)
        table = _scores.side_by_side(rule.get("unit", "unit"), judged, unjudged, rival)
        if self._other_edition:
            if not any(name.startswith("claim_") for name in self._items["tables"]):
                print(_NOT_JUDGED, file=sys.stderr)  # once, for whoever runs it from a terminal
            self.table(f"claim_{key}", table, caption=_NOT_JUDGED, timing=rule["timing"])
            return

        claim = _claims.judge(rule, judged, control=rival, sensitivities=unjudged)
        claim["reason"] = f"{claim['reason']} {rule['under']}".strip()
        claim["key"] = key
        claim["scores"] = f"claim_{key}.csv"
        claim["steered"] = rule.get("steered", False)
        claim["mean_atol"] = rule.get("mean_atol")

        details = {"caption": rule["measure"], "paper": "", "claim": key}
        details |= {"timing": claim["timing"], "rtol": rule["rtol"], "atol": rule["atol"]}
        endings = [".csv"] if claim["check"] else [".csv", "_readings.png"]
        self._add("tables", f"claim_{key}", endings, details)
        _numbers.write_csv(table, self._folder / claim["scores"])
        self._claims[claim["claim"]] = claim

        preview = bool(self._preview())
        _verdicts.show_verdict(claim, _store.published_claims(self._name), preview=preview)
        if not claim["check"]:
            figure = _intervals.draw(claim, judged, unjudged, preview=preview)
            png = _plots.render(figure, stamp=self._preview())["png"]
            claim["picture"] = f"claim_{key}_readings.png"
            (self._folder / claim["picture"]).write_bytes(png)
            # A preview has just shown the published verdict, so it shows the published evidence.
            if preview and (published := _store.published_plot(self._name, claim)):
                _display.show_picture(published, "<Published readings>")
                _display.show("<Caption>", _display.paragraph("", "From the published run"))
            else:
                _display.show_picture(png, "<Readings>")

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
        self._claims[claim] = {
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

        A preview shows its measurements beside the published verdicts, and passes none itself.
        Before any claim has been judged, the table is that of the published run.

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
        if published and not self._claims:
            _verdicts.show_published(published)
            return
        preview = self._preview()
        if preview:
            _display.show(preview, _display.paragraph(preview))
        _verdicts.show_summary(list(self._claims.values()), published, preview=bool(preview))

    def finish(self) -> None:
        """Write ``results.json``, and replace the previous results with this run's.

        If cells were skipped, so that this run lacks a result that the previous one has, it is
        saved in a new folder beside that one instead.

        Examples
        --------
        >>> from tfpaper import companion
        >>> run = companion.start("hpss", {"out": "empty"})
        >>> run.finish()  # doctest: +ELLIPSIS
        Saved 0 figures, 0 tables and verdicts. They are in ...hpss
        """
        _cells.cells().check()
        results = {
            "notebook": self._name,
            "parameters": vars(self.parameters),
            "versions": _versions(),
            "inputs": list(self._inputs.values()),
            **{kind: list(items.values()) for kind, items in self._items.items()},
            "claims": list(self._claims.values()),
        }
        _store.write_results(self._folder, results)
        folder, obstacle = _store.publish(self._folder, self._target, self._why_partial())

        n_figures = len(self._items["figures"])
        n_tables = len(self._items["tables"])
        text = f"Saved {n_figures} figures, {n_tables} tables and verdicts."
        if not self._collected:
            text += f" They are in {folder}"
        if obstacle:
            text += f", since {obstacle}"
        print(text)

    def _record_input(self, clip: Any) -> None:
        first_use = {
            "name": clip.name,
            "sha256": clip.sha256,
            "credit": clip.credit,
            "synthetic": clip.synthetic,
            "changes": [],
        }
        changes = self._inputs.setdefault((clip.name, clip.sha256), first_use)["changes"]
        changes += [change for change in clip.changes if change not in changes]

    def _details(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """A figure's or table's entry in the data file, under the options that were `given`."""
        details = _entries.details(self._name, name, self.parameters, given)
        if self._other_edition:
            details |= {"caption": given["caption"] or "", "preview": "", "claims": []}
        return details

    def _caption(self, item: Mapping[str, Any], published_caption: str | None) -> str:
        """The words that go with this run's figure or table, as HTML."""
        text = "" if item["caption"] == published_caption else item["caption"]
        lead = item["paper"] if published_caption is None else "This run"
        if self._preview():
            text = f"{text} {item.get('preview', '')}".strip()
            kind = "picture" if item["files"][0].endswith(".png") else "table"
            lead = f"This run's {kind}, a preview"
        if published_caption and not text:
            text = "Read it as the published one above."
        return _display.paragraph(text, lead)

    def _add(
        self, kind: str, name: str, endings: list[str], details: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Enter a figure, table or sound in the results, in place of any of the same name."""
        _cells.cells().check()
        require(re.fullmatch(r"\w[\w.-]*", name), f"{name!r} cannot be part of a file name")
        # A figure and a table would write the same CSV file.
        other = {"figures": "tables", "tables": "figures"}.get(kind, "")
        require(name not in self._items.get(other, {}), f"{name!r} is taken among the {other}")

        order = sum(len(items) for items in self._items.values())
        if earlier := self._items[kind].get(name):
            order = earlier["order"]  # a cell that is run again keeps its place on the page
        now = _sweep.processor_time()
        item = {
            "name": name,
            **details,
            "files": [name + ending for ending in endings],
            "order": order,
            "seconds": round(now - self._clock, 1),
        }
        self._clock = now
        self._items[kind][name] = item
        return item

    def _why_partial(self) -> str:
        """Why this run must not replace the one in its folder; empty if it may."""
        try:
            previous = _store.read_results(self._target)
        except (OSError, ValueError):
            return ""
        made = self._items["figures"].keys() | self._items["tables"].keys()
        skipped = _entries.always_made(self._name) - made
        for item in previous["figures"] + previous["tables"]:
            if item["name"] in skipped:
                return f"this run lacks {item['name']}, and only a whole one replaces another"
        return ""

    def _preview(self) -> str:
        """Why this run is only a preview; empty if it is not."""
        return _store.preview_note(vars(self.parameters), self._inputs.values())


def _versions() -> dict[str, str]:
    return {
        "tfpaper": tfpaper.__version__,
        "source": _sources.text_digest(_sources.LOADED),
        "python": platform.python_version(),
        "machine": platform.machine(),
        **_keys.versions(),
        "matplotlib": version("matplotlib"),
    }
