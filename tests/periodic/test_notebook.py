import numpy as np
import pytest

from tfpaper import audio
from tfpaper.companion._catalog import code_cells


def test_try_it_refuses_white_noise(tmp_path):
    noise = tmp_path / "noise.wav"
    audio.save(noise, 0.1 * np.random.default_rng(0).standard_normal(16000), 16000)
    cells = code_cells("periodic")
    try_it = next(index for index, cell in enumerate(cells) if "companion.explore(" in cell)
    variables = {}
    exec(cells[0], variables)
    variables.update(audio=str(noise), out=str(tmp_path))
    with pytest.raises(ValueError, match="No pitch was found"):
        exec("\n".join(cells[1 : try_it + 1]), variables)
