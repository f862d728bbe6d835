"""Verdicts on a paper's claims."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

VERDICTS = ("reproduced", "partly", "not reproduced", "not testable")


def verdict(holds: object, *, partly: object = False) -> str:
    """``reproduced`` if the criterion holds, else ``partly`` if its weaker form does."""
    return "reproduced" if holds else "partly" if partly else "not reproduced"


def tally(claims: Iterable[Mapping[str, Any]]) -> str:
    """The count of each verdict, as ``5 reproduced, 1 partly``."""
    counts = Counter(claim["verdict"] for claim in claims)
    return ", ".join(f"{counts[word]} {word}" for word in VERDICTS if counts[word]) or "none"
