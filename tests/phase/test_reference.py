"""The literal reading stays with the package over runs long enough for rounding to grow."""

import numpy as np

from tests.reference import phase as reference
from tfpaper import phase
from tfpaper.transforms import STFT

N = 500
N_ITER = 100  # with no symmetry enforced, both methods are over 10 % off by then
SMALL = STFT(64, 32)
M = abs(SMALL.forward(np.random.default_rng(1).standard_normal(N)))
START = np.angle(SMALL.forward(np.random.default_rng(2).standard_normal(N)))
LITERAL = {
    "op": reference.TwoSided(64, 32, N),
    "M": reference.mirror(M),
    "X": reference.mirror(M * np.exp(1j * START)),
}


def recover(**options):
    return phase.recover(M, SMALL, n_iter=N_ITER, length=N, initial_phase=START, **options).y


def test_the_two_sided_sdca_does_not_drift():
    options = {"rho": 0.16, "eta": 64.1, "gamma": 1, "phi": 1}
    expected = reference.sdca(**LITERAL, choices=[True] * N_ITER, **options)
    np.testing.assert_allclose(recover(**options), expected, atol=1e-6)


def test_the_two_sided_admm_does_not_drift():
    expected = reference.admm(**LITERAL, n_iter=N_ITER, rho=0.08)
    np.testing.assert_allclose(recover(method="admm", rho=0.08), expected, atol=1e-6)
