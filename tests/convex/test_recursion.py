"""The fast solver against the literal one, its proxes, and its optimum against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfpaper import convex
from tfpaper.convex import _entry, _kernels, reference
from tfpaper.convex._penalties import TERMS
from tfpaper.transforms import STFT

TINY = STFT(8, 2, win_length=6)
Y = np.random.default_rng(0).standard_normal(11)
Y *= 0.5 / abs(TINY.forward(Y)).mean()  # the level at which the package works
G = reference.gabor(TINY.window, 2, len(Y))
M, N, _ = G.shape
STORED = M // 2 + 1  # rows that the package keeps
MIRROR = np.minimum(np.arange(M), M - np.arange(M))  # the stored row behind each of the M


def test_the_transform_is_equation_1_and_its_inverse_the_dual():
    np.testing.assert_allclose(TINY.forward(Y), (G @ Y)[:STORED], atol=1e-12)
    # Every inverse undoes G. Only coefficients that are no plain transform tell them apart.
    x = (G @ Y) * np.random.default_rng(0).random((STORED, N))[MIRROR]
    expected = np.einsum("mnl,mn->l", reference.dual(G).conj(), x)
    np.testing.assert_allclose(TINY.inverse(x[:STORED], length=len(Y)), expected, atol=1e-12)


def prox(x, sigma, tau_x, tau_sigma):
    """The kernel on one bin, with no multipliers and no relaxation."""
    x = np.array([[x]], complex)
    sigma = np.array([[sigma]], float)
    u = np.zeros((1, 2))
    pull = np.zeros((1, 1))
    sigma_ahead = np.zeros((1, 1))
    _kernels.primal_step(u, x.view(float), sigma, pull, sigma_ahead, tau_x, tau_sigma, 1.0)
    return x.item(), sigma.item()


@given(st.complex_numbers(max_magnitude=20), st.floats(-20, 20), st.floats(0.05, 5))
def test_the_prox_is_equation_14(x, sigma, tau):
    expected = reference.perspective_prox(x, sigma, tau)
    np.testing.assert_allclose(prox(x, sigma, tau, tau), expected, atol=1e-6)


@pytest.mark.parametrize("size", [1e-3, 1, 1e3, 1e6])
def test_the_prox_meets_its_optimality_condition_at_any_size(size):
    rng = np.random.default_rng(0)
    for _ in range(300):
        given_x = size * complex(*rng.normal(size=2))
        given_sigma = size * rng.normal()
        tau_x, tau_sigma = rng.uniform(0.1, 3, 2)
        x, sigma = prox(given_x, given_sigma, tau_x, tau_sigma)
        # The move, divided by the step, must be a subgradient of φ where it ends.
        u = (given_x - x) / tau_x
        slope = (given_sigma - sigma) / tau_sigma
        if sigma > 0:
            assert u == pytest.approx(x / sigma, rel=1e-6, abs=1e-8)
            assert slope == pytest.approx((1 - abs(u) ** 2) / 2, rel=1e-6, abs=1e-6)
        else:
            assert x == 0
            assert slope + abs(u) ** 2 / 2 <= 0.5


@pytest.mark.parametrize("penalty", TERMS)
@pytest.mark.parametrize("n_fft,n_frames", [(16, 5), (15, 20)])
def test_adjoint_norm_and_dual_prox(penalty, n_fft, n_frames):
    term = TERMS[penalty](0.7, STFT(n_fft).weights)
    rng = np.random.default_rng(0)
    sigma = rng.standard_normal((n_frames, n_fft // 2 + 1))
    Z = term.forward(sigma).copy()
    v = rng.standard_normal(Z.shape)
    assert term.total(Z * v) == pytest.approx(term.total(sigma * term.adjoint(v)))
    for _ in range(100):
        sigma = term.adjoint(term.forward(sigma / term.norm(sigma)).copy()).copy()
    assert term.norm(sigma) <= term.norm_squared + 1e-9

    v[...] = 0
    term.step(v, Z, 1.0, 1.0)  # v must be a subgradient of λψ at the prox point Z - v
    assert term.total(v * (Z - v)) == pytest.approx(term.value(Z - v), rel=1e-6)
    assert 0 < term.total(v * v) < term.total(Z * Z)
    for other in (v, *rng.standard_normal((20, *Z.shape))):
        assert term.total(v * other) <= term.value(other) * (1 + 1e-9)


@pytest.mark.parametrize("penalty", TERMS)
@pytest.mark.parametrize("dtype,atol", [(np.float64, 1e-7), (np.float32, 3e-4)])
@pytest.mark.parametrize("frames_per_block", [N, 4])
def test_fixed_steps_follow_the_literal_algorithm(
    penalty, dtype, atol, frames_per_block, monkeypatch
):
    monkeypatch.setattr(_entry, "_BLOCK", frames_per_block * M)
    x, sigma = reference.algorithm1(Y, TINY.window, 2, penalty, 0.8, 40)
    options = {"penalty": penalty, "lam": 0.8, "n_iter": 40, "stft": TINY, "steps": "fixed"}
    result = convex.analyze(Y.astype(dtype), **options)
    np.testing.assert_allclose(result.x, x[:STORED], atol=atol)
    # The package raises the smallest σ to cover the final projection, and leaves the others.
    large = sigma[:STORED] > sigma.mean()
    np.testing.assert_allclose(result.sigma[large], sigma[:STORED][large], atol=atol)
    assert (result.sigma >= sigma[:STORED] - atol).all()


def optimum(cost):
    """The least value of (11) on the two-sided spectrum, given λψ∘B."""
    re = cp.Variable(M * N)
    im = cp.Variable(M * N)
    sigma = cp.Variable((STORED, N))[MIRROR]
    flat = cp.vec(sigma, order="C")
    A = reference.dual(G).reshape(M * N, -1).conj().T
    fit = sum(cp.quad_over_lin(cp.hstack([re[k], im[k]]), flat[k]) for k in range(M * N))
    objective = cp.Minimize((fit + cp.sum(flat)) / 2 + cost(sigma))
    return cp.Problem(objective, [A.real @ re - A.imag @ im == Y]).solve(solver="CLARABEL")


def psi(penalty, sigma):
    parts = [F @ sigma @ T.T for F, T in reference.operator(penalty, M, N)]
    if penalty == "nuclear":
        return cp.normNuc(parts[0])
    return cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in parts]), axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("penalty", TERMS)
@pytest.mark.parametrize("steps", ["fixed", "balanced"])
def test_the_optimum_is_cvxpys_and_always_within_the_gap(penalty, steps):
    best = optimum(lambda sigma: 2 * psi(penalty, sigma))
    options = {"penalty": penalty, "lam": 2, "stft": TINY, "steps": steps, "record_every": 7}
    result = convex.analyze(Y, n_iter=20000, tol=1e-4, **options)
    assert result.gap <= 1e-4
    upper = result.history["objective"]
    gap = result.history["gap"]
    assert gap[0] > 0.01
    assert (upper >= best * (1 - 1e-6)).all()
    assert (upper * (1 - gap) <= best * (1 + 1e-6)).all()


def test_basis_pursuit_and_no_penalty_reach_the_same_optimum():
    best = optimum(lambda sigma: 0)
    options = {"stft": TINY, "tol": 1e-4, "n_iter": 20000, "record_every": 3}
    for result in convex.basis_pursuit(Y, **options), convex.analyze(Y, lam=0, **options):
        assert result.gap <= 1e-4
        assert result.objective == pytest.approx(best, rel=1e-4)
        lower = result.history["objective"] * (1 - result.history["gap"])
        assert (lower <= best * (1 + 1e-6)).all()


def test_theorem_1_with_no_penalty_sigma_is_the_magnitude():
    options = {"stft": TINY, "tol": 1e-4, "n_iter": 20000}
    free = convex.analyze(Y, lam=0, **options)
    np.testing.assert_allclose(free.sigma, abs(free.x), atol=0.02)
    penalised = convex.analyze(Y, lam=1, **options)
    assert abs(penalised.sigma - abs(penalised.x)).max() > 0.1


def test_a_penalty_of_ones_own_need_not_be_a_norm():
    D = reference.difference(N)
    own = convex.Penalty(
        value=lambda z: np.sum(z**2) / 2,
        prox=lambda z, t: z / (1 + t),
        operator=lambda sigma: sigma @ D.T,
        adjoint=lambda z: z @ D,
        norm_squared=4,
    )
    best = 10 * optimum(lambda sigma: 10 * 3 * cp.sum_squares(sigma[:STORED] @ D.T) / 2)
    result = convex.analyze(10 * Y, penalty=own, lam=3, stft=TINY, tol=1e-4, record_every=5)
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert (result.history["objective"] * (1 - result.history["gap"]) <= best * (1 + 1e-6)).all()


def test_fixed_sigma_is_equation_18():
    half = np.random.default_rng(1).uniform(0.01, 1, (STORED, N))
    sigma = half[MIRROR].ravel()
    A = reference.dual(G).reshape(M * N, -1)
    x = sigma * (A @ np.linalg.solve(A.conj().T * sigma @ A, Y))
    np.testing.assert_allclose(
        convex.fixed_sigma(Y, half, stft=TINY), x.reshape(M, N)[:STORED], atol=1e-7
    )
