"""Whether two runs gave the same numbers and, if not, what else differs between them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from tfpaper.companion.results import _claims, _numbers
from tfpaper.companion.results._store import RESULTS, Results, Saved, every_run, items


@dataclass
class _Findings:
    """The differences that fail a comparison, and those that are only worth knowing."""

    failures: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def compare(a: Path, b: Path) -> tuple[bool, str]:
    """Judge the runs under `b` by the tolerances of those under `a`: the outcome and a report.

    Each path is a ``results.json``, its folder, or a folder that was given to ``--out``, whose runs
    are all compared. Naming one notebook's run on either side compares that notebook alone.
    """
    a = a.parent if a.name == RESULTS else a
    b = b.parent if b.name == RESULTS else b
    first = _groups(a)
    second = _groups(b)
    same = True
    lines: list[str] = []
    if len(first) == len(second) == 1:  # so a user's notebook can be compared with ours
        same, lines = _compare_folders(*first.values(), *second.values())
    else:
        for name in first | second:
            if name in first and name in second:
                agree, report = _compare_folders(first[name], second[name])
                same = same and agree
                lines += [f"{name}/{line}" if name and line[0] != " " else line for line in report]
            elif name in first:
                same = False
                lines.append(f"{first[name]}: DIFFERENT, only in {a}")
            else:
                lines.append(f"{second[name]}: not compared, only in {b}")
    lines.append(
        f"Each value may move by atol + rtol × its size, as A's {RESULTS} gives them. Sounds are "
        "compared by level, and timings not at all."
    )
    return same, "\n".join(lines)


def _groups(root: Path) -> dict[str, Path]:
    """The folders of runs: `root` itself, and the one inside it for each of a user's notebooks."""
    own = {path.parent.parent for path in root.glob(f"from-*/[!.]*/{RESULTS}")}
    groups = {folder.name: folder for folder in sorted(own)}
    if not own or any(root.glob(f"[!.]*/{RESULTS}")):
        return {"": root} | groups
    return groups


def _compare_folders(a: Path, b: Path) -> tuple[bool, list[str]]:
    first = every_run(a)
    second = every_run(b)
    selection = _is_selection(a, first) or _is_selection(b, second)
    pairs = _pairs(first, second)
    if selection and not pairs:
        raise ValueError(f"{a} holds {_contents(first)}, but {b} holds {_contents(second)}")

    same = True
    lines = []
    names = [old.name for old, _ in pairs]
    for old, new in pairs:
        try:
            findings = _compare_runs(old, new)
        except (KeyError, TypeError) as error:
            raise ValueError(f"a {RESULTS} of {old.name} is damaged at {error}") from None
        same = same and not findings.failures
        title = old.name
        if names.count(old.name) > 1:
            title += f" ({old.folder.name} in A, {new.folder.name} in B)"
        lines.append(f"{title}: {'DIFFERENT' if findings.failures else 'same'}")
        lines += [f"  {line}" for line in findings.failures + findings.notes]

    paired = {run.folder for pair in pairs for run in pair}
    for root, runs in ((a, first), (b, second)):
        for run in (run for run in runs if run.folder not in paired):
            if not selection:
                same = False
                lines.append(f"{run.folder.name}: DIFFERENT, only in {root}")
            elif run.name in names or run.results.get("only"):
                lines.append(f"{run.folder.name}: not compared, only in {root}")
    return same, lines


def _is_selection(path: Path, runs: list[Saved]) -> bool:
    """Whether a path holds just one notebook's run, or just runs made with ``--only``."""
    return (path / RESULTS).is_file() or all(run.results.get("only") for run in runs)


def _contents(runs: list[Saved]) -> str:
    return ", ".join("-".join([run.name, *run.results.get("only", [])]) for run in runs)


def _pairs(first: list[Saved], second: list[Saved]) -> list[tuple[Saved, Saved]]:
    """The runs to compare, such that none that has a counterpart is left out."""
    return [
        (old, new)
        for old in first
        for new in second
        if new in _counterparts(old, second) or old in _counterparts(new, first)
    ]


def _counterparts(run: Saved, others: list[Saved]) -> list[Saved]:
    """The run in the folder of the same name, or else the notebook's usual run, or else any."""
    candidates = [other for other in others if other.name == run.name and _overlap(run, other)]
    for folder in (run.folder.name, run.name):
        if named := [other for other in candidates if other.folder.name == folder]:
            return named
    return candidates


def _overlap(one: Saved, other: Saved) -> bool:
    """Whether two runs of a notebook were asked for anything in common."""
    parts = [set(run.results.get("only", [])) for run in (one, other)]
    return not all(parts) or bool(parts[0] & parts[1])


