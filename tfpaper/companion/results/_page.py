"""A folder of runs as one page: Markdown for the gallery, and HTML with players for a browser."""

import re
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from tfpaper.companion._catalog import PAPERS, paper
from tfpaper.companion.results import _claims, _intervals, _numbers, _store

Results = dict[str, Any]
Runs = dict[str, tuple[Path, Results]]
_HEAD = """<!doctype html><meta name="generator" content="tfpaper"><meta charset="utf-8">
<meta name="viewport" content="width=device-width"><title>tfpaper results</title><style>
body {font: 16px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em}
img {max-width: 100%} h2 {margin-top: 2.5em; border-bottom: 1px solid #bbb}
table {border-collapse: collapse; font-size: 85%; display: block; overflow-x: auto}
td, th {border: 1px solid #ddd; padding: .3em .6em; text-align: left; vertical-align: top}
figure {display: inline-block; vertical-align: top; width: 300px; margin: .4em}</style>"""


def markdown(runs: Runs, lead: str, picture: str, players: bool = False) -> str:
    """The page, below the text `lead`. `picture` is the address of `overview`."""
    groups = {name: _claims.kinds(run["claims"]) for name, (_, run) in runs.items()}
    groups["All"] = _claims.kinds(c for _, run in runs.values() for c in run["claims"])
    kinds = list(groups["All"])
    counts = ([name, *(_claims.tally(g.get(k, [])) for k in kinds)] for name, g in groups.items())
    parts = [
        lead,
        "A *claim* is what a paper's experiments assert. It is **reproduced** if the whole 95 % "
        "interval of its effect lies on the paper's side of a line, **not reproduced** if all "
        "lies on the other, and **inconclusive** if it spans the line. **Partly** means that its "
        "parts were decided differently. A *check* is an identity that any correct code meets, and "
        "a *control* is something that should fail the criterion.",
        _table(["Paper", *kinds], counts),
        f"![Each claim's effect and interval]({picture})" if picture else "",
    ]
    for name, (folder, run) in runs.items():
        parts += _section(name, folder, run, players)
    return "\n\n".join(filter(None, parts)) + "\n"


def overview(runs: Runs) -> bytes:
    """The picture of all the claims; empty if none has an interval to draw."""
    claims = [(name, c) for name, (_, run) in runs.items() for c in run["claims"]]
    claims = [(name, claim) for name, claim in claims if "parts" in claim and not claim["check"]]
    return _intervals.overview(claims) if claims else b""


def write_html(root: Path, fresh: list[Path]) -> Path:
    """Write ``index.html`` for the runs in `root`, or a numbered one beside the user's own page."""
    from nbconvert.filters import markdown2html_mistune

    runs: Runs = {}
    for folder in (*(root / name for name in PAPERS), *(f for f in fresh if f.parent == root)):
        with suppress(ValueError):  # not run, or damaged
            runs |= _store.runs(folder)
    picture = b64encode(overview(runs)).decode()
    text = markdown(
        runs, "# Your run", picture and f"data:image/png;base64,{picture}", players=True
    )
    ours = _HEAD.partition("\n")[0].encode()
    pages = (root / f"index{f'-{n}' if n else ''}.html" for n in range(1000))
    path = next(page for page in pages if not page.exists() or page.read_bytes().startswith(ours))
    path.write_text(_HEAD + markdown2html_mistune(text).replace("&#182;", ""), encoding="utf-8")
    return path


def _section(name: str, folder: Path, run: Results, players: bool) -> Iterator[str]:
    def link(file: str) -> str:
        return quote(f"{folder.name}/{file}")

    def exhibit(item: dict[str, Any]) -> Iterator[str]:
        title = item.get("title") or item["name"].replace("_", " ").capitalize()
        yield "### " + _text(f"{item['paper']}: {title}".removeprefix(": "))
        if item in run["figures"]:
            yield f"![{_text(title)}]({link(item['name'] + '.png')})"
        elif len(frame := _numbers.read_csv(folder, item)) <= _numbers.LONG_TABLE:
            yield _table(map(_text, frame), (map(_text, row) for row in frame.itertuples(False)))
        links = (f"[{f[-3:].upper()}]({link(f)})" for f in item["files"] if f[-3:] != "png")
        yield f"{_text(item['caption'])} ({', '.join(links)})"

    about, items = paper(name), [i for i in run["figures"] + run["tables"] if not i.get("claim")]
    yield f"## {name}: {PAPERS.get(name, '')}"
    yield from (about.get(key, "") for key in ("citation", "question", "terms"))
    credits = dict.fromkeys(clip["credit"] or clip["name"] for clip in run["inputs"])
    yield f"**Input.** {_text('; '.join(credits))}. [Parameters]({link(_store.RESULTS)})."
    if run["parameters"]["profile"] == "quick" or any(clip["synthetic"] for clip in run["inputs"]):
        yield "**This is a preview**, so its verdicts can differ from the published ones."
    yield from (part for item in items if item["name"] == "input" for part in exhibit(item))
    if players:
        yield "<div>{}</div>".format(
            "".join(
                f'<figure><audio controls preload="none" src="{link(file)}"></audio>'
                f"<figcaption>{escape(sound['caption'])}</figcaption></figure>"
                for sound in run["audio"]
                for file in sound["files"]
                if (folder / file).exists()
            )
        )
    for title, claims in _claims.kinds(run["claims"]).items():
        yield f"### {title}"
        rows = (
            [
                f"{_text(c['claim'])} ({_text(c['paper'])})",
                f"**{c['verdict']}**. {_text(c['reason'])}",
                _text(c["criterion"]),
                _text(c["measured"])
                + (f" ([scores]({link(c['scores'])}))" if "scores" in c else ""),
                _text(c.get("control", "")),
            ]
            for c in claims
        )
        yield _table(["Claim", "Verdict", "Criterion", "Measured", "Control"], rows)
    for item in sorted(items, key=lambda item: item.get("order", 0)):
        yield from exhibit(item) if item["name"] != "input" else ()


def _text(value: Any) -> str:
    """A value that Markdown shows as it is."""
    text = " ".join(_numbers.cell_text(value).removeprefix("'").split())
    return re.sub(r"[\\`*_|<>$\[\]~&]", lambda match: f"&#{ord(match[0])};", text)


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    header = list(header)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
