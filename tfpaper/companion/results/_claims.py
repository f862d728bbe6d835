"""Verdicts: from a criterion and one score for each unit, to an effect, an interval and a word.

A claim has one or more *interpretations* of what the paper leaves open. Each has one or more
*parts*, which must all hold. Each part has a score for every unit. In the stored keys, and so in
the names here, an interpretation is a ``reading`` and the threshold is the ``line``.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from statistics import NormalDist
from typing import Any

Claim = dict[str, Any]
Rule = Mapping[str, Any]  # a [claims.KEY] table of a data file
Scores = Any  # a data frame, with a row for each unit and a column for each part

# A part or a reading is given the word that a claim would get from it alone.
HOLDS = "reproduced"
FAILS = "not reproduced"
UNDECIDED = "inconclusive"
COLOURS = {
    HOLDS: "#00805d",
    "depends": "#7048a8",
    "partly": "#966300",
    FAILS: "#c44500",
    UNDECIDED: "#56657a",
    "not testable": "#707070",
}
VERDICTS = tuple(COLOURS)
VERBS = {HOLDS: "holds", "partly": "holds in part", FAILS: "fails", UNDECIDED: "is undecided"}
OUR_THRESHOLD = "We chose the threshold ourselves."
_BETTER = "#0072b2"


def verdict(holds: object, *, partly: object = False) -> str:
    """Name the verdict on a criterion that you have tested yourself, for `Run.claim`.

    Parameters
    ----------
    holds : bool
        Whether the criterion is met.
    partly : bool, default False
        Whether a weaker form of it is met.

    Returns
    -------
    str
        "reproduced", "partly" or "not reproduced".

    Examples
    --------
    >>> from tfpaper import companion
    >>> gains = [1.2, -0.3]
    >>> companion.verdict(min(gains) > 0, partly=max(gains) > 0)
    'partly'
    """
    if holds:
        return HOLDS
    return "partly" if partly else FAILS


def remark(claim: Claim) -> str:
    """What follows a verdict. Alone, "not reproduced" would hide that we beat the paper."""
    return " (ours does better)" if claim["verdict"] == FAILS and claim.get("better") else ""


def colour(claim: Claim, word: str = "") -> str:
    """The colour of a claim's verdict, or of another word about it."""
    word = word or claim["verdict"]
    if word == FAILS and claim.get("better"):
        return _BETTER  # doing better than the paper reports is no failure
    return COLOURS[word]


def tally(claims: Iterable[Mapping[str, Any]]) -> str:
    """The count of each verdict, as ``5 reproduced, 1 partly``."""
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(f"{counts[word]} {word}" for word in VERDICTS if counts[word]) or "none"


def kinds(claims: Iterable[Claim]) -> dict[str, list[Claim]]:
    """The claims under the headings that they are counted by."""
    papers = []
    checks = []
    ours = []
    for claim in claims:
        if claim["beyond"]:
            ours.append(claim)
        elif claim.get("check"):
            checks.append(claim)
        else:
            papers.append(claim)
    groups = {"The paper's claims": papers, "Checks": checks, "Beyond the paper": ours}
    return {title: group for title, group in groups.items() if group}


def judge(
    rule: Rule,
    readings: Mapping[str, Scores],
    *,
    control: Scores | None = None,
    sensitivities: Mapping[str, Scores] | None = None,
) -> Claim:
    """The record of a claim for ``results.json``. The first of the readings is the main one."""
    judged = [_reading(rule, name, scores) for name, scores in readings.items()]
    main = judged[0]
    word = _verdict(rule, judged)
    reason = _reason(rule, judged, word)

    about_control = ""
    if control is not None:
        baseline = _reading(rule, "control", control)["parts"]
        effects = ", ".join(f"{part['effect']:.3g}" for part in baseline)
        about_control = f"{rule.get('control', 'The control')}: {effects}"
        if not rule.get("remark") and any(part["verdict"] == HOLDS for part in baseline):
            word = "not testable"
            reason = "The control meets the criterion too."

    return {
        "claim": rule["claim"],
        "paper": rule["paper"],
        "measured": describe(main),
        "criterion": criterion(rule),
        "verdict": word,
        "reason": f"{reason} {rule.get('under', '')}".strip(),
        "timing": rule.get("timing", False),
        "beyond": False,
        "check": rule.get("check", False),
        "n": main["n"],
        "effect": main["effect"],
        "interval": main["interval"],
        "measure": rule["measure"],
        "above": rule.get("above"),
        "below": rule.get("below"),
        "line": whose_line(rule),
        "parts": main["parts"],
        "readings": judged,
        "sensitivities": [_reading(rule, *pair) for pair in (sensitivities or {}).items()],
        "control": about_control,
        "better": rule.get("better", False),
        "borderline": rule.get("borderline", False),
    }


