"""One execution of a notebook: its parameters, and the results it gathers."""

import json
import os
import platform
import re
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that its threads can be limited)
from IPython.display import display
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

import tfpaper
from tfpaper import _checks, _compile_lock, audio
from tfpaper._paths import PUBLISHED
from tfpaper.companion import _catalog
from tfpaper.companion._parameters import EXECUTION, require, resolve
from tfpaper.companion.notebook import _cache, _display, _plots, _sweep
from tfpaper.companion.notebook._cells import cells
from tfpaper.companion.results import _claims, _intervals, _numbers, _store
from tfpaper.companion.results._curves import curves

Clips = TypeVar("Clips")
_DETAILS = {"title": "", "caption": "", "paper": "", "timing": False, "rtol": 0.002, "atol": 1e-9}
_THREADS_AT_START = os.environ.get("TFPAPER_THREADS", "")


def start(
    name: str,
    namespace: Mapping[str, Any],
    *,
    quick: Mapping[str, Any] | None = None,
    paper: Mapping[str, Any] | None = None,
) -> "Run":
    """Check the parameters in `namespace`, the notebook's ``globals()``, and begin a run.

    Types, bounds and profiles come from ``notebooks/papers/NAME.toml``. `quick` and `paper` add to
    each profile's values for the parameters that were left at None.
    """
    history, injected = list(namespace.get("In", []))[:-1], {}
    if history and history[-1].startswith("# Parameters\n"):  # papermill's cell
        injected = _catalog.assignments(history.pop())
    stored = (source for source, tags in _catalog.code_cells(name) if "parameters" in tags)
    typed = (s for s in history[::-1] if {"profile", "out"} <= _catalog.assignments(s).keys())
    source = next(typed, "") or next(stored)  # nbval keeps no history
    declared = _catalog.declare(name, source, dict(namespace), quick=quick, paper=paper)
    keys = (*declared.defaults, *(key for key in injected if not key.startswith("PAPERMILL_")))
    given = {key: namespace[key] for key in keys if key in namespace}
    values = resolve(declared, given)
    cells().begin(given, values)
    return Run(name, values)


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
        cells().check()
        return _sweep.sweep(function, items, label=label, scheduler=self._scheduler)

    def figure(self, name: str, figure: Figure, **details: Any) -> None:
        """Show a figure, and keep it as PNG, PDF and a CSV of what it draws.

        The details come from ``[exhibits.NAME]`` of the paper's data file unless given here:
        `title`; `caption`; `paper`, its number there; `rtol` and `atol`, since another run matches
        if each value is within ``atol + rtol * |value|``; and `timing`, if it shows a clock.
        """
        item = self._add("figures", name, ("png", "pdf", "csv"), **self._details(name, details))
        _numbers.write_csv(curves(figure), self._folder / f"{name}.csv")
        png, pdf = _plots.render(figure, ("png", "pdf"), self._preview())
        (self._folder / f"{name}.png").write_bytes(png)
        (self._folder / f"{name}.pdf").write_bytes(pdf)
        display(_display.picture(png, f"<Figure {name}>"), raw=True)
        _display.show(f"<Caption {name}>", _display.paragraph(item["caption"], item["paper"]))
        self._check(item)

    def table(self, name: str, frame: pd.DataFrame, **details: Any) -> None:
        """Show a table and keep it as CSV, like `figure`. `timing` may list the clock's columns."""
        item = self._add("tables", name, ("csv",), **self._details(name, details))
        if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.reset_index()
        flat = [" ".join(map(str, c if isinstance(c, tuple) else [c])).strip() for c in frame]
        frame = frame.set_axis(flat, axis=1)
        for column in [] if isinstance(item["timing"], bool) else item["timing"]:
            _checks.choice("timing column", column, flat)
        _numbers.write_csv(frame, self._folder / f"{name}.csv")
        html = _display.paragraph(item["caption"], item["paper"]) + _display.table(frame)
        _display.show(f"<Table {name}: {len(frame)} rows>", html)
        self._check(item)

    def audio(self, name: str, y: np.ndarray, sr: int, *, caption: str) -> None:
        """Show a player, and keep the signal as WAV."""
        item = self._add("audio", name, ("wav",), caption=caption)
        audio.save(self._folder / f"{name}.wav", y, sr)
        _display.show(f"<Audio {name}>", _display.player(y, sr, caption))
        self._check(item, levels=_numbers.digest(self._folder, item)["level"])

    def judge(self, key: str, scores: Any, *, control: Any) -> None:
        """Judge a claim of ``notebooks/papers/NAME.toml``, show its verdict and keep its scores.

        `scores` has one value for each independent unit, in one column for each part of the claim.
        `control` is the same measure of something that should fail the criterion.
        """
        rules = _catalog.paper(self._name).get("claims", {})
        rule = self._sized(rules[_checks.choice("claim", key, rules)])
        for side in rule.keys() & {"above", "below"} or ["above"]:
            _checks.number(f"`{side}` of [claims.{key}]", rule.get(side))
        frames = [
            pd.DataFrame({"": x} if np.ndim(x) == 1 else x).rename(columns=str)
            for x in (scores, control)
        ]
        claim = _claims.judge(rule, *frames) | {"scores": f"claim_{key}.csv"}
        claim["steered"] = rule.get("steered", False)
        claim["reason"] = f"{claim['reason']} {rule.get('under', '')}".strip().format(
            p=self.parameters
        )
        item = self._add(
            "tables", f"claim_{key}", ("csv",), caption=rule["measure"], paper="", claim=key
        )
        table = frames[0].add_prefix("score ").join(frames[1].add_prefix("control "), how="outer")
        table = table.rename(columns=str.strip).rename_axis(rule["unit"]).reset_index()
        _numbers.write_csv(table, self._folder / claim["scores"])
        self._items["claims"][claim["claim"]] = claim
        word = "timed" if claim["timing"] else claim["verdict"]
        _display.show(f"{claim['claim']}: {word}", _display.verdict(claim, self._published()))
        if not claim["check"]:
            figure, axes = _plots.subplots(figsize=(7, 0.65 + 0.2 * len(claim["parts"])))
            axes.plot(frames[0].to_numpy(float).T, range(len(claim["parts"])), "|", color="0.7")
            _intervals.draw(axes, claim)
            display(_display.picture(_plots.render(figure, ("png",))[0], "<Interval>"), raw=True)
        self._check(
            item, timing=claim["timing"], rtol=rule.get("rtol", 0.002), atol=rule.get("atol", 1e-9)
        )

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
            "check": False,
        } | dict.fromkeys(("n", "effect", "interval"))

    def claims(self) -> None:
        """Show the verdicts: the paper's claims, and then the checks."""
        if preview := self._preview():
            text = f"{preview} Verdicts can differ from the published ones in figures/paper/."
            _display.show(text, _display.paragraph(text))
        for title, rows in _claims.kinds(self._items["claims"].values()).items():
            lines = [f"{c['claim']}: {'timed' if c['timing'] else c['verdict']}" for c in rows]
            heading = _display.paragraph(f"{_claims.tally(rows)}.", title)
            _display.show("\n".join(lines), heading + _display.claims(rows, self._published()))

    def finish(self) -> None:
        """Write ``results.json``, and replace the previous results with this run's."""
        cells().check()
        if self._expected is not None:
            missing = self._expected.keys() - self._names()
            if missing:
                raise AssertionError(f"no longer made: {', '.join(sorted(missing))}")
        versions = {"tfpaper": tfpaper.__version__, "source": _cache.LOADED_SOURCE[:16]}
        versions |= {"python": platform.python_version(), "machine": platform.machine()}
        versions |= {name: version(name) for name in (*_cache.versions(), "matplotlib")}
        results = {
            "notebook": self._name,
            "parameters": vars(self.parameters),
            "versions": versions,
        }
        lists = {kind: list(items.values()) for kind, items in self._items.items()}
        _store.write_results(self._folder, results | lists)
        folder, obstacle = _store.publish(self._folder, self._target, self._partial())
        text = f"Saved {len(lists['figures'])} figures, {len(lists['tables'])} tables and verdicts."
        where = "" if os.environ.get("TFPAPER_OUT") else f" They are in {folder}"
        print(text + where + (obstacle and f", since {obstacle}"))

    def _details(self, name: str, given: dict[str, Any]) -> dict[str, Any]:
        stored = self._sized(_catalog.paper(self._name).get("exhibits", {}).get(name, {}))
        caption = stored.get("caption", "").format(p=self.parameters)
        given = {_checks.choice("option", key, _DETAILS): value for key, value in given.items()}
        return _DETAILS | stored | {"caption": caption} | given

    def _sized(self, entry: dict[str, Any]) -> dict[str, Any]:
        """An entry of the data file. Its `steered` tolerances hold for long runs only."""
        wider = entry.pop("steered", None)
        long = wider is not None and self.parameters.profile == "paper"
        return entry | wider | {"steered": True} if long else entry

    def _names(self) -> set[str]:
        return {
            item["files"][0]
            for kind in ("figures", "tables", "audio")
            for item in self._items[kind].values()
        }

    def _partial(self) -> str:
        """Why this run must not replace the one in its folder, if it lacks results of that one."""
        with suppress(OSError, ValueError):
            code = "\n".join(source for source, _ in _catalog.code_cells(self._name))
            always = re.findall(
                r'^run\.(?:figure|table|audio|judge)\(\s*"(\w+)"', code, re.MULTILINE
            )
            for item in _store.items(_store.read_results(self._target)):
                if (
                    item.get("claim", item["name"]) in always
                    and item["files"][0] not in self._names()
                ):
                    return f"this run lacks {item['name']}, and only a whole one replaces another"
        return ""

    def _published(self) -> dict[str, _claims.Claim]:
        """The published verdicts, for a preview to show beside its own."""
        with suppress(OSError, ValueError):
            claims = _store.read_results(PUBLISHED / self._name)["claims"]
            return {claim["claim"]: claim for claim in claims if self._preview()}
        return {}

    def _preview(self) -> str:
        reasons = []
        if self.parameters.profile == "quick":
            reasons.append("quick profile, with shorter clips and fewer iterations")
        if any(clip["synthetic"] for clip in self._items["inputs"].values()):
            reasons.append("synthetic audio")
        return f"Preview: {'; '.join(reasons)}." if reasons else ""

    def _add(self, kind: str, name: str, endings: tuple[str, ...], **fields: Any) -> dict[str, Any]:
        cells().check()
        require(re.fullmatch(r"\w[\w.-]*", name), f"{name!r} cannot be part of a file name")
        other = {"figures": "tables", "tables": "figures"}.get(kind, "")
        require(name not in self._items.get(other, {}), f"{name!r} is taken among the {other}")
        item = {"name": name, **fields, "files": [f"{name}.{ending}" for ending in endings]}
        self._items[kind][name] = item = item | {
            "order": self._items[kind].get(name, {}).get("order", len(self._names()))
        }
        return item

    def _check(self, item: dict[str, Any], **tolerances: Any) -> None:
        """Record the tolerances and, under nbval, hold the numbers to the stored ones."""
        item.update(tolerances)
        if self._expected is None:
            return
        before, after = (
            self._expected.get(item["files"][0], {}),
            _numbers.digest(self._folder, item),
        )
        if moved := list(_numbers.differences(before, after, item)):
            raise AssertionError(
                f"the numbers behind {item['name']} moved (if on purpose, run `make notebooks`):\n"
                + "\n".join(moved)
            )
