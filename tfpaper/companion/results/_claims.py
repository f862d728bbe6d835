"""Verdicts: from a criterion and one score for each unit, to an effect, an interval and a word."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

Claim = dict[str, Any]
COLOURS = {
    "reproduced": "#00805d",
    "partly": "#a86f00",
    "not reproduced": "#c44500",
    "inconclusive": "#56657a",
    "not testable": "#777777",
}
VERDICTS = tuple(COLOURS)
_REASONS = {
    "not reproduced": "On the other side of the line",
    "inconclusive": "Too uncertain to tell",
}


def verdict(holds: object, *, partly: object = False) -> str:
    """``reproduced`` if the criterion holds, else ``partly`` if its weaker form does."""
    return "reproduced" if holds else "partly" if partly else "not reproduced"


def tally(claims: Iterable[Mapping[str, Any]]) -> str:
    """The count of each verdict, as ``5 reproduced, 1 partly``."""
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(f"{counts[word]} {word}" for word in VERDICTS if counts[word]) or "none"


def kinds(claims: Iterable[Claim]) -> dict[str, list[Claim]]:
    """The claims under the headings that they are counted by."""
    groups: dict[str, list[Claim]] = {
        "The paper's claims": [],
        "Checks": [],
        "Beyond the paper": [],
    }
    for claim in claims:
        list(groups.values())[2 if claim["beyond"] else bool(claim.get("check"))].append(claim)
    return {title: rows for title, rows in groups.items() if rows}


def judge(rule: Mapping[str, Any], scores: Any, control: Any) -> Claim:
    """Judge two data frames, each with a row for each unit and a column for each part."""
    parts, rivals = ([_part(rule, *column) for column in f.items()] for f in (scores, control))
    words = {part["verdict"] for part in parts}
    word = next(w for w in ("not reproduced", "inconclusive", "reproduced") if w in words)
    deciding = min((p for p in parts if p["verdict"] == word), key=lambda p: _margin(rule, p))
    word = "partly" if {"reproduced", "not reproduced"} <= words else word
    named = {
        w: "; ".join(p["name"] for p in parts if p["verdict"] == w) for w in _REASONS if w in words
    }
    reasons = [f"{_REASONS[w]}{names and ': '}{names}." for w, names in named.items()]
    if any(part["verdict"] == "reproduced" for part in rivals):
        word, reasons = "not testable", ["The control meets the criterion too."]
    side = " and ".join(f"{key} {rule[key]:g}" for key in ("above", "below") if key in rule)
    test = "for every" if rule.get("check") else "by the 95 % interval of the mean; the unit is the"
    return {
        "claim": rule["claim"],
        "paper": rule["paper"],
        "measured": "; ".join(map(_text, parts)),
        "criterion": f"{rule['measure']}: {side}, {test} {rule['unit']}",
        "verdict": word,
        "reason": " ".join(reasons),
        "timing": rule.get("timing", False),
        "beyond": False,
        "check": rule.get("check", False),
        **{key: deciding[key] for key in ("n", "effect", "interval")},
        **{key: rule.get(key) for key in ("measure", "above", "below")},
        "parts": parts,
        "control": f"{rule['control']}: " + ", ".join(f"{p['effect']:.3g}" for p in rivals),
    }


def _part(rule: Mapping[str, Any], name: str, column: Any) -> dict[str, Any]:
    from scipy import stats

    above, below = rule.get("above", -math.inf), rule.get("below", math.inf)
    x = column.to_numpy(float)
    if not len(x) or not all(map(math.isfinite, x)):
        raise ValueError(f"the scores for “{rule['claim']}” are missing or not finite")
    effect, interval = x.mean(), None
    if rule.get("check"):  # an identity holds in every case, so the worst one decides
        effect = min(x, key=lambda value: min(value - above, below - value))
    elif column.dtype == bool:
        interval = stats.binomtest(int(x.sum()), len(x)).proportion_ci()
    elif len(x) > 1:
        interval = [effect + t * stats.sem(x) for t in stats.t.interval(0.95, len(x) - 1)]
    low, high = interval or ([effect] * 2 if rule.get("check") else [-math.inf, math.inf])
    word = "not reproduced" if high <= above or low >= below else "inconclusive"
    return {
        "name": name,
        "n": len(x),
        "effect": float(effect),
        "interval": interval and [float(low), float(high)],
        "verdict": "reproduced" if above < low and high < below else word,
    }


def _margin(rule: Mapping[str, Any], part: Mapping[str, Any]) -> float:
    low, high = part["interval"] or [part["effect"]] * 2
    return min(low - rule.get("above", -math.inf), rule.get("below", math.inf) - high)


def _text(part: Mapping[str, Any]) -> str:
    interval = "{:.3g} to {:.3g}, ".format(*part["interval"]) if part["interval"] else ""
    return f"{part['name']}: {part['effect']:.3g} ({interval}n = {part['n']})".removeprefix(": ")
