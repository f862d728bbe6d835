"""``python -m tfpaper`` is the ``tfpaper`` command."""

import sys

from tfpaper.companion.cli import main

sys.exit(main())
