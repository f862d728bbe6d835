"""One execution of a notebook: its parameters, and the results it gathers."""

import ast
import dataclasses
import json
import os
import platform
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import tfpaper
from tfpaper import _checks, _compile_lock, audio
from tfpaper.companion import _cache, _catalog, _claims, _display, _numbers, _plots, _store, _sweep
from tfpaper.companion._curves import curves
from tfpaper.companion._parameters import EXECUTION, require, resolve

Clips = TypeVar("Clips")
_THREADS_AT_START = os.environ.get("TFPAPER_THREADS", "")


def start(
    name: str,
    namespace: Mapping[str, Any],
    *,
    quick: Mapping[str, Any] | None = None,
    paper: Mapping[str, Any] | None = None,
) -> "Run":
    """Check the parameters in `namespace`, the notebook's ``globals()``, and begin a run.

    `quick` and `paper` hold each profile's values for the parameters that were left at None.
    """
    profiles = {"quick": dict(quick or {}), "paper": dict(paper or {})}
    declared = dataclasses.replace(_catalog.declaration(name), profiles=profiles)
    injected: Iterable[str] = ()
    history = namespace.get("In", [])
    if len(history) > 3 and history[-2].startswith("# Parameters\n"):  # papermill's cell
        injected = _catalog.assignments(history[-2])
        for key, node in _catalog.assignments(history[-3]).items():  # a user's copy may add some
            if key not in declared.defaults:
                declared.defaults[key] = ast.literal_eval(node)
    given = {key: namespace[key] for key in (*declared.defaults, *injected) if key in namespace}
    return Run(name, resolve(declared, given))


