"""The entry point that pytest loads on every run. It imports nothing unless nbval is in use."""

from typing import Any


def pytest_configure(config: Any) -> None:
    if config.getoption("nbval", False) or config.getoption("nbval_lax", False):
        from tfpaper.companion.check._plugin import NotebookCheck

        config.pluginmanager.register(NotebookCheck(), "tfpaper-notebook-check")
