"""Verdicts as a notebook shows them.

A preview has too few units to judge a claim. So it shows its measurement beside the full-size
run's verdict, and passes none. An identity holds at any size, so checks are always judged.
"""

from tfpaper.companion.notebook._display import html_table, literal, paragraph, show
from tfpaper.companion.results import _claims
from tfpaper.companion.results._claims import Claim

Published = dict[str, Claim]  # the full-size run's claims, by their wording

_APPENDIX = '<a href="#Appendix:-how-the-verdicts-were-reached">How it was reached</a>'


def show_in_brief(claims: list[Claim]) -> None:
    """Show the full-size run's verdicts, a sentence each, beneath their picture."""
    if claims:
        items = "".join(f"<li>{_sentence(claim)} {_APPENDIX}</li>" for claim in claims)
        text = "\n".join(_plain_text(claim, preview=False) for claim in claims)
        title = f"Verdict{'s' * (len(claims) > 1)} of the full-size run"
        show(text, f"<p><b>{title}</b></p><ul>{items}</ul>")


def show_published(published: Published) -> None:
    """Show a table of the full-size run's verdicts, for a reader who has judged nothing yet."""
    claims = _claims.kinds(published.values()).get("The paper's claims", [])
    rows = [[literal(claim["claim"]), literal(claim["paper"]), _word(claim)] for claim in claims]
    html = paragraph(f"{_claims.tally(claims)}.", "The paper's claims in the full-size run")
    html += html_table(["Claim", "Paper", "Verdict"], rows)
    show("\n".join(_plain_text(claim, preview=False) for claim in claims), html)


def show_verdict(claim: Claim, published: Published, *, preview: bool) -> None:
    """Show one claim, with its criterion and its measurement."""
    title = f"<b>{literal(claim['claim'])}</b> ({literal(claim['paper'])})"
    rows = [["Check" if claim["check"] else "Claim", title]]
    rows.append(["Criterion", literal(claim["criterion"])])
    if preview and not claim["check"]:
        if other := published.get(claim["claim"]):
            rows.append(["Full-size run", _measured(other)])
            rows.append(["Its verdict", _word_and_reason(other)])
        rows.append(["This preview", f"{_measured(claim)}. A preview is too small to judge."])
    else:
        rows.append(["Measured", _measured(claim)])
        rows.append(["Verdict", _word_and_reason(claim)])
    if claim["control"]:
        whose = " in this preview" if preview else ""
        rows.append([f"Control{whose}", literal(claim["control"])])
    show(_plain_text(claim, preview), html_table([], rows))


def show_summary(claims: list[Claim], published: Published, *, preview: bool) -> None:
    """Show a table of the paper's claims, and one of the checks."""
    for title, group in _claims.kinds(claims).items():
        rows = [[literal(claim["claim"]), literal(claim["paper"])] for claim in group]
        if preview and not group[0]["check"]:
            heading = paragraph("A preview measures them, and is too small to judge.", title)
            header = ["Claim", "Paper", "Verdict of the full-size run", "This preview"]
            for row, claim in zip(rows, group, strict=True):
                other = published.get(claim["claim"])
                row.append(_word(other) if other else "–")
                row.append(_measured(claim))
        else:
            heading = paragraph(f"{_claims.tally(group)}.", title)
            header = ["Claim", "Paper", "Verdict", "Measured"]
            for row, claim in zip(rows, group, strict=True):
                row.append(_word_and_reason(claim))
                row.append(_measured(claim))
        text = "\n".join(_plain_text(claim, preview) for claim in group)
        show(text, heading + html_table(header, rows))


def _sentence(claim: Claim) -> str:
    sentence = f"{literal(claim['claim'])}: {_word(claim)}."
    if claim["verdict"] == "depends":  # its reason begins with the setting that decides
        sentence += f" {literal(claim['reason'].partition('. ')[0].rstrip('.'))}."
    return sentence


def _plain_text(claim: Claim, preview: bool) -> str:
    if claim["timing"]:
        return f"{claim['claim']}: timed"
    if preview and not claim["check"]:
        return f"{claim['claim']}: measured"
    return f"{claim['claim']}: {claim['verdict']}"


def _measured(claim: Claim) -> str:
    readings = claim.get("readings", [])
    if len(readings) > 1:
        return literal(f"Main interpretation ({readings[0]['name']}): {claim['measured']}")
    if "parts" not in claim:  # recorded by `Run.claim`, so its criterion is shown nowhere else
        return literal(f"{claim['measured']} ({claim['criterion']})")
    return literal(claim["measured"])


def _word(claim: Claim) -> str:
    # White on a colour can be read in a light theme and in a dark one. GitHub drops the style.
    style = f"color:white;background-color:{_claims.colour(claim)};padding:0 4px;white-space:nowrap"
    return f'<b style="{style}">{claim["verdict"]}{_claims.remark(claim)}</b>'


def _word_and_reason(claim: Claim) -> str:
    return f"{_word(claim)}. {literal(claim['reason'])}" if claim["reason"] else _word(claim)
