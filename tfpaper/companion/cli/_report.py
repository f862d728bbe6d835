"""What ``tfpaper run`` says, and the pages that it writes, as each notebook ends."""

from concurrent.futures import Future
from pathlib import Path

from tfpaper.companion.cli import _runner
from tfpaper.companion.results import _claims, _html, _store


class Report:
    """The outcomes of one command's notebooks."""

    def __init__(self) -> None:
        self.finished: dict[str, _store.Saved] = {}
        self._pages: dict[Path, Path] = {}  # for each folder of whole runs, its index

    def add(self, label: str, future: Future, *, more_to_come: bool) -> None:
        """Print a notebook's outcome, and bring its page up to date."""
        try:
            outcome = future.result()
        except (_runner.NotebookFailed, OSError, ValueError) as error:
            print(f"{label}: FAILED\n  " + str(error).replace("\n", "\n  "), flush=True)
            return
        run = _store.Saved(outcome.folder, _store.read_results(outcome.folder))
        self.finished[label] = run
        since = f", since {outcome.obstacle}" if outcome.obstacle else ""
        lines = [f"{label}: {outcome.seconds:.0f} s, in {outcome.folder}{since}"]
        if kept := outcome.kept:
            lines.append(f"The notebook that was there may hold changes of yours: kept as {kept}")
        print("\n  ".join(lines + _summary(run)), flush=True)

        if not run.results.get("only"):
            root = run.folder.parent
            is_new = root not in self._pages
            self._write_page(root)
            if is_new and more_to_come:
                page = self._pages[root]
                print(f"You can open {page} now. Reload it as the others finish.", flush=True)

    def close(self) -> None:
        """Print the last lines."""
        if any(_store.is_preview(run.results) for run in self.finished.values()):
            print("This is a preview. It is too small to judge a claim, and passes no verdict.")
        for page in self._pages.values():
            print(f"To look and listen, open {page}")

    def _write_page(self, root: Path) -> None:
        whole = [run.folder for run in self.finished.values() if not run.results.get("only")]
        try:
            self._pages[root] = _html.write(root, whole)
        except OSError as error:  # no reason to stop the notebooks that are still running
            print(f"The page in {root} could not be written: {error}", flush=True)


def _summary(run: _store.Saved) -> list[str]:
    """A few lines on what a notebook found. A preview's measurements are left to its page."""
    results = run.results
    lines = []
    for clip in results["inputs"]:
        if clip["changes"] and not clip["credit"]:  # a file of the user's own
            lines.append(f"{clip['name']}: {', '.join(clip['changes'])}")
    if only := tuple(results.get("only", ())):
        for item in results["figures"] + results["tables"]:
            if item["paper"] or item["name"].startswith(only):
                lines.append(f"{item['paper'] or item['name']}: {run.folder / item['files'][0]}")

    preview = _store.is_preview(results)
    for title, claims in _claims.kinds(results["claims"]).items():
        others = [claim for claim in claims if claim["verdict"] != _claims.HOLDS]
        # An identity holds at any size, so a check that fails is news even in a preview.
        if not preview or (others and claims[0]["check"]):
            lines.append(f"{title}: {_claims.tally(claims)}")
            lines += [f"  {claim['verdict']}: {claim['claim']}" for claim in others]
    return lines
