"""One paper's run as a page of Markdown: for the gallery, and as the body of its HTML page."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from html import escape
from typing import Any
from urllib.parse import quote

from tfpaper.companion._catalog import PAPERS, paper
from tfpaper.companion.results import _claims, _numbers, _store, _tables

Item = dict[str, Any]  # an entry of "figures", "tables" or "audio"

PREVIEW = (
    "**This is a preview**, on short or synthetic clips. It is too small to judge a claim, so each "
    "measurement stands beside the verdict of the full-size run."
)
HOW_TO_READ = """\
A *claim* is something that the paper's experiments assert. We measure it on several speakers, \
excerpts or trials, under each plausible *interpretation* of what the paper leaves open. An \
interpretation *holds* if the whole 95 % interval of the mean is on the claimed side of a \
threshold. It *fails* if the whole interval is on the other side.

- **reproduced**: the main interpretation holds, and none fails.
- **not reproduced**: the main interpretation fails, and none holds.
- **depends**: one interpretation holds, and another fails.
- **partly**: one part of the claim holds, and another fails.
- **inconclusive**: an interval includes the threshold, or the claim fails only a threshold that \
we chose.
- **not testable**: the paper gives no experiment, or a baseline passes the same test."""


def page(run: _store.Saved, *, players: bool = False) -> str:
    """The page. Its links are relative to the folder above the run's.

    It leaves out any file that is not there: a wheel carries only some of the full-size run.
    """
    blocks = _Page(run, players).blocks()
    return "\n\n".join(block for block in blocks if block) + "\n"


def link(run: _store.Saved, file: str) -> str:
    """The address of one of a run's files, from the folder above it."""
    return quote(f"{run.folder.name}/{file}")


def player(run: _store.Saved, sound: Item, lead: str = "") -> str:
    """HTML that plays one of a run's sounds; empty if its file is not there."""
    file = sound["files"][0]
    if not (run.folder / file).exists():
        return ""
    strong = f"<b>{lead}.</b> " if lead else ""
    return (
        f'<figure><audio controls preload="metadata" src="{link(run, file)}"></audio>'
        f"<figcaption>{strong}{escape(sound['caption'])}</figcaption></figure>"
    )


def shortfall(run: _store.Saved, item: Item) -> str:
    """The line that says what a preview's figure or table is too small to show; empty if none."""
    if not item.get("preview") or not _store.is_preview(run.results):
        return ""
    return f"**Preview.** {text(item['preview'])}"


def text(value: Any) -> str:
    """A value that Markdown shows as it is."""
    words = _numbers.cell_text(value).split()
    return re.sub(r"[\\`*_|<>$\[\]~&]", lambda match: f"&#{ord(match[0])};", " ".join(words))


def table(header: list[str], rows: Iterable[list[str]], numeric: list[bool] | None = None) -> str:
    """A table of cells that are already Markdown. Its `numeric` columns are aligned right."""
    rules = ["---:" if right else "---" for right in numeric or [False] * len(header)]
    return "\n".join(f"| {' | '.join(line)} |" for line in [header, rules, *rows])


def verdict_table(run: _store.Saved, claims: list[_claims.Claim]) -> str:
    """A row for each claim. A preview has the full-size run's verdicts, but judges its checks."""
    borrowed = _store.is_preview(run.results) and not claims[0].get("check")
    published = _store.published_claims(run.name)
    header = ["Claim", "Paper", "Verdict of the full-size run" if borrowed else "Verdict"]
    # A claim that `Run.claim` recorded has no section of its own for its measurement.
    if any("scores" not in claim for claim in claims):
        header.append("Measured")

    rows = []
    for claim in claims:
        judged = published.get(claim["claim"]) if borrowed else claim
        word = f"**{judged['verdict']}**{_claims.remark(judged)}" if judged else "–"
        row = [text(claim["claim"]), text(claim["paper"]), word]
        if "Measured" in header:
            reason = "" if borrowed else claim["reason"]
            row.append(text(f"{claim['measured']} ({claim['criterion']}). {reason}"))
        rows.append(row)
    return table(header, rows)


def card_figure(run: _store.Saved) -> Item | None:
    """The figure that the paper's data file chooses for its card, or else the run's first."""
    figures = {figure["name"]: figure for figure in run.results["figures"]}
    chosen = paper(run.name).get("card", {}).get("picture")
    return figures.get(chosen) or next(iter(figures.values()), None)


def title(item: Item) -> str:
    """The heading of a figure or table. Early releases stored none."""
    return text(item.get("title") or item["name"].replace("_", " ").capitalize())


