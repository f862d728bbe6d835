"""The fused kernel and the stages, against the literal reading."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfpaper import dereverb, use_threads
from tfpaper.dereverb import _stages, reference
from tfpaper.dereverb._recursion import Lifted
from tfpaper.dereverb._settings import Weighting


def noise(seed, *shape):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) * rng.random(shape) ** 4


def test_replication_is_the_adjoint_of_the_shifted_sum():
    Z = noise(0, 12, 5)
    x = noise(1, 12)
    left = np.vdot(reference.shifted_sum(Z), x)
    right = np.vdot(Z, reference.replicate(x, 5))
    assert left == pytest.approx(right)


@given(st.integers(1, 3), st.sampled_from([32, 48]), st.integers(2, 17), st.integers(0, 99))
def test_kernel_is_algorithm_1_with_a_power_step(n_bins, N, M, seed):
    x = noise(seed, n_bins, N)
    w = 0.5 + abs(noise(seed + 1, N))
    ours = Lifted(x, M, rho=40, joint=n_bins)
    literal = reference.Algorithm1(x, M, 40, exact=False)
    source = ours.advance(20, np.tile(w, (n_bins, 1))).source
    for _ in range(20):
        literal.step(w)
    np.testing.assert_allclose(source, literal.source(), atol=1e-4 * abs(x).max())


def test_a_sparse_source_is_recovered_as_by_the_full_svd():
    s = np.zeros(64, complex)
    s[[3, 20, 27, 41]] = 1, -0.7j, 0.5, 0.8j
    h = 0.7 ** np.arange(8) * np.exp(1j * np.arange(8) ** 2)
    x = np.convolve(s, h)[None, :64]
    stage = Lifted(x, n_taps=8, rho=40).advance(600, np.ones((1, 64)))
    source = stage.source
    np.testing.assert_allclose(source[0], s * np.linalg.norm(h), atol=1e-3)
    np.testing.assert_allclose(stage.response[0], h / np.linalg.norm(h), atol=1e-3)
    np.testing.assert_allclose(source, reference.dereverberate(x, 8, n_iter=600, rho=40), atol=1e-3)


@pytest.mark.parametrize("threads", [1, 3])
def test_bands_equal_all_bins_in_step(threads, kernel_threads, monkeypatch):
    X = noise(2, 40, 32)
    monkeypatch.setattr(_stages, "_BAND_BYTES", 1)
    plan = _stages.Plan(
        n_taps=4,
        joint=1,
        weightings=[Weighting(), Weighting(renewed=True), Weighting(renewed=True, average=5)],
        stops=[5, 10, 13, 16],
        n_shared=2,
        n_kept=1,
    )
    assert len(list(plan.bands(*X.shape))) == 3
    with use_threads(threads):
        solutions = plan.solve(X, np.ones(X.shape), rho=40)
    assert (len(kernel_threads) > 1) == (threads > 1)
    options = {"n_iter": 16, "rho": 40, "start": 10, "every": 3, "length": 5, "exact": False}
    for ours, name in zip(solutions, ("none", "reweighted", "averaged"), strict=True):
        literal = reference.dereverberate(X, 4, weighting=name, **options)
        np.testing.assert_allclose(ours.sources[0], literal, atol=1e-4)


def test_weights_are_equation_6():
    S = abs(noise(3, 9, 20))
    literal = reference.average(np.array([reference.weights(s, 0.01, 5) for s in S]), 5)
    np.testing.assert_allclose(dereverb.weights(S, bounds=(0.01, 5), average=5), literal)


@pytest.mark.parametrize(("weighting", "message"), [("average", "'average'"), ("ideal", "as S")])
def test_the_reference_refuses_a_weighting_that_it_cannot_apply(weighting, message):
    with pytest.raises(ValueError, match=message):
        reference.dereverberate(np.ones((1, 8)), 2, weighting=weighting)
