"""The literal reading stays with the package over runs long enough for rounding to grow."""

import numpy as np

from tests.phase.test_recover import LITERAL, recover
from tfpaper.phase import reference

N_ITER = 100  # with no symmetry enforced, both methods are over 10 % off by then


def test_the_two_sided_sdca_does_not_drift():
    options = {"rho": 0.16, "eta": 64.1, "gamma": 1, "phi": 1}
    expected = reference.sdca(**LITERAL, choices=[True] * N_ITER, **options)
    np.testing.assert_allclose(recover(n_iter=N_ITER, **options).y, expected, atol=1e-6)


def test_the_two_sided_admm_does_not_drift():
    expected = reference.admm(**LITERAL, n_iter=N_ITER, rho=0.08)
    np.testing.assert_allclose(
        recover(n_iter=N_ITER, method="admm", rho=0.08).y, expected, atol=1e-6
    )
