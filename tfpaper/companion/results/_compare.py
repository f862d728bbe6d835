"""Whether two runs gave the same numbers and, if not, what else differs between them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tfpaper.companion.results import _numbers
from tfpaper.companion.results._store import RESULTS, items, runs


def compare(a: Path, b: Path) -> tuple[bool, str]:
    """Judge the runs under `b` by the tolerances of those under `a`: the outcome and a report.

    Each path is a ``results.json``, its folder, or a folder of such folders. Naming one notebook's
    run on either side compares that notebook alone.
    """
    a, b = (path.parent if path.name == RESULTS else path for path in (a, b))
    first, second = runs(a), runs(b)
    single = (a / RESULTS).is_file() or (b / RESULTS).is_file()
    names = first.keys() & second.keys() if single else first | second
    if not names:
        raise ValueError(f"{a} holds {', '.join(first)}, but {b} holds {', '.join(second)}")
    same, lines = True, []
    for name in names:
        if name not in first or name not in second:
            same = False
            lines.append(f"{name}: DIFFERENT, only in {a if name in first else b}")
            continue
        old, new = first[name][1], second[name][1]
        try:
            verdicts, explained = _verdicts(old, new)
            moved = [*_moved(*first[name], *second[name]), *verdicts]
            setup = [*explained, *_setup(old, new)]
        except (KeyError, TypeError) as error:
            raise ValueError(f"a {RESULTS} of {name} is damaged at {error}") from None
        same &= not moved
        lines.append(f"{name}: {'DIFFERENT' if moved else 'same'}")
        lines += [f"  {line}" for line in (*moved, *setup)]
    lines.append(
        f"Each value may move by atol + rtol × its size, as A's {RESULTS} gives them. Sounds are "
        "compared by level, and timings not at all."
    )
    return same, "\n".join(lines)


def _moved(a: Path, old: dict[str, Any], b: Path, new: dict[str, Any]) -> Iterator[str]:
    before, after = ({i["files"][0]: i for i in items(r)} for r in (old, new))
    for name in before | after:
        if name not in before or name not in after:
            yield f"{Path(name).stem}: only in {'A' if name in before else 'B'}"
            continue
        item = before[name]
        digests = (
            _numbers.digest(a, item),
            _numbers.digest(b, after[name] | {"timing": item.get("timing")}),
        )
        unheard = name.endswith(".wav") and not all(digests)  # an early run, without its sounds
        if not unheard and (changes := list(_numbers.differences(*digests, item))):
            more = f", and {len(changes) - 1} more series" if len(changes) > 1 else ""
            yield f"{item['name']}: {changes[0]}{more}"


def _verdicts(old: dict[str, Any], new: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The changes of verdict that fail the comparison, and those that rounding explains."""
    before, after = ({c["claim"]: c for c in r["claims"] if not c["timing"]} for r in (old, new))
    failed: list[str] = []
    explained: list[str] = []
    for key in before | after:
        a, b = before.get(key, {}), after.get(key, {})
        change = list(_changes("verdict on", *({key: c["verdict"]} if c else {} for c in (a, b))))
        if not (a.get("steered") and "parts" in b):
            failed += change
        elif len(a["parts"]) == len(b["parts"]) and all(map(_overlap, a["parts"], b["parts"])):
            explained += [f"{line}; rounding steers it, and its intervals meet" for line in change]
        else:
            failed += change or [f"{key}: {a['measured']} in A, {b['measured']} in B"]
    return failed, explained


def _overlap(*parts: dict[str, Any]) -> bool:
    lows, highs = zip(*(part["interval"] or [part["effect"]] * 2 for part in parts), strict=True)
    return max(lows) <= min(highs)


def _setup(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    yield from _changes("parameter", old["parameters"], new["parameters"])
    inputs = ({i["name"]: i["sha256"][:12] for i in r["inputs"]} for r in (old, new))
    yield from _changes("input", *inputs)
    yield from _changes("version of", old["versions"], new["versions"])


def _changes(kind: str, before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    for key in before | after:
        if before.get(key) != after.get(key):
            yield f"{kind} {key}: {before.get(key, 'absent')} in A, {after.get(key, 'absent')} in B"
