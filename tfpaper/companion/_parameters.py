"""Turn what a user typed into the values a notebook declares."""

import json
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tfpaper import _checks
from tfpaper.companion._catalog import PROFILES, Declaration, declare

EXECUTION = ("out", "jobs", "scheduler")  # where and how a run happens: no effect on its numbers
_BOUNDS = ("above", "at_least", "below", "at_most")
_TRUTH = {"true": True, "yes": True, "on": True, "1": True}
_TRUTH |= {"false": False, "no": False, "off": False, "0": False}


def require(condition: object, message: str) -> None:
    """Stop the notebook with `message` unless the condition on its parameters holds."""
    if not condition:
        raise ValueError(message)


def resolve(declared: Declaration, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every parameter's value: the user's, else the notebook's default, else the profile's."""
    for key in given:
        _checks.choice("parameter", key, declared.defaults)
    values = {**declared.defaults, **given}
    profile = declared.profiles[_checks.choice("profile", values["profile"], PROFILES)]
    for key, value in values.items():
        rule = dict(declared.rules.get(key, {}))
        like = profile.get(
            key, rule.get("default", None if key in declared.rules else declared.defaults[key])
        )
        if (
            key not in declared.rules
            and key not in profile
            and isinstance(like, int)
            and "." in str(value)
        ):
            like = 0.0  # a parameter of the user's own, which began as a whole number
        value = declared.defaults[key] if value is None else value
        values[key] = value = (
            profile.get(key, rule.get("default")) if value is None else coerce(key, value, like)
        )
        if "choices" in rule:
            _checks.choice(key, value, rule["choices"])
        if value is not None and (bounds := {k: rule[k] for k in _BOUNDS if k in rule}):
            for item in value if isinstance(value, list) else [value]:
                _checks.number(key, item, **bounds)
        if values[key] and (key == "audio" or key.endswith("_dir")):
            values[key] = _existing_path(key, values[key])
    data = values["data"] or PROFILES[values["profile"]]
    values["data"] = _checks.choice("data", data, PROFILES.values())
    _checks.integer("jobs", values["jobs"], at_least=0)
    return values


def as_published(name: str, values: Mapping[str, Any]) -> bool:
    """Whether these are the `paper` profile's own values."""
    published = resolve(declare(name), {"profile": "paper"})
    return all(published.get(k) == v for k, v in values.items() if k not in EXECUTION)


def _existing_path(key: str, text: str) -> str:
    path = Path(text).expanduser()
    kind = "folder" if key.endswith("_dir") else "file"
    if not (path.is_dir() if kind == "folder" else path.is_file()):
        raise ValueError(f"{key}: there is no {kind} {path.absolute()}")
    return str(path)


def coerce(key: str, value: Any, like: Any) -> Any:
    """`value` as the type of `like`. A parameter with no value to go by is an optional number."""
    if isinstance(like, list | tuple):
        floats = [item for item in like if isinstance(item, float)]
        return [coerce(key, item, (floats or like or [""])[0]) for item in _items(key, value)]
    if isinstance(like, str):
        return str(value)
    if not isinstance(like, int | float | None):
        return value
    text = unicodedata.normalize("NFKC", str(value)).strip().lower()
    if isinstance(like, bool):
        require(text in _TRUTH, f"{key} must be true or false, not {value!r}")
        return _TRUTH[text]
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        hint = ": write decimals with a point and no separators" if "," in text else ""
        raise ValueError(f"{key} must be one number, not {value!r}{hint}") from None
    require(math.isfinite(number), f"{key} must be a finite number, not {value!r}")
    if isinstance(like, int):
        require(number.is_integer(), f"{key} must be a whole number, not {value!r}")
        return int(text) if text.isdecimal() else int(number)
    return number


def _items(key: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value).strip().translate(str.maketrans("()", "[]"))
        if text.count("[") > 1:
            try:
                value = json.loads(text)
            except ValueError:
                raise ValueError(f"{key} must look like [[1, 2], [3, 4]], not {value!r}") from None
        else:
            value = [word.strip("'\"") for word in re.findall(r"[^\s,\[\]]+", text)]
    value = value.tolist() if hasattr(value, "tolist") else value
    items = list(value) if isinstance(value, list | tuple | range) else [value]
    require(items, f"{key} needs at least one value")
    return items
