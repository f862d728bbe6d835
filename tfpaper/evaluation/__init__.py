"""Score a method of your own beside the papers' methods and the usual baselines.

A `task` owns a test set, its metrics and the baselines' stored scores. `Task.evaluate` takes
functions, or folders of estimates, and returns a `Result` with the scores, their paired
differences, a figure and a LaTeX table.
"""

from tfpaper.evaluation._catalog import task
from tfpaper.evaluation._item import Item
from tfpaper.evaluation._result import Result
from tfpaper.evaluation._task import Task

__all__ = ["Item", "Result", "Task", "task"]
