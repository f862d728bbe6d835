"""The fast solver against the literal one, its proxes, and its optimum against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.reference import convex as reference
from tfpaper import convex
from tfpaper.convex import _kernels
from tfpaper.convex._penalties import TERMS
from tfpaper.transforms import STFT

TINY = STFT(8, 2, win_length=6)
Y = np.random.default_rng(0).standard_normal(11)
Y *= 0.5 / abs(TINY.forward(Y)).mean()  # the level at which the package works
G = reference.gabor(TINY.window, 2, len(Y))
M, N, _ = G.shape


def test_the_transform_is_equation_1_and_its_inverse_the_dual():
    np.testing.assert_allclose(TINY.forward(Y), (G @ Y)[:5], atol=1e-12)
    np.testing.assert_allclose(np.einsum("mnl,mn->l", reference.dual(G).conj(), G @ Y), Y)


def prox(x, sigma, tau, dtype=np.float64):
    u, X = np.zeros((1, 2), dtype), np.array([[x.real, x.imag]], dtype)
    S, steps = np.array([[sigma]], dtype), (dtype(tau[0]), dtype(tau[1]))
    _kernels.primal_step(u, X, S, np.zeros_like(S), np.zeros_like(S), steps, dtype(1))
    return complex(*u[0]), S[0, 0]


@given(st.complex_numbers(max_magnitude=20), st.floats(-20, 20), st.floats(0.05, 5))
def test_the_prox_is_equation_14(x, sigma, tau):
    expected = reference.perspective_prox(x, sigma, tau)
    np.testing.assert_allclose(prox(x, sigma, (tau, tau)), expected, atol=1e-6)


@pytest.mark.parametrize("size", [1e-3, 1, 1e3, 1e6])
def test_the_prox_meets_its_optimality_condition_at_any_size(size):
    rng = np.random.default_rng(0)
    for _ in range(300):
        a, b, tau = size * complex(*rng.normal(size=2)), size * rng.normal(), rng.uniform(0.1, 3, 2)
        x, sigma = prox(a, b, tau)
        u, slope = (a - x) / tau[0], (b - sigma) / tau[1]
        if sigma > 0:
            assert u == pytest.approx(x / sigma, rel=1e-6, abs=1e-8)
            assert slope == pytest.approx((1 - abs(u) ** 2) / 2, rel=1e-6, abs=1e-6)
        else:
            assert x == 0
            assert slope + abs(u) ** 2 / 2 <= 0.5


@pytest.mark.parametrize("penalty", TERMS)
@pytest.mark.parametrize("n_fft,n_frames", [(16, 5), (15, 20)])
def test_adjoint_norm_and_dual_prox(penalty, n_fft, n_frames):
    term, rng = TERMS[penalty](0.7, STFT(n_fft).weights), np.random.default_rng(0)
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
def test_fixed_steps_follow_the_literal_algorithm(penalty, dtype, atol):
    x, _ = reference.algorithm1(Y, TINY.window, 2, penalty, 0.8, 40)
    options = {"penalty": penalty, "lam": 0.8, "n_iter": 40, "stft": TINY, "steps": "fixed"}
    np.testing.assert_allclose(convex.analyze(Y.astype(dtype), **options).x, x[:5], atol=atol)


def optimum(cost):
    """The least value of (11) on the two-sided spectrum, given λψ∘B."""
    re, im, half = cp.Variable(M * N), cp.Variable(M * N), cp.Variable((M // 2 + 1, N))
    sigma = half[np.minimum(np.arange(M), M - np.arange(M))]
    flat, A = cp.vec(sigma, order="C"), reference.dual(G).reshape(M * N, -1).conj().T
    fit = sum(cp.quad_over_lin(cp.hstack([re[k], im[k]]), flat[k]) for k in range(M * N))
    objective = cp.Minimize((fit + cp.sum(flat)) / 2 + cost(sigma))
    return cp.Problem(objective, [A.real @ re - A.imag @ im == Y]).solve(solver="CLARABEL")


def psi(penalty, sigma):
    parts = [F @ sigma @ T.T for F, T in reference.operator(penalty, M, N)]
    if penalty == "nuclear":
        return cp.normNuc(parts[0])
    return cp.sum(cp.norm(cp.vstack([cp.vec(part, order="C") for part in parts]), axis=0))


@pytest.mark.parametrize("penalty", TERMS)
@pytest.mark.parametrize("steps", ["fixed", "balanced"])
def test_the_optimum_is_cvxpys_and_always_within_the_gap(penalty, steps):
    best = optimum(lambda sigma: 2 * psi(penalty, sigma))
    options = {"penalty": penalty, "lam": 2, "stft": TINY, "steps": steps, "record_every": 7}
    result = convex.analyze(Y, n_iter=20000, tol=1e-4, **options)
    assert result.gap <= 1e-4
    upper, gap = result.history["objective"], result.history["gap"]
    assert gap[0] > 0.01
    assert (upper >= best * (1 - 1e-6)).all()
    assert (upper * (1 - gap) <= best * (1 + 1e-6)).all()


def test_basis_pursuit_and_no_penalty_reach_the_same_optimum():
    best = optimum(lambda sigma: 0)
    options = {"stft": TINY, "tol": 1e-4, "n_iter": 20000}
    for result in convex.basis_pursuit(Y, **options), convex.analyze(Y, lam=0, **options):
        assert result.gap <= 1e-4
        assert result.objective == pytest.approx(best, rel=1e-4)
        np.testing.assert_allclose(result.sigma, abs(result.x), atol=0.02)  # Theorem 1


def test_a_penalty_of_ones_own_need_not_be_a_norm():
    D = reference.difference(N)
    own = convex.Penalty(
        value=lambda z: np.sum(z**2) / 2,
        prox=lambda z, t: z / (1 + t),
        operator=lambda sigma: sigma @ D.T,
        adjoint=lambda z: z @ D,
        norm_squared=4,
    )
    best = 10 * optimum(lambda sigma: 10 * 3 * cp.sum_squares(sigma[:5] @ D.T) / 2)
    result = convex.analyze(10 * Y, penalty=own, lam=3, stft=TINY, tol=1e-4, record_every=5)
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert (result.history["objective"] * (1 - result.history["gap"]) <= best * (1 + 1e-6)).all()


def test_fixed_sigma_is_equation_18():
    half = np.random.default_rng(1).uniform(0.01, 1, (5, N))
    sigma = half[np.minimum(np.arange(M), M - np.arange(M))].ravel()
    A = reference.dual(G).reshape(M * N, -1)
    x = sigma * (A @ np.linalg.solve(A.conj().T * sigma @ A, Y))
    np.testing.assert_allclose(
        convex.fixed_sigma(Y, half, stft=TINY), x.reshape(M, N)[:5], atol=1e-7
    )
