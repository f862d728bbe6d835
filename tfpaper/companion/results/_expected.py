"""A run's numbers in one small file, to which a later run can be held.

``expected/NAME.json`` beside a notebook is its baseline, for nbval. A copy beside the
full-size run, ``preview.json``, records what they were when that run was made.
"""

import json
from collections.abc import Iterator
from pathlib import Path

from tfpaper.companion.results import _numbers, _store

# A digest for each figure, table and sound by the name of its file, and one for the verdicts.
Snapshot = dict[str, _numbers.Digest]
_VERDICTS = "verdicts"


def snapshot(folder: Path) -> Snapshot:
    """The numbers of the run in a folder."""
    results = _store.read_results(folder)
    found = {item["files"][0]: _numbers.digest(folder, item) for item in _store.items(results)}
    untimed = [claim for claim in results["claims"] if not claim["timing"]]
    found[_VERDICTS] = {claim["claim"]: [claim["verdict"]] for claim in untimed}
    return found


def write(numbers: Snapshot, path: Path) -> None:
    """Write JSON with one series a line, so that a diff shows which of them moved."""
    blocks = []
    for file, digest in numbers.items():
        lines = [f"  {_json(column)}: {_json(values)}" for column, values in digest.items()]
        blocks.append(f" {_json(file)}: {{\n" + ",\n".join(lines) + "\n }")
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n", encoding="utf-8")


def read(path: Path) -> Snapshot:
    """What `write` wrote."""
    try:
        numbers = json.loads(path.read_bytes())
        if not all(isinstance(digest, dict) for digest in numbers.values()):
            raise ValueError("it has other entries")
    except (ValueError, AttributeError) as error:
        raise ValueError(f"{path} is damaged or is not a baseline: {error}") from None
    return numbers


def moved(before: Snapshot, after: Snapshot, results: _store.Results) -> Iterator[str]:
    """Describe what has moved by more than the tolerances in `results` allow."""
    entries = {item["files"][0]: item for item in _store.items(results)}
    for file in before | after:
        name = Path(file).stem
        if file not in after:
            yield f"{name} is no longer made"
        elif file not in before:
            yield f"{name} is new"
        else:
            for change in _numbers.differences(before[file], after[file], entries.get(file, {})):
                yield f"the numbers behind {name} moved: {change}"


def _json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
