"""A paper's data file as one run sees it: checked, sized for its profile, and filled in."""

import re
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

from tfpaper import _checks
from tfpaper.companion import _catalog

# How far a number may move on a rerun, unless its entry says otherwise.
TOLERANCES = {"rtol": 0.002, "atol": 1e-9}
_DETAILS = {"title": "", "caption": "", "paper": "", "timing": False, **TOLERANCES}
_CLAIM_NEEDS = ("claim", "paper", "measure", "unit")
_SWITCHES = ("check", "remark", "timing", "better", "borderline", "paired")
_CLAIM_KEYS = (
    *_CLAIM_NEEDS,
    *("above", "below", "line", "readings", "setting", "control", "under"),
    *_SWITCHES,
    *("rtol", "atol", "mean_atol", "steered"),
)
# `{params.NAME}` or `{p.NAME}`, with a format such as `:g` if wanted. Other braces are plain text.
_PLACEHOLDER = re.compile(r"\{(?:params|p)\.(\w+)(?::([^{}]*))?\}")


def details(
    name: str, key: str, parameters: SimpleNamespace, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The title, caption and tolerances of a figure or table. Those `given` win, unless None."""
    stored = _sized(_catalog.paper(name).get("exhibits", {}).get(key, {}), parameters)
    for word in stored.keys() & {"caption", "preview"}:
        stored[word] = fill(stored[word], parameters)
    return _DETAILS | stored | {word: x for word, x in given.items() if x is not None}


def rule(name: str, key: str, parameters: SimpleNamespace) -> dict[str, Any]:
    """The table ``[claims.KEY]``, if it makes sense."""
    rules = _catalog.paper(name).get("claims", {})
    found = _sized(rules[_checks.choice("claim", key, rules)], parameters)
    where = f"[claims.{key}]"
    sides = [side for side in ("above", "below") if side in found]
    if not sides and not found.get("remark"):
        sides = ["above"]  # only a remark may go without a line
    for side in sides:
        _checks.number(f"`{side}` of {where}", found.get(side))
    for word in found:
        _checks.choice(f"key of {where}", word, _CLAIM_KEYS)
    for word in _CLAIM_NEEDS:
        if not isinstance(found.get(word), str):
            raise ValueError(f"{where} needs `{word}`, as text")
    for word in _SWITCHES:
        if not isinstance(found.get(word, False), bool):
            raise ValueError(f"`{word}` of {where} must be true or false, with no quotes")
    if not isinstance(found.get("readings", []), list):
        raise ValueError(f"`readings` of {where} must be a list of names")
    _checks.choice(f"`line` of {where}", found.get("line", "ours"), ("ours", "paper"))
    found["under"] = fill(found.get("under", ""), parameters)
    return TOLERANCES | found


def always_made(name: str) -> set[str]:
    """The names of the figures and tables that a whole run makes, whatever its parameters."""
    about = _catalog.paper(name)
    entries = about.get("exhibits", {})
    names = {key for key, entry in entries.items() if not entry.get("optional")}
    return names | {f"claim_{key}" for key in about.get("claims", {})}


def fill(text: str, parameters: SimpleNamespace) -> str:
    """The text with each placeholder replaced by its parameter's value."""
    values = vars(parameters)

    def value(match: re.Match[str]) -> str:
        key = _checks.choice("parameter in a caption", match[1], values)
        return format(values[key], match[2] or "")

    return _PLACEHOLDER.sub(value, text)


def _sized(entry: Mapping[str, Any], parameters: SimpleNamespace) -> dict[str, Any]:
    """An entry with the tolerances of this profile.

    Rounding errors need many iterations to grow, so the wider tolerances under `steered` hold
    only for the `paper` profile.
    """
    sized = {key: value for key, value in entry.items() if key != "steered"}
    if "steered" in entry and parameters.profile == "paper":
        sized.update(entry["steered"])
        sized["steered"] = True
    return sized
