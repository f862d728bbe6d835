"""Run in each kernel of the check: matplotlib's notes on its folder and fonts are not results."""

import logging

logging.getLogger("matplotlib").setLevel(logging.ERROR)
