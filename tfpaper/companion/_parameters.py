"""Turn what a user typed into the values that a notebook declares."""

import ast
import json
import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

from tfpaper import _checks
from tfpaper.audio._read import expand
from tfpaper.companion._catalog import COMPUTED, PROFILES, Declaration, declare

# These say where and how a run happens, and have no effect on its numbers.
EXECUTION = ("out", "jobs", "scheduler")
_BOUNDS = ("above", "at_least", "below", "at_most")
_TRUE = ("true", "yes", "on", "1")
_FALSE = ("false", "no", "off", "0")


def require(condition: object, message: str) -> None:
    """Stop the notebook with a message unless a condition on its parameters holds.

    Parameters
    ----------
    condition : bool
        What must be true.
    message : str
        What to tell the user if it is not. Name the parameter, and the remedy.

    Raises
    ------
    ValueError
        If the condition is false.

    Examples
    --------
    >>> from tfpaper import companion
    >>> duration = 0.5
    >>> companion.require(duration >= 1, "duration must be at least 1 s")
    Traceback (most recent call last):
    ValueError: duration must be at least 1 s
    """
    if not condition:
        raise ValueError(message)


def resolve(declared: Declaration, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter's value: the user's, else the notebook's default, else the profile's."""
    for key in given:
        _checks.choice("parameter", key, declared.defaults)
    typed = {**declared.defaults, **given}
    profile = declared.profiles[_checks.choice("profile", typed["profile"], PROFILES)]

    values = {}
    for key, value in typed.items():
        rule = declared.rules.get(key, {})
        if value is None:
            value = declared.defaults[key]
        if value is None:
            value = profile.get(key, rule.get("default"))
        elif value is not COMPUTED:
            value = coerce(key, value, _example(declared, profile, key, value))
        _check_rule(key, value, rule)
        if value and (key == "audio" or key.endswith("_dir")):
            value = _existing_path(key, value, rule)
        values[key] = value

    data = values["data"] or PROFILES[values["profile"]]
    values["data"] = _checks.choice("data", data, PROFILES.values())
    _checks.integer("jobs", values["jobs"], at_least=0)
    return values


def as_published(name: str, values: Mapping[str, Any]) -> bool:
    """Whether these are the `paper` profile's own values."""
    published = resolve(declare(name), {"profile": "paper"})
    return all(published.get(key) == values[key] for key in values if key not in EXECUTION)


def _example(declared: Declaration, profile: Mapping[str, Any], key: str, value: Any) -> Any:
    """A value of the type that this parameter must have."""
    if key in profile:
        return profile[key]
    if declared.rules.get(key, {}).get("integer"):
        return 0
    if key in declared.rules:
        # Not the notebook's default: saving `w = 2` in place of `w = 1.0` must not make w whole.
        return declared.rules[key].get("default")
    # A parameter of the user's own may begin as a whole number and later be given a fraction.
    default = declared.defaults[key]
    if isinstance(default, int) and "." in str(value):
        return 0.0
    return default


def _check_rule(key: str, value: Any, rule: Mapping[str, Any]) -> None:
    if "choices" in rule:
        _checks.choice(key, value, rule["choices"])
    bounds = {side: rule[side] for side in _BOUNDS if side in rule}
    if bounds and value is not None:
        for item in value if isinstance(value, list) else [value]:
            _checks.number(key, item, **bounds)


def _existing_path(key: str, text: str, rule: Mapping[str, Any]) -> str:
    path = expand(text)
    if key.endswith("_dir"):
        require(path.is_dir(), f"{key}: there is no folder {path.absolute()}")
    elif rule.get("folder"):
        require(path.exists(), f"{key}: there is no file or folder {path.absolute()}")
    else:
        require(not path.is_dir(), f"{key} must be one file here, and {path} is a folder")
        require(path.is_file(), f"{key}: there is no file {path.absolute()}")
    return str(path)


def coerce(key: str, value: Any, like: Any) -> Any:
    """`value` as the type of `like`. A parameter with no value to go by is an optional number."""
    if isinstance(like, list | tuple):
        # One float among the examples makes every item a float. An empty list holds text.
        floats = [item for item in like if isinstance(item, float)]
        examples = floats or like or [""]
        return [coerce(key, item, examples[0]) for item in _items(key, value)]
    if isinstance(like, str):
        return str(value)
    if like is COMPUTED and isinstance(value, str):
        return _literal(value)
    if not isinstance(like, int | float | None):
        return value

    # NFKC turns the full-width digits of a Japanese keyboard into ordinary ones.
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    if isinstance(like, bool):
        require(text in _TRUE + _FALSE, f"{key} must be true or false, not {value!r}")
        return text in _TRUE
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        hint = ": write decimals with a point and no separators" if "," in text else ""
        raise ValueError(f"{key} must be one number, not {value!r}{hint}") from None
    require(math.isfinite(number), f"{key} must be a finite number, not {value!r}")
    if isinstance(like, int):
        require(number.is_integer(), f"{key} must be a whole number, not {value!r}")
        # A long seed would lose digits on its way through a float.
        return int(text) if text.isdecimal() else int(number)
    return number


def _literal(text: str) -> Any:
    """What Python would make of the text, or the text itself."""
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text
    return list(value) if isinstance(value, tuple) else value


def _items(key: str, value: Any) -> list[Any]:
    """The items of a list, however it was typed. A single value is a list of one."""
    if isinstance(value, str):
        value = _split(key, value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    items = list(value) if isinstance(value, list | tuple | range) else [value]
    require(items, f"{key} needs at least one value")
    return items


def _split(key: str, typed: str) -> Any:
    text = unicodedata.normalize("NFKC", typed).strip()
    text = text.replace("(", "[").replace(")", "]")
    if text.count("[") <= 1:
        words = re.findall(r"[^\s,\[\]]+", text)
        return [word.strip("'\"") for word in words]
    try:
        return json.loads(text)
    except ValueError:
        raise ValueError(f"{key} must look like [[1, 2], [3, 4]], not {typed!r}") from None