def _compare_runs(old: Saved, new: Saved) -> _Findings:
    findings = _Findings()
    for side, run in (("A", old), ("B", new)):
        if only := run.results.get("only"):
            findings.notes.append(f"{side} has only {', '.join(only)}, so the rest is not compared")
    _compare_numbers(old, new, findings)
    _compare_claims(old.results, new.results, findings)
    findings.notes += _setup(old.results, new.results)
    return findings


def _keys(before: dict[str, Any], after: dict[str, Any], old: Results, new: Results) -> list[str]:
    """What both runs should have: everything, but for what a run made with ``--only`` skipped."""
    keys = list(before | after)
    if old.get("only"):
        keys = [key for key in keys if key in before]
    if new.get("only"):
        keys = [key for key in keys if key in after]
    return keys


def _compare_numbers(old: Saved, new: Saved, findings: _Findings) -> None:
    before = {item["files"][0]: item for item in items(old.results)}
    after = {item["files"][0]: item for item in items(new.results)}
    files = _keys(before, after, old.results, new.results)
    if not files and (before or after):
        findings.failures.append("the runs have no figure or table in common")
    for file in files:
        if file not in before or file not in after:
            findings.failures.append(f"{Path(file).stem}: only in {'A' if file in before else 'B'}")
            continue
        item = before[file]
        expected = _numbers.digest(old.folder, item)
        found = _numbers.digest(new.folder, after[file] | {"timing": item.get("timing")})
        if file.endswith(".wav") and not (expected and found):
            continue  # the first release stored no levels, and the sound itself is gone
        changes = list(_numbers.differences(expected, found, item))
        if changes:
            more = f", and {len(changes) - 1} more series" if len(changes) > 1 else ""
            findings.failures.append(f"{item['name']}: {changes[0]}{more}")


def _compare_claims(old: Results, new: Results, findings: _Findings) -> None:
    before = {claim["claim"]: claim for claim in old["claims"] if not claim["timing"]}
    after = {claim["claim"]: claim for claim in new["claims"] if not claim["timing"]}
    for wording in _keys(before, after, old, new):
        a = before.get(wording, {"verdict": "absent"})
        b = after.get(wording, {"verdict": "absent"})
        if a["verdict"] != b["verdict"]:
            change = f"verdict on {wording}: {a['verdict']} in A, {b['verdict']} in B"
            if _forgiven(a, b):
                findings.notes.append(f"{change}; it lies within rounding of its threshold")
            else:
                findings.failures.append(change)
        # Where single scores may move a long way, it is their mean that must stay.
        if a.get("steered") and "parts" in b and _effect_moved(a, b):
            findings.failures.append(f"{wording}: {_effects(a)} in A, {_effects(b)} in B")


def _forgiven(a: _claims.Claim, b: _claims.Claim) -> bool:
    """Whether a borderline claim has only gained or lost a decision."""
    words = {a["verdict"], b["verdict"]}
    undecided = _claims.UNDECIDED in words and not words & {"absent", "not testable"}
    return bool(a.get("borderline")) and undecided


def _all_parts(claim: _claims.Claim) -> list[dict[str, Any]]:
    """The parts of the main interpretation, and then those of the others."""
    others = [part for reading in claim.get("readings", [])[1:] for part in reading["parts"]]
    return claim["parts"] + others


def _effect_moved(a: _claims.Claim, b: _claims.Claim) -> bool:
    if len(_all_parts(a)) != len(_all_parts(b)):
        return True
    for old, new in zip(_all_parts(a), _all_parts(b), strict=True):
        old_low, old_high = _claims.ends(old)
        new_low, new_high = _claims.ends(new)
        if new_low > old_high or new_high < old_low:
            return True
        if a.get("mean_atol") is not None and abs(new["effect"] - old["effect"]) > a["mean_atol"]:
            return True
    return False


def _effects(claim: _claims.Claim) -> str:
    return _claims.describe({"parts": _all_parts(claim)})


def _setup(old: Results, new: Results) -> Iterator[str]:
    """Differences in how the runs were made, which are the likely causes of any others."""
    yield from _changes("parameter", old["parameters"], new["parameters"])
    before = {clip["name"]: clip["sha256"][:12] for clip in old["inputs"]}
    after = {clip["name"]: clip["sha256"][:12] for clip in new["inputs"]}
    names = _keys(before, after, old, new)
    yield from _changes("input", before, after, names)
    yield from _changes("version of", old["versions"], new["versions"])


def _changes(
    kind: str, before: dict[str, Any], after: dict[str, Any], keys: list[str] | None = None
) -> Iterator[str]:
    for key in list(before | after) if keys is None else keys:
        if before.get(key) != after.get(key):
            yield f"{kind} {key}: {before.get(key, 'absent')} in A, {after.get(key, 'absent')} in B"
