import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "tfpaper",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=20,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("tfpaper")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which tests never download."""
    folder = os.environ.get("TFPAPER_DATA", "")
    if not folder or not (Path(folder) / "piano" / "goldberg.ogg").is_file():
        pytest.skip("needs the real recordings: run `tfpaper fetch` with TFPAPER_DATA set")
    return Path(folder)
