"""A folder of runs as pages for a browser: a card for each paper, and a page of details for each.

They load nothing from outside their folder.
"""

import re
from base64 import b64encode
from contextlib import suppress
from functools import lru_cache
from html import escape
from pathlib import Path
from urllib.parse import quote, unquote

from tfpaper._paths import free_name
from tfpaper.companion._catalog import PAPERS, paper
from tfpaper.companion.results import _claims, _markdown, _store

# By this first line we know our own pages from a user's.
_MARK = '<!doctype html><meta name="generator" content="tfpaper"><meta charset="utf-8">'
_EMBEDDED_BYTES = 5_000_000  # a larger sound stays outside a standalone page
_STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; max-width: 64em; margin: 1.5em auto; padding: 0 1em;
      color: #1d2430; overflow-wrap: break-word}
a {color: #0062a0}
h1 {font-size: 1.6em; line-height: 1.25}
h2 {margin-top: 2em; font-size: 1.3em; line-height: 1.3}
h3 {margin-top: 2.2em; padding-top: .8em; border-top: 1px solid #ddd}
img {max-width: 100%}
table {border-collapse: collapse; font-size: 85%; display: block; overflow-x: auto}
td, th {border: 1px solid #ddd; padding: .3em .6em; text-align: left}
nav a {margin-right: 1em; white-space: nowrap}
.notice {background: #fff6dd; border-radius: 8px; padding: .1em 1em}
.players {display: flex; flex-wrap: wrap; gap: .5em 1.5em}
.players figure {margin: 0; flex: 0 1 300px; font-size: 90%}
.players audio {width: 100%}
.card {border: 1px solid #ccd3dc; border-radius: 10px; padding: 0 1.2em .4em; margin: 1.5em 0}
.card h2 {margin: .2em 0 .5em}
.card .paper {margin: 1em 0 0; color: #56657a; font-size: 90%}
.card img {display: block; max-height: 26em; margin: 1em auto 0}
"""


def write(root: Path, fresh: list[Path]) -> Path:
    """Write ``index.html`` for the runs in `root`, and a page for each. Returns the index.

    A run in one of the `fresh` folders takes the place of its paper's usual one. A page of the
    user's own is never replaced: ours then gets a number.
    """
    runs: dict[str, _store.Saved] = {}
    usual = [root / name for name in PAPERS]
    for folder in usual + [folder for folder in fresh if folder.parent == root]:
        with suppress(ValueError):  # not run, or damaged
            runs |= _store.runs(folder)

    index = _free_path(root, "index")
    cards = []
    for name, run in runs.items():
        path = _free_path(root, name)
        saved = (run.folder / _store.RESULTS).stat()
        _save(path, f"tfpaper: {name}", _details(run.folder.absolute(), index, saved.st_mtime_ns))
        cards.append(_card(run, path))

    body = "<h1>Your run of tfpaper</h1>"
    if any(_store.is_preview(run.results) for run in runs.values()):
        notice = (
            "**This is a preview**, on short or synthetic clips. The pictures and sounds are from "
            "this run. It is too small to judge a claim, so the answers are the full-size run's."
        )
        body += f'<div class="notice">{_to_html(notice)}</div>'
    contents = "".join(f'<a href="#{escape(name)}">{escape(name)}</a> ' for name in runs)
    _save(index, "tfpaper results", f"{body}<p><nav>{contents}</nav></p>{''.join(cards)}")
    return index


def write_standalone(folder: Path) -> Path:
    """Write a run's page as one file, with its pictures and sounds inside. Returns its path.

    JupyterLab shows a page in a sandbox, from which it can load no other file.
    """

    def embedded(match: re.Match[str]) -> str:
        path = folder.parent / unquote(match[1])
        if path.stat().st_size > _EMBEDDED_BYTES:
            return match[0]
        kind = "image/png" if path.suffix == ".png" else "audio/wav"
        return f' src="data:{kind};base64,{b64encode(path.read_bytes()).decode()}"'

    run = _store.Saved(folder, _store.read_results(folder))
    html = _to_html(_markdown.page(run, players=True))
    html = re.sub(rf' src="({re.escape(_markdown.link(run, ""))}[^"]+)"', embedded, html)
    page = _free_path(folder.parent, f"{folder.name}-standalone")
    _save(page, f"tfpaper: {run.name}", html)
    return page


def _card(run: _store.Saved, page: Path) -> str:
    """The question, the answer, a before and an after to hear, and the best picture."""
    name = run.results["notebook"]
    about = paper(name)
    card = about.get("card", {})
    question = str(about.get("question", name)).strip("*")
    html = f'<p class="paper">{escape(name)}: {escape(PAPERS.get(name, ""))}</p>'
    html += f"<h2>{escape(question)}</h2>"
    if "answer" in about:
        html += _to_html(f"**The full-size run:** {about['answer']}")

    sounds = {sound["name"]: sound for sound in run.results["audio"]}
    players = ""
    for when in ("before", "after"):
        if card.get(when) in sounds:
            players += _markdown.player(run, sounds[card[when]], when.capitalize())
    html += f'<div class="players">{players}</div>'

    if figure := _markdown.card_figure(run):
        source = _markdown.link(run, f"{figure['name']}.png")
        alternative = escape(figure.get("title") or figure["name"])
        html += f'<a href="{source}"><img src="{source}" alt="{alternative}"></a>'
        html += _to_html(_markdown.shortfall(run, figure))
        html += f"<p><small>{escape(figure['caption'])}</small></p>"

    claims = _claims.kinds(run.results["claims"]).get("The paper's claims")
    if claims and not _store.is_preview(run.results):
        html += f"<p>The paper's claims in this run: {_claims.tally(claims)}.</p>"
    html += f'<p><a href="{quote(page.name)}">Every figure, sound and measurement</a></p>'
    return f'<section class="card" id="{escape(name)}">{html}</section>'


@lru_cache(maxsize=len(PAPERS))  # `tfpaper run` writes the pages again as each paper ends
def _details(folder: Path, index: Path, _modified: int) -> str:
    """A paper's page, with a list of its contents before the first figure."""
    run = _store.Saved(folder, _store.read_results(folder))
    html = _to_html(_markdown.page(run, players=True))
    # A picture is too small to read on a phone, so a tap opens it by itself. A browser will
    # not do so for one that is inside the page.
    html = re.sub(r'<img src="(?!data:)([^"]+)"[^>]*>', r'<a href="\1">\g<0></a>', html)
    headings = re.findall(r'<h3 id="([^"]+)">(.*?)<a class', html)
    entries = "".join(f'<li><a href="#{anchor}">{title}</a></li>' for anchor, title in headings)
    contents = f"<details open><summary>Contents</summary><ul>{entries}</ul></details>"
    html = html.replace("<h3 ", f"{contents}<h3 ", 1)
    return f'<nav><a href="{quote(index.name)}">← All papers</a></nav>{html}'


def _to_html(markdown: str) -> str:
    from nbconvert.filters import markdown2html_mistune  # slow to import

    return markdown2html_mistune(markdown).replace("&#182;", "")  # the ¶ after each heading


def _free_path(root: Path, stem: str) -> Path:
    """``STEM.html``, or the first numbered name that holds no page of the user's."""
    path = root / f"{stem}.html"
    return free_name(path, "-", taken=_is_the_users) if _is_the_users(path) else path


def _is_the_users(page: Path) -> bool:
    return page.exists() and not page.read_bytes().startswith(_MARK.encode())


def _save(path: Path, title: str, body: str) -> None:
    head = (
        f'{_MARK}\n<meta name="viewport" content="width=device-width">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>\n"
    )
    path.write_text(head + body, encoding="utf-8", errors="replace")
