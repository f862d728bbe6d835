"""The iteration against the literal reading, and what the paper proves about them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfpaper import hpss
from tfpaper.hpss import reference

NORMS = [2, 1, 0.5]
EDGES = ["inside", "zero"]


def magnitudes(shape, seed=0):
    return np.random.default_rng(seed).gamma(0.7, size=shape) + 0.01


def rounding(Y, norm):
    return 0 if norm in (1, 2) else 0.1 * Y.mean()


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize("norm", [*NORMS, 1.5])
@pytest.mark.parametrize(
    ("shape", "reach"),
    [((5, 70), (1, 1)), ((5, 70), (3, 2)), ((131, 3), (2, 4)), ((3, 4), (9, 9)), ((1, 1), (1, 1))],
    ids=["nearest", "two blocks", "two strips", "reach past the edges", "one bin"],
)
def test_iterations_equal_the_literal_reading(shape, reach, norm, edges):
    Y = magnitudes(shape)
    mus = [0.05, 3.0]
    eps = rounding(Y, norm)
    H, P = reference.minimize(Y, reach, 0.7, mus, norm, eps, edges)
    cost = reference.objective(H, P, Y, reach, 0.7, mus[-1], norm, eps, edges)
    for dtype, rtol in [(np.float64, 1e-10 if norm in (1, 2) else 1e-5), (np.float32, 1e-4)]:
        ours = hpss.minimize(
            Y.astype(dtype), reach=reach, norm=norm, w=0.7, mu=mus, n_iter=2, edges=edges
        )
        assert ours.harmonic.dtype == ours.percussive.dtype == dtype
        np.testing.assert_allclose(ours.harmonic, H, rtol=rtol)
        np.testing.assert_allclose(ours.percussive, P, rtol=rtol)
        assert ours.history["objective"][-1] == pytest.approx(cost, rel=rtol, abs=1e-6)


@pytest.mark.parametrize("reach", [(1, 1), (3, 2), (80, 9)])
def test_zero_edges_are_the_update_as_printed(reach):
    Y = magnitudes((5, 70))
    H, P = reference.as_printed(Y, reach, w=0.7, mu=0.05, n_iter=3)
    options = {"reach": reach, "w": 0.7, "mu": 0.05, "n_iter": 3}

    printed = hpss.minimize(Y, edges="zero", **options)
    np.testing.assert_allclose(printed.harmonic, H, rtol=1e-10)
    np.testing.assert_allclose(printed.percussive, P, rtol=1e-10)

    default = hpss.minimize(Y, **options)
    assert not np.allclose(default.harmonic, H, rtol=0.01)


@pytest.mark.parametrize("edges", EDGES)
@pytest.mark.parametrize("norm", NORMS)
def test_the_objective_is_the_literal_one_in_any_layout(norm, edges, monkeypatch):
    monkeypatch.setattr(hpss._objective, "_CHUNK", 16)  # so that there are several
    H = magnitudes((7, 22), seed=1)[:, ::2]
    P = np.asfortranarray(magnitudes((7, 11), seed=2), dtype=np.float32)
    Y = magnitudes((7, 11), seed=3)
    Y[2:4] = 0
    H[3] = 0
    P[3] = 0
    eps = rounding(Y, norm)
    literal = reference.objective(H, P.astype(float), Y, (3, 2), 0.7, 0.4, norm, eps, edges)
    for layout in (np.asarray, np.ascontiguousarray, np.asfortranarray):
        ours = hpss.objective(
            layout(H), layout(P), Y, reach=(3, 2), norm=norm, w=0.7, mu=0.4, edges=edges
        )
        assert ours == pytest.approx(literal, rel=1e-12)


def test_the_objective_is_infinite_where_the_parts_miss_the_mix():
    silence = np.zeros((3, 3))
    assert hpss.objective(silence, silence, np.eye(3)) == np.inf
    assert hpss.objective(silence, silence, np.eye(3), mu=0) == 0


@pytest.mark.parametrize("norm", NORMS)
@given(
    edges=st.sampled_from(EDGES),
    seed=st.integers(0, 99),
    reach=st.tuples(st.integers(1, 70), st.integers(1, 6)),
    w=st.floats(0.1, 10),
    mu=st.floats(1e-3, 30),
)
def test_the_objective_never_rises(norm, edges, seed, reach, w, mu):
    Y = magnitudes((9, 80), seed)
    Y[:, 30:40] = 0
    options = {"reach": reach, "norm": norm, "w": w, "mu": mu, "edges": edges}
    costs = hpss.minimize(Y, n_iter=8, **options).history["objective"]
    start = hpss.objective(Y, Y, Y, **options)
    assert costs[-1] < start
    assert np.diff(costs, prepend=start).max() <= 1e-9 * start


@pytest.mark.parametrize("edges", EDGES)
def test_the_limit_is_stationary_at_the_edges_too(edges):
    Y = magnitudes((4, 6))
    options = {"reach": (2, 3), "w": 0.6, "mu": 0.5, "edges": edges}
    found = hpss.minimize(Y, n_iter=2000, record=False, **options)
    parts = np.stack([found.harmonic, found.percussive])
    # Steps are relative, because a minimiser may touch zero.
    for step in 1e-6 * np.eye(parts.size).reshape(-1, *parts.shape):
        up, down = (hpss.objective(*(parts * s), Y, **options) for s in (1 + step, 1 - step))
        assert abs(up - down) / 2e-6 < 1e-6


@pytest.mark.parametrize("norm", NORMS)
@given(exponent=st.floats(-25, 25))
def test_output_scales_with_input(norm, exponent):
    Y = magnitudes((12, 20)).astype(np.float32)
    gain = 10**exponent
    plain, scaled = (hpss.minimize(A, reach=2, norm=norm, n_iter=3) for A in (Y, gain * Y))
    np.testing.assert_allclose(scaled.harmonic / gain, plain.harmonic, rtol=1e-4)
    np.testing.assert_allclose(scaled.percussive / gain, plain.percussive, rtol=1e-4)


def test_small_mu_gives_the_mean_or_a_median_of_the_neighbours():
    Y = magnitudes((6, 20))
    mean, median = (
        hpss.minimize(Y, reach=3, norm=norm, mu=1e-20, n_iter=1).harmonic for norm in (2, 1)
    )
    np.testing.assert_allclose(mean[:, 9], np.hstack([mean[:, 6:9], Y[:, 10:13]]).mean(1))
    ranked = np.sort(np.hstack([median[:, 6:9], Y[:, 10:13]]))
    np.testing.assert_allclose(median[:, 9], np.clip(Y[:, 9] / 2, ranked[:, 2], ranked[:, 3]))


@pytest.mark.parametrize("norm", [2, 1])
def test_large_mu_gives_the_wiener_mask(norm):
    Y = magnitudes((6, 20))
    before = hpss.minimize(Y, norm=norm, mu=0.01, n_iter=1)
    after = hpss.minimize(Y, norm=norm, mu=[0.01, 1e20], n_iter=2)
    theta = before.harmonic**norm / (before.harmonic**norm + before.percussive**norm)
    np.testing.assert_allclose(after.harmonic, theta ** (1 / norm) * Y)


def test_running_sums_survive_a_loud_start_in_float32():
    Y = magnitudes((40, 3000)) * np.where(np.arange(3000) < 100, 1, 1e-4)
    single, double = (
        hpss.minimize(A, reach=20, n_iter=3, record=False) for A in (Y.astype(np.float32), Y)
    )
    np.testing.assert_allclose(single.harmonic[:, 1000:], double.harmonic[:, 1000:], rtol=1e-4)


def test_history_and_callback():
    Y = magnitudes((6, 9))
    seen = []
    original = Y.copy()
    found = hpss.minimize(Y, n_iter=3, callback=lambda i, parts: seen.append((i, parts)))
    assert [i for i, _ in seen] == list(found.history["iteration"]) == [1, 2, 3]
    costs = [hpss.objective(*parts, Y) for _, parts in seen]
    np.testing.assert_allclose(found.history["objective"], costs)
    assert set(hpss.minimize(Y, record=False).history) == {"iteration", "mu"}
    np.testing.assert_array_equal(Y, original)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"Y": np.ones((3, 3), complex)}, "complex"),
        ({"Y": -np.ones((3, 3))}, "negative"),
        ({"Y": np.ones((2, 3, 3))}, "frequency, time"),
        ({"reach": 0}, "reach must be at least 1"),
        ({"reach": (1, 2, 3)}, "one number or a pair"),
        ({"norm": 0}, "norm must be above 0"),
        ({"mu": 0}, "mu must be above 0"),
        ({"mu": [1, 2]}, "one for each of 30 iterations"),
        ({"edges": "zeros"}, "did you mean 'zero'"),
        ({"w": np.nan}, "w must be a finite number"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        hpss.minimize(**{"Y": np.ones((3, 3))} | change)


def test_the_objective_refuses_unequal_shapes():
    with pytest.raises(ValueError, match="one shape"):
        hpss.objective(np.ones((3, 1)), np.ones((3, 3)), np.ones((3, 3)))
