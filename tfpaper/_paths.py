"""Where the notebooks and data are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
IN_CHECKOUT = not (PACKAGE / "_notebooks").is_dir()
DATA = PACKAGE.parent / "data" if IN_CHECKOUT else PACKAGE / "_data"
NOTEBOOKS = PACKAGE.parent / "notebooks" if IN_CHECKOUT else PACKAGE / "_notebooks"
