"""Print the benchmark table as Markdown."""

import argparse
import pkgutil
from importlib import import_module

from threadpoolctl import threadpool_limits

import benchmarks
import tfpaper
from benchmarks.harness import Row, Side

HEADER = ["Work", "Beside", "Ours", "Peer", "Ratio", "Quality"]


def cost(side: Side) -> str:
    """Time and memory, such as "92 ms, 66.6 MB"."""
    time = f"{side.seconds:.4g} s" if side.seconds >= 1 else f"{1000 * side.seconds:.3g} ms"
    return f"{time}, {side.peak / 1e6:.1f} MB"


def cells(row: Row) -> list[str]:
    """The text under each heading of `HEADER`."""
    speed = row.peer.seconds / row.ours.seconds
    ratio = f"{speed:.2f}× faster" if speed >= 1 else f"{1 / speed:.2f}× the cost"
    return [row.work, row.beside, cost(row.ours), cost(row.peer), ratio, row.quality]


def print_row(texts: list[str]) -> None:
    print(f"| {' | '.join(texts)} |", flush=True)


def chosen_names() -> list[str]:
    """The benchmarks named on the command line, or else one for each module ``bench_NAME``."""
    modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
    known = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=benchmarks.__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    for name in names:
        if name not in known:
            parser.error(f"unknown benchmark {name!r}; choose from {', '.join(known)}")
    return names


def main() -> None:
    names = chosen_names()
    print_row(HEADER)
    print("|---" * len(HEADER) + "|")
    for name in names:
        module = import_module(f"benchmarks.bench_{name}")
        # One core for us and for the peer's linear algebra, unless a row asks for more.
        with threadpool_limits(1), tfpaper.use_threads(1):
            for row in module.rows():
                print_row(cells(row))


if __name__ == "__main__":
    main()