def whose_line(rule: Rule) -> str:
    """Whether the threshold is "zero", comes from the "paper", or is "ours"."""
    if all(rule[side] == 0 for side in ("above", "below") if side in rule):
        return "zero"
    return rule.get("line", "ours")


def criterion(rule: Rule) -> str:
    """What is measured, and what it must be, in words."""
    sides = " and ".join(f"{side} {rule[side]:g}" for side in ("above", "below") if side in rule)
    if not sides:
        return f"{rule['measure']}; the unit is the {rule['unit']}"
    if rule.get("check"):
        return f"{rule['measure']}: {sides}, for every {rule['unit']}"
    test = f"by the 95 % interval of the mean; the unit is the {rule['unit']}"
    return f"{rule['measure']}: {sides}, {test}"


def describe(reading: Mapping[str, Any]) -> str:
    """The effect, interval and number of units of each part of a reading."""
    texts = []
    for part in reading["parts"]:
        effect, *bounds = _aligned([part["effect"], *(part["interval"] or [])])
        spread = f"n = {part['n']}"
        if bounds:
            spread = f"{bounds[0]} to {bounds[1]}, {spread}"
        label = f"{part['name']}: " if part["name"] else ""
        texts.append(f"{label}{effect} ({spread})")
    return "; ".join(texts)


def _aligned(numbers: list[float]) -> list[str]:
    """An effect and its interval, with the same decimals, and enough to show each one's sign."""
    sizes = [abs(number) for number in numbers if number] or [1.0]
    style = ".3g"
    if min(sizes) >= 1e-4 and max(sizes) < 1e6:
        three_digits = 2 - math.floor(math.log10(max(sizes)))
        first_digit = -math.floor(math.log10(min(sizes)))
        style = f".{max(three_digits, first_digit, 0)}f"
    return [format(number, f"z{style}").replace("-", "−") for number in numbers]


def ends(part: Mapping[str, Any]) -> list[float]:
    """The ends of a part's interval, or its effect twice if it has none."""
    return part["interval"] or [part["effect"], part["effect"]]


def _verdict(rule: Rule, readings: list[dict[str, Any]]) -> str:
    if rule.get("remark"):
        return "not testable"
    main = readings[0]["verdict"]
    words = {reading["verdict"] for reading in readings}
    # Every part must hold, so a reading that holds only in part counts against the claim.
    if HOLDS in words and words & {FAILS, "partly"}:
        return "depends"
    if main == FAILS and "partly" in words:
        return "partly"
    if main == FAILS and whose_line(rule) == "ours" and not rule.get("check"):
        return UNDECIDED
    return main


def _reason(rule: Rule, readings: list[dict[str, Any]], word: str) -> str:
    """What the run showed, as far as the verdict's one word does not say it."""
    if rule.get("remark"):
        return "The paper only remarks on this, with no experiment, so it is measured, not judged."
    sentences = []
    if word == "depends" and "setting" in rule:
        sentences.append(f"The result depends on {rule['setting']}.")

    main = readings[0]
    if len(readings) > 1:
        sentences.append(_outcomes("The claim", readings, "with", "under every interpretation"))
    if len(main["parts"]) > 1 and main["verdict"] != HOLDS:
        subject = "Under the main interpretation, it" if len(readings) > 1 else "The claim"
        sentences.append(_outcomes(subject, main["parts"], "for", "in every part"))
    if not sentences and main["verdict"] == FAILS:
        sentences.append("The whole interval is on the wrong side of the threshold.")
    if not sentences and main["verdict"] == UNDECIDED:
        spanning = "The interval includes the threshold."
        sentences.append(spanning if main["n"] > 1 else "One score gives no interval.")

    if any(reading["verdict"] in (FAILS, "partly") for reading in readings):
        if rule.get("better"):
            sentences.append("Where it fails, our run does better than the paper reports.")
        if whose_line(rule) == "ours" and not rule.get("check"):
            sentences.append(OUR_THRESHOLD)
    return " ".join(sentences)


def _outcomes(subject: str, cases: list[dict[str, Any]], preposition: str, everywhere: str) -> str:
    """A sentence such as ``The claim holds for “a” and “b”, and fails for “c”.``."""
    clauses = []
    for word, verb in VERBS.items():
        names = [f"“{case['name']}”" for case in cases if case["verdict"] == word]
        if len(names) == len(cases):
            return f"{subject} {verb} {everywhere}."
        if names:
            clauses.append(f"{verb} {preposition} {_listed(names, ' and ')}")
    return f"{subject} {_listed(clauses, ', and ')}."


