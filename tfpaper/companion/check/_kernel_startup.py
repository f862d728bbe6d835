"""Runs in each kernel of a check, before the notebook's first cell, and in its namespace."""


def _prepare_kernel() -> None:
    import logging

    from IPython import get_ipython
    from IPython.core.interactiveshell import ExecutionInfo

    # matplotlib's notes on its folder and fonts are not results.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)

    # `companion.start` finds the parameters cell in the history, which nbval switches off.
    def keep_history(info: ExecutionInfo) -> None:
        if not info.store_history:
            shell.user_ns["In"].append(info.raw_cell)

    if shell := get_ipython():
        shell.events.register("pre_run_cell", keep_history)


_prepare_kernel()