class Run:
    """Gathers figures, tables, audio and claims, and publishes them together in `finish`.

    Attributes
    ----------
    parameters
        The notebook's parameters, with their declared types and the profile's values filled in.
    """

    def __init__(self, name: str, values: dict[str, Any]) -> None:
        self._name = name
        self.parameters = SimpleNamespace(**{k: v for k, v in values.items() if k not in EXECUTION})
        # `tfpaper run` collects the results itself, to add the executed notebook.
        out = os.environ.get("TFPAPER_OUT") or values["out"]
        self._target = _store.destination(name, values | {"out": out}).absolute()
        _store.prepare(self._target)
        self._scheduler = values["scheduler"]
        if self._scheduler:
            _sweep.connect(self._scheduler).close()
        self._scratch = tempfile.TemporaryDirectory(prefix="tfpaper-")
        self._folder = Path(self._scratch.name)
        self._items: dict[str, dict[Any, dict[str, Any]]] = {
            kind: {} for kind in ("inputs", "figures", "tables", "audio", "claims")
        }
        self._expected = None
        if expected := os.environ.get("TFPAPER_EXPECTED"):
            self._expected = json.loads(Path(expected, f"{name}.json").read_bytes())
        os.environ["TFPAPER_THREADS"] = str(values["jobs"] or _THREADS_AT_START)
        threadpool_limits(1)
        _compile_lock.install()
        _plots.use_style()

    def __reduce__(self) -> Any:
        raise TypeError("a sweep's function may use `p`, but not `run`")

    def use(self, clips: Clips) -> Clips:
        """Record a clip, or a list or dict of them, as input; say what each is; return them."""
        group: Any = clips.values() if isinstance(clips, dict) else clips
        lines: dict[str, list[str]] = {}
        for clip in [group] if hasattr(group, "sha256") else group:
            record = self._items["inputs"].setdefault(
                (clip.name, clip.sha256),
                {key: getattr(clip, key) for key in ("name", "sha256", "credit", "synthetic")},
            )
            record["changes"] = list(dict.fromkeys([*record.get("changes", []), *clip.changes]))
            origin = clip.credit or "your file"
            origin += " (synthetic)" if clip.synthetic and "synthetic" not in origin.lower() else ""
            changes = f" ({', '.join(clip.changes)})" if clip.changes else ""
            lines.setdefault(origin, []).append(clip.name + changes)
        for origin, names in lines.items():
            text = "; ".join(names) if len(names) <= 5 else f"{len(names)} files, from {names[0]}"
            html = _display.paragraph(f"{text}. Source: {origin}.", "Input")
            _display.show(f"<Input: {len(names)} from {origin}>", html)
        return clips

    def sweep(
        self, function: Callable[..., Any], items: Iterable[Mapping[str, Any]], *, label: str
    ) -> list[Any]:
        """``[function(**item) for item in items]``, in parallel, resuming after an interruption."""
        return _sweep.sweep(function, items, label=label, scheduler=self._scheduler)

    def figure(
        self,
        name: str,
        figure: Figure,
        *,
        caption: str,
        paper: str = "",
        timing: bool = False,
        rtol: float = 0.02,
        atol: float = 1e-9,
    ) -> None:
        """Show a figure, and keep it as PNG, PDF and a CSV of what it draws.

        `paper` is its number in the paper. Another run matches this one if each series is within
        ``atol + rtol * max|series|``; a figure with `timing` is not compared.
        """
        item = self._add("figures", name, ("png", "pdf", "csv"), caption=caption, paper=paper)
        _numbers.write_csv(curves(figure), self._folder / f"{name}.csv")
        png, pdf = _plots.render(figure, ("png", "pdf"), self._preview())
        (self._folder / f"{name}.png").write_bytes(png)
        (self._folder / f"{name}.pdf").write_bytes(pdf)
        _display.picture(png, f"<Figure {name}>")
        _display.show(f"<Caption {name}>", _display.paragraph(caption, paper))
        self._check(item, timing=timing, rtol=rtol, atol=atol)

    def table(
        self,
        name: str,
        frame: pd.DataFrame,
        *,
        caption: str,
        paper: str = "",
        timing: bool | list[str] = False,
        rtol: float = 0.02,
        atol: float = 1e-9,
    ) -> None:
        """Show a table and keep it as CSV, like `figure`. `timing` may list the clock's columns."""
        item = self._add("tables", name, ("csv",), caption=caption, paper=paper)
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index()
        flat = [" ".join(map(str, c if isinstance(c, tuple) else [c])).strip() for c in frame]
        frame = frame.set_axis(flat, axis=1)
        for column in [] if isinstance(timing, bool) else timing:
            _checks.choice("timing column", column, flat)
        _numbers.write_csv(frame, self._folder / f"{name}.csv")
        html = _display.paragraph(caption, paper) + _display.table(frame)
        _display.show(f"<Table {name}: {len(frame)} rows>", html)
        self._check(item, timing=timing, rtol=rtol, atol=atol)

    def audio(self, name: str, y: np.ndarray, sr: int, *, caption: str) -> None:
        """Show a player, and keep the signal as WAV."""
        self._add("audio", name, ("wav",), caption=caption)
        audio.save(self._folder / f"{name}.wav", y, sr)
        _display.show(f"<Audio {name}>", _display.player(y, sr, caption))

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
        """Record a verdict. `timing` if it rests on a clock; `beyond` if the claim is our own.

        `reason` explains a shortfall, and is dropped when the claim is reproduced.
        """
        self._items["claims"][claim] = {
            "claim": claim,
            "paper": paper,
            "measured": measured,
            "criterion": criterion,
            "verdict": _checks.choice("verdict", verdict, _claims.VERDICTS),
            "reason": "" if verdict == "reproduced" else reason,
            "timing": timing,
            "beyond": beyond,
        }

    def claims(self) -> None:
        """Show the verdicts: the paper's claims, then our own targets."""
        if preview := self._preview():
            text = f"{preview} Verdicts can differ from the published ones in figures/paper/."
            _display.show(text, _display.paragraph(text))
        for beyond, title, source in (
            (False, "The paper's claims", "Paper"),
            (True, "Beyond the paper", "Target"),
        ):
            if rows := [c for c in self._items["claims"].values() if c["beyond"] == beyond]:
                lines = [f"{c['claim']}: {'timed' if c['timing'] else c['verdict']}" for c in rows]
                heading = _display.paragraph(f"{_claims.tally(rows)}.", title)
                _display.show("\n".join(lines), heading + _display.claims(rows, source))

    def finish(self) -> None:
        """Write ``results.json``, and replace the previous results with this run's."""
        if self._expected is not None:
            missing = self._expected.keys() - self._items["figures"] - self._items["tables"].keys()
            if missing:
                raise AssertionError(f"no longer made: {', '.join(sorted(missing))}")
        versions = {"tfpaper": tfpaper.__version__, "source": _cache.LOADED_SOURCE[:16]}
        versions |= {"python": platform.python_version(), "machine": platform.machine()}
        versions |= {name: version(name) for name in (*_cache.LIBRARIES, "matplotlib", "pandas")}
        results = {
            "notebook": self._name,
            "parameters": vars(self.parameters),
            "versions": versions,
        }
        lists = {kind: list(items.values()) for kind, items in self._items.items()}
        _store.write_results(self._folder, results | lists)
        _store.publish(self._folder, self._target)
        print(f"Saved {len(lists['figures'])} figures, {len(lists['tables'])} tables and verdicts.")

    def _preview(self) -> str:
        reasons = []
        if self.parameters.profile == "quick":
            reasons.append("quick profile, with shorter clips and fewer iterations")
        if any(clip["synthetic"] for clip in self._items["inputs"].values()):
            reasons.append("synthetic audio")
        return f"Preview: {'; '.join(reasons)}." if reasons else ""

    def _add(self, kind: str, name: str, endings: tuple[str, ...], **fields: str) -> dict[str, Any]:
        require(re.fullmatch(r"\w[\w.-]*", name), f"{name!r} cannot be part of a file name")
        other = {"figures": "tables", "tables": "figures"}.get(kind, "")
        require(name not in self._items.get(other, {}), f"{name!r} is taken among the {other}")
        item = {"name": name, **fields, "files": [f"{name}.{ending}" for ending in endings]}
        self._items[kind][name] = item
        return item

    def _check(self, item: dict[str, Any], *, timing: Any, rtol: float, atol: float) -> None:
        """Record the tolerances and, under nbval, hold the numbers to the stored ones."""
        item.update(timing=timing, rtol=rtol, atol=atol)
        if self._expected is None:
            return
        before, after = self._expected.get(item["name"], {}), _numbers.digest(self._folder, item)
        if moved := list(_numbers.differences(before, after, rtol=rtol, atol=atol)):
            raise AssertionError(
                f"the numbers behind {item['name']} moved (if on purpose, run `make notebooks`):\n"
                + "\n".join(moved)
            )
