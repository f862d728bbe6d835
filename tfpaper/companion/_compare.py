"""Whether two runs gave the same numbers and, if not, what else differs between them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tfpaper.companion import _numbers
from tfpaper.companion._store import RESULTS, read_results


def compare(a: Path, b: Path) -> tuple[bool, str]:
    """Judge the runs under `b` by the tolerances of those under `a`: the outcome and a report.

    Each path is a ``results.json``, its folder, or a folder of such folders. Naming one notebook's
    run on either side compares that notebook alone.
    """
    (first, one_first), (second, one_second) = _runs(a), _runs(b)
    names = first.keys() & second.keys() if one_first or one_second else first | second
    if not names:
        raise ValueError(f"{a} holds {', '.join(first)}, but {b} holds {', '.join(second)}")
    same, lines = True, []
    for name in names:
        if name not in first or name not in second:
            same = False
            lines.append(f"{name}: DIFFERENT, only in {a if name in first else b}")
            continue
        old, new = read_results(first[name]), read_results(second[name])
        try:
            moved = [*_moved(first[name], old, second[name], new), *_verdicts(old, new)]
            setup = list(_setup(old, new))
        except (KeyError, TypeError) as error:
            raise ValueError(f"a {RESULTS} of {name} is damaged at {error}") from None
        same &= not moved
        lines.append(f"{name}: {'DIFFERENT' if moved else 'same'}")
        lines += [f"  {line}" for line in (*moved, *setup)]
    lines.append(
        "Each series may move by atol + rtol × its largest magnitude, as given for each figure and "
        f"table in A's {RESULTS}. Timings are not compared."
    )
    return same, "\n".join(lines)


def _runs(path: Path) -> tuple[dict[str, Path], bool]:
    """The folder of each notebook's run under `path`, and whether `path` names just one."""
    folder = path.parent if path.name == RESULTS else path
    single = (folder / RESULTS).is_file()
    folders = [folder] if single else [p.parent for p in sorted(folder.glob(f"[!.]*/{RESULTS}"))]
    if not folders:
        raise ValueError(f"there is no {RESULTS} in {path} or its subfolders")
    return {read_results(found)["notebook"]: found for found in folders}, single


def _moved(a: Path, old: dict[str, Any], b: Path, new: dict[str, Any]) -> Iterator[str]:
    before, after = ({i["name"]: i for i in r["figures"] + r["tables"]} for r in (old, new))
    for name in before | after:
        if name not in before or name not in after:
            yield f"{name}: only in {'A' if name in before else 'B'}"
            continue
        item = before[name]
        digests = _numbers.digest(a, item), _numbers.digest(b, item)
        changes = list(_numbers.differences(*digests, rtol=item["rtol"], atol=item["atol"]))
        if changes:
            more = f", and {len(changes) - 1} more series" if len(changes) > 1 else ""
            yield f"{name}: {changes[0]}{more}"


def _verdicts(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    before, after = (
        {c["claim"]: c["verdict"] for c in r["claims"] if not c["timing"]} for r in (old, new)
    )
    return _changes("verdict on", before, after)


def _setup(old: dict[str, Any], new: dict[str, Any]) -> Iterator[str]:
    yield from _changes("parameter", old["parameters"], new["parameters"])
    inputs = ({i["name"]: i["sha256"][:12] for i in r["inputs"]} for r in (old, new))
    yield from _changes("input", *inputs)
    yield from _changes("version of", old["versions"], new["versions"])


def _changes(kind: str, before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    for key in before | after:
        if before.get(key) != after.get(key):
            yield f"{kind} {key}: {before.get(key, 'absent')} in A, {after.get(key, 'absent')} in B"