class _Page:
    """Writes the blocks of one page: the findings first, and then the run from top to bottom."""

    def __init__(self, run: _store.Saved, players: bool) -> None:
        self._run = run
        self._results = run.results
        self._name = run.results["notebook"]
        self._players = players
        self._preview = _store.is_preview(run.results)
        self._published = _store.published_claims(self._name)
        self._card = paper(self._name).get("card", {})
        shown = run.results["figures"] + run.results["tables"]
        self._shown = sorted(shown, key=lambda item: item.get("order", 0))

    def blocks(self) -> Iterator[str]:
        about = paper(self._name)
        yield f"# {self._name}: {PAPERS.get(self._name, '')}"
        yield PREVIEW if self._preview else ""
        yield about.get("citation", "")
        yield about.get("question", "")
        if "answer" in about and self._players:  # the gallery leaves this to the README
            yield f"**What the full-size run found.** {about['answer']}"
        yield about.get("terms", "")

        groups = _claims.kinds(self._results["claims"])
        for heading, claims in groups.items():
            yield f"## {heading}"
            yield verdict_table(self._run, claims)
        if groups:
            yield HOW_TO_READ

        yield "## Figures, tables and measurements"
        yield self._sounds_beside("")
        by_file = {claim.get("scores"): claim for claim in self._results["claims"]}
        for item in self._shown:
            if item["files"][0] in by_file:
                yield from self._claim(by_file[item["files"][0]])
            else:
                yield from self._figure_or_table(item)

        yield "## Input"
        credits = dict.fromkeys(clip["credit"] or clip["name"] for clip in self._results["inputs"])
        parameters = f"[Parameters]({link(self._run, _store.RESULTS)})"
        yield f"{text('; '.join(credits))}. {parameters}."

    def _is_judged(self, claim: _claims.Claim) -> bool:
        return not self._preview or bool(claim.get("check"))

    def _claim(self, claim: _claims.Claim) -> Iterator[str]:
        yield f"### {'Check' if claim['check'] else 'Claim'}: {text(claim['claim'])}"
        published = self._published.get(claim["claim"])
        if self._is_judged(claim):
            yield f"**{claim['verdict'].capitalize()}.** {text(claim['reason'])}".strip()
            yield self._picture("Means and intervals", claim.get("picture", ""))
        elif published:
            verdict = f"**In the full-size run: {published['verdict']}.**"
            yield f"{verdict} {text(published['reason'])} Measured: {text(published['measured'])}."
            yield self._published_picture(claim)

        lines = [f"Criterion: {text(claim['criterion'])}."]
        if claim.get("line") == "ours" and not claim["check"]:
            lines[0] += f" {_claims.OUR_THRESHOLD}"
        readings = claim.get("readings", [])
        measured = "Measured" if self._is_judged(claim) else "This preview"
        if len(readings) > 1:
            for reading in readings:
                described = text(_claims.describe(reading))
                lines.append(f"{measured} with “{text(reading['name'])}”: {described}.")
        else:
            lines.append(f"{measured}: {text(claim['measured'])}.")
        # Beneath the full-size run's plot, a preview's numbers must not be taken for that run's.
        whose = "" if self._is_judged(claim) else " in this preview"
        for other in claim.get("sensitivities", []):
            described = text(_claims.describe(other))
            lines.append(f"Sensitivity analysis{whose}, “{text(other['name'])}”: {described}.")
        if claim["control"]:
            lines.append(f"Control{whose}: {text(claim['control'])}.")
        if self._has(claim["scores"]):
            lines.append(f"[Every score{whose}]({link(self._run, claim['scores'])})")
        yield "\n".join(f"- {line}" for line in lines)

    def _has(self, file: str) -> bool:
        return (self._run.folder / file).is_file()

    def _picture(self, words: str, file: str) -> str:
        return f"![{words}]({link(self._run, file)})" if self._has(file) else ""

    def _published_picture(self, claim: _claims.Claim) -> str:
        """The full-size run's plot, inside the page, so that the folder can be moved or sent."""
        png = _store.published_plot(self._name, claim)
        if not png:
            return ""
        address = f"data:image/png;base64,{b64encode(png).decode()}"
        return f"![Means and intervals in the full-size run]({address})"

    def _figure_or_table(self, item: Item) -> Iterator[str]:
        number = f"{text(item['paper'])}: " if item["paper"] else ""
        yield f"### {number}{title(item)}"
        if item in self._results["figures"]:
            yield self._picture(title(item), f"{item['name']}.png")
        elif self._has(item["files"][0]):
            yield self._table(item)
        yield shortfall(self._run, item)
        others = [file for file in item["files"] if not file.endswith(".png") and self._has(file)]
        links = [f"[{file[-3:].upper()}]({link(self._run, file)})" for file in others]
        yield text(item["caption"]) + (f" ({', '.join(links)})" if links else "")
        yield self._sounds_beside(item["name"])

    def _table(self, item: Item) -> str:
        frame = _numbers.read_as_written(self._run.folder, item)
        if len(frame) > _numbers.LONG_TABLE:
            return f"Its {len(frame)} rows are in the CSV file."
        texts = _tables.readable(frame, item)
        header = []
        for group, heading in zip(texts.groups, texts.headings, strict=True):
            header.append(text(f"{group}: {heading}" if group else heading))
        return table(header, ([text(cell) for cell in row] for row in texts.rows), texts.numeric)

    def _sounds_beside(self, name: str) -> str:
        """The players that go with a figure or table, or with none if `name` is empty."""
        if not self._players:
            return ""
        sounds = [sound for sound in self._results["audio"] if self._place(sound) == name]
        players = "".join(player(self._run, sound) for sound in sounds)
        return f'<div class="players">{players}</div>' if players else ""

    def _place(self, sound: Item) -> str:
        """The figure or table that a sound names, or else the last one that came before it.

        Empty, for the top of the page, if it is the card's or its figure is not in this run.
        """
        candidates = [item for item in self._shown if not item.get("claim")]
        if named := sound.get("figure"):
            return named if any(item["name"] == named for item in candidates) else ""
        if sound["name"] in (self._card.get("before"), self._card.get("after")):
            return ""
        earlier = [item for item in candidates if item.get("order", 0) < sound.get("order", 0)]
        return earlier[-1]["name"] if earlier else ""
