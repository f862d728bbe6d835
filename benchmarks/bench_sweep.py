"""A notebook's sweep on two cores beside one."""

import os
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Row, two_cores
from tfpaper import convex, datasets
from tfpaper.companion.notebook._sweep import sweep


def rows() -> Iterator[Row]:
    # With the cache on, every repeat after the first would only read the saved results.
    os.environ.update(TFPAPER_CACHE="off", TFPAPER_PROGRESS="off")
    y = datasets.speech("recordings", duration=0.5, count=1)[0].y

    def grid(n_iter):
        items = [{"y": y, "lam": lam, "n_iter": n_iter} for lam in (0.1, 1, 5, 40)]
        return sweep(convex.analyze, items, label="λ")

    yield two_cores("A sweep over four λ", partial(grid, 150), brief=partial(grid, 2))