def _listed(words: list[str], last: str) -> str:
    if len(words) == 1:
        return words[0]
    return ", ".join(words[:-1]) + last + words[-1]


def _reading(rule: Rule, name: str, scores: Scores) -> dict[str, Any]:
    parts = [_part(rule, label, column) for label, column in scores.items()]
    if not parts:
        raise ValueError(f"the scores for “{rule['claim']}” are missing")
    words = {part["verdict"] for part in parts}
    worst = next(word for word in (FAILS, UNDECIDED, HOLDS) if word in words)
    candidates = [part for part in parts if part["verdict"] == worst]
    deciding = min(candidates, key=lambda part: _margin(rule, *ends(part)))
    return {
        "name": name,
        "verdict": "partly" if {HOLDS, FAILS} <= words else worst,
        "n": deciding["n"],
        "effect": deciding["effect"],
        "interval": deciding["interval"],
        "parts": parts,
    }


def _part(rule: Rule, name: str, column: Any) -> dict[str, Any]:
    scores = column.to_numpy(float, na_value=math.nan)
    if len(scores) == 0 or not all(math.isfinite(score) for score in scores):
        raise ValueError(f"the scores for “{rule['claim']}” are missing or not finite")

    if rule.get("check"):
        # An identity holds in every case, so the worst one decides.
        effect = min(scores, key=lambda score: _margin(rule, score, score))
        bounds = None
        word = _side(rule, effect, effect)
    else:
        effect = scores.mean()
        bounds = interval(column, paired=rule.get("paired", False))
        word = _side(rule, *bounds) if bounds else UNDECIDED
    return {
        "name": name,
        "n": len(scores),
        "effect": float(effect),
        "interval": bounds,
        "verdict": word,
    }


def interval(column: Any, *, paired: bool = False) -> list[float] | None:
    """The 95 % interval of the mean.

    It is exact for successes and failures, Bonett and Price's for differences of those, and
    otherwise Student's. Differences that hold no -1 look like successes, so `paired` tells.
    """
    from scipy import stats  # slow to import, and the command line seldom needs it

    scores = column.to_numpy(float)
    if len(scores) < 2:
        return None
    values = set(scores)
    if values <= {-1, 0, 1} and (paired or -1 in values):
        return _paired_binary(int((scores == 1).sum()), int((scores == -1).sum()), len(scores))
    # The values tell, since pandas has many types for true and false. Floats that are all zero are
    # differences that came out tied.
    all_tied = column.dtype.kind == "f" and not scores.any()
    if values <= {0, 1} and not all_tied:
        low, high = stats.binomtest(int(scores.sum()), len(scores)).proportion_ci()
        return [float(low), float(high)]
    return student(scores)


def student(scores: Any) -> list[float] | None:
    """Student's 95 % interval of the mean; None for a single score."""
    from scipy import stats

    if len(scores) < 2:
        return None
    half_width = stats.t.ppf(0.975, len(scores) - 1) * stats.sem(scores)
    return [float(scores.mean() - half_width), float(scores.mean() + half_width)]


def _paired_binary(wins: int, losses: int, n: int) -> list[float]:
    """The interval of a difference between two success rates on the same `n` trials.

    It is Wald's interval after one win and one loss are added (Bonett and Price, 2012).
    """
    win_rate = (wins + 1) / (n + 2)
    loss_rate = (losses + 1) / (n + 2)
    centre = win_rate - loss_rate
    variance = (win_rate + loss_rate - centre**2) / (n + 2)
    half_width = NormalDist().inv_cdf(0.975) * math.sqrt(variance)
    return [max(centre - half_width, -1.0), min(centre + half_width, 1.0)]


def _side(rule: Rule, low: float, high: float) -> str:
    """Whether all of an interval is on the paper's side, all on the other, or neither."""
    if "above" not in rule and "below" not in rule:
        return UNDECIDED  # a remark, which has no threshold
    if _margin(rule, low, high) > 0:
        return HOLDS
    if high <= rule.get("above", -math.inf) or low >= rule.get("below", math.inf):
        return FAILS
    return UNDECIDED


def _margin(rule: Rule, low: float, high: float) -> float:
    """How far an interval is inside the paper's side; negative if some of it is outside."""
    return min(low - rule.get("above", -math.inf), rule.get("below", math.inf) - high)
