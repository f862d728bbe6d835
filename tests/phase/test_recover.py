from types import SimpleNamespace

import librosa
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from tests.signals import AWKWARD, tone
from tfpaper import datasets, phase
from tfpaper.phase import reference
from tfpaper.transforms import CQT, STFT, Wavelet

METHODS = ["gla", "fgla", "admm", "sdca"]
N = 500
SMALL = STFT(64, 32)
M = abs(SMALL.forward(np.random.default_rng(1).standard_normal(N)))
START = np.angle(SMALL.forward(np.random.default_rng(2).standard_normal(N)))
# The same problem on the two-sided spectrum, for the literal reading.
LITERAL = {
    "op": reference.TwoSided(64, 32, N),
    "M": reference.mirror(M),
    "X": reference.mirror(M * np.exp(1j * START)),
}


def recover(**options):
    return phase.recover(M, SMALL, **{"n_iter": 12, "length": N, "initial_phase": START} | options)


@pytest.mark.parametrize(("method", "momentum"), [("gla", 0), ("fgla", 0.99)])
def test_gla_is_equation_1_and_librosa(method, momentum):
    expected = reference.gla(**LITERAL, n_iter=12, momentum=momentum)
    np.testing.assert_allclose(recover(method=method).y, expected, atol=1e-8)
    theirs = librosa.griffinlim(M, n_iter=12, hop_length=32, length=N, momentum=momentum, init=None)
    np.testing.assert_allclose(recover(method=method, initial_phase=0 * M).y, theirs, atol=1e-4)


def test_admm_is_equation_5():
    expected = reference.admm(**LITERAL, n_iter=12, rho=0.2)
    np.testing.assert_allclose(recover(method="admm", rho=0.2).y, expected, atol=1e-8)


@pytest.mark.parametrize(
    ("partition", "blocks"), [("frequency", (1, 33)), ("frame", (16, 1)), ("full", (16, 33))]
)
def test_sdca_is_equation_11(partition, blocks):
    rng = np.random.default_rng(0)
    options = {"rho": 0.1, "eta": 70, "gamma": 0.9, "phi": 0.6}
    draws = [np.broadcast_to(rng.random(blocks, np.float32).T, M.shape) for _ in range(12)]
    choices = [reference.mirror(draw) < options["phi"] for draw in draws]
    expected = reference.sdca(**LITERAL, choices=choices, **options)
    np.testing.assert_allclose(recover(partition=partition, **options).y, expected, atol=1e-8)


def test_gla_never_rises_and_history_matches_the_callback():
    seen = {}
    result = recover(method="gla", record_every=1, callback=seen.__setitem__)
    errors = [phase.error(M, SMALL.forward(y), weights=SMALL.weights) for y in seen.values()]
    assert list(seen) == list(result.history["iteration"]) == list(range(1, 13))
    np.testing.assert_allclose(result.history["error"], errors)
    assert np.all(np.diff(errors) < 0)


def test_sdca_needs_only_forward_and_adjoint():
    bare = SimpleNamespace(forward=SMALL.forward, adjoint=SMALL.adjoint)
    result = phase.recover(M, bare, n_iter=12, length=N, initial_phase=START, eta=70)
    np.testing.assert_allclose(result.y, recover(eta=70).y, atol=1e-8)
    with pytest.raises(ValueError, match="convergence condition"):
        phase.recover(M, bare, length=N, eta=63.9)
    with pytest.raises(ValueError, match="inverse"):
        phase.recover(M, bare, method="gla")


@pytest.mark.parametrize("method", METHODS)
def test_output_scales_with_input(method):
    # In float32, where the squares of the faint magnitude would underflow to zero.
    magnitude = M.astype(np.float32)
    loud = phase.recover(magnitude, SMALL, method=method, n_iter=5).y
    faint = phase.recover(2.0**-100 * magnitude, SMALL, method=method, n_iter=5).y
    assert loud.std() > 0.5
    np.testing.assert_allclose(2.0**100 * faint, loud, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals(method, name):
    y = AWKWARD[name]
    for stft in (STFT(1103, 441), STFT(512, 256), STFT(512, 64)):
        result = phase.recover(abs(stft.forward(y)), stft, method=method, n_iter=30, length=len(y))
        assert result.y.shape == y.shape
        assert result.y.dtype == np.float32
        assert np.isfinite(result.y).all()
        assert result.error < 50


@pytest.mark.slow
def test_recovers_from_librosas_cqt():
    y = datasets.piano("bundled", duration=2.0).y
    grid = {"sr": 16000, "hop_length": 128, "fmin": 55.0, "n_bins": 168, "bins_per_octave": 24}
    C = abs(librosa.cqt(y, **grid))
    result = phase.recover(C, CQT(**grid), n_iter=300, length=len(y))
    assert phase.error(C, librosa.cqt(result.y, **grid)) < 5


def test_a_cqt_result_does_not_depend_on_the_threads_of_blas():
    y = datasets.piano("bundled", duration=4.0).y
    cqt = CQT(sr=16000, hop_length=128, fmin=55.0, n_bins=168, bins_per_octave=24)
    magnitude = abs(cqt.forward(y))
    found = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads):
            found.append(phase.recover(magnitude, cqt, n_iter=2, length=len(y)).y)
    np.testing.assert_array_equal(*found)


def test_recovers_from_a_wavelet_magnitude():
    y = tone(4000)
    wavelet = Wavelet(sr=16000, fmin=150, fmax=2000, n_bins=100)
    assert phase.recover(abs(wavelet.forward(y)), wavelet, length=len(y)).error < 10


@pytest.mark.parametrize(
    ("magnitude", "options", "message"),
    [
        (M.T, {}, "transposed"),
        (M + 0j, {}, "complex"),
        (-M, {}, "negative"),
        (M * np.nan, {}, "NaN"),
        (np.stack([M, M]), {}, "one channel"),
        (M, {"length": 900}, "length=900"),
        (M, {"length": 10**12}, "GiB"),
        (M, {"method": "sdac"}, "gla, fgla, admm, sdca"),
        (M, {"method": "gla", "rho": 1}, "no effect"),
        (M, {"eta": 64}, "convergence condition"),
        (M, {"phi": 0}, "phi must be above 0"),
        (M, {"gamma": 2}, "gamma must be above 0 and below 2"),
        (M, {"method": "fgla", "momentum": 1.5}, "momentum must be"),
        (M, {"partition": "rows"}, "frequency, frame, full"),
        (M, {"row_weights": [1]}, "33 positive"),
        (M, {"initial_phase": M.T}, "initial_phase"),
    ],
)
def test_bad_input(magnitude, options, message):
    with pytest.raises(ValueError, match=message):
        phase.recover(magnitude, SMALL, **options)


@pytest.mark.parametrize(("method", "rho"), [("admm", 1.0), ("sdca", 0.001)])
def test_damping_helps_on_a_masked_magnitude(method, rho):
    stft = STFT(1024, 512)
    full = abs(stft.forward(datasets.piano("bundled", duration=1.0).y))
    masked = full * (np.random.default_rng(0).random(full.shape) < 0.8)
    default = phase.recover(masked, stft, method=method)
    damped = phase.recover(masked, stft, method=method, rho=rho)
    assert damped.error < 0.85 * default.error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("length", "center"), [(26105, True), (26111, True), (26112, False)])
def test_thinly_covered_ends_do_not_click(method, length, center):
    stft = STFT(1024, 512, center=center)
    y = datasets.piano("bundled").y[8000:][:length]
    y = 0.5 * y / abs(y).max()
    found = phase.recover(abs(stft.forward(y)), stft, method=method, length=length).y
    assert 0.25 < abs(found).max() < 0.75


@pytest.mark.parametrize("method", ["gla", "fgla", "admm"])
def test_a_true_phase_gives_the_signal_to_its_last_sample(method):
    stft = STFT(1024, 512)
    y = np.random.default_rng(0).uniform(-0.5, 0.5, 26105)
    X = stft.forward(y)
    found = phase.recover(
        abs(X), stft, method=method, length=len(y), n_iter=5, initial_phase=np.angle(X)
    )
    np.testing.assert_allclose(found.y, y, atol=1e-6)


def test_the_defaults_are_the_papers():
    stft = STFT(1024, 512)
    magnitude = abs(stft.forward(np.random.default_rng(0).standard_normal(4096)))
    printed = {
        "admm": {"rho": 0.08},
        "sdca": {"gamma": 1, "rho": 0.01, "eta": 1.001 * 1024, "phi": 0.75},
    }
    for method, options in printed.items():
        default = phase.recover(magnitude, stft, method=method, n_iter=5)
        explicit = phase.recover(magnitude, stft, method=method, n_iter=5, **options)
        np.testing.assert_allclose(default.y, explicit.y, atol=1e-10)


def test_the_defaults_for_row_weights_yield_to_any_option():
    weighted = SimpleNamespace(
        forward=SMALL.forward, adjoint=SMALL.adjoint, row_weights=np.linspace(1, 2, 33)
    )

    def found(**options):
        return phase.recover(M, weighted, n_iter=5, length=N, **options).y

    np.testing.assert_array_equal(found(), found(gamma=1.5, phi=1))
    np.testing.assert_array_equal(found(partition="frequency"), found(gamma=1, phi=0.75))


def test_row_weights_equal_a_transform_with_scaled_rows():
    gain = np.linspace(1, 2, 33)[:, None]
    op = reference.TwoSided(64, 32, N)
    scaled = SimpleNamespace(
        S=lambda x: reference.mirror(gain) * op.S(x),
        SH=lambda X: op.SH(reference.mirror(gain) * X),
    )
    options = {"rho": 0.03, "eta": 300, "gamma": 1, "phi": 1}
    start = reference.mirror(gain * M * np.exp(1j * START))
    expected = reference.sdca(scaled, abs(start), start, [True] * 12, **options)
    found = recover(row_weights=gain[:, 0] ** 2, **options).y
    np.testing.assert_allclose(found, expected, atol=1e-8)


@pytest.mark.parametrize("scale", [1e-6, 1.0])
def test_the_estimated_norm_lies_just_above_the_true_one(scale):
    matrix = scale * np.random.default_rng(0).standard_normal((300, 100))
    transform = SimpleNamespace(
        forward=lambda y: (matrix @ y).reshape(30, 10),
        adjoint=lambda X, length: matrix.T @ X.real.ravel(),
    )
    true = np.linalg.norm(matrix, 2) ** 2
    with pytest.raises(ValueError, match="convergence condition"):
        phase.recover(np.ones((30, 10)), transform, eta=true)
    assert phase.recover(np.ones((30, 10)), transform, eta=1.03 * true).error < 100


def with_adjoint(adjoint, **attributes):
    return SimpleNamespace(forward=SMALL.forward, adjoint=adjoint, **attributes)


def plain_adjoint(X, length):
    """Exact if every row counts once, where the STFT's own counts most of them twice."""
    return SMALL.adjoint(X / SMALL.weights[:, None], length=length)


WRONG_ADJOINTS = {
    "negated": lambda X, length: -SMALL.adjoint(X, length=length),
    "zero": lambda X, length: np.zeros(length),
    "conjugated": lambda X, length: SMALL.adjoint(X.conj(), length=length),
    "real part only": lambda X, length: SMALL.adjoint(X.real, length=length),
    "a sample late": lambda X, length: np.roll(SMALL.adjoint(X, length=length), 1),
    "no window": STFT(64, 32, window="boxcar").adjoint,
}


@pytest.mark.parametrize("attributes", [{}, {"norm_squared": 64}, {"row_weights": np.ones(33)}])
@pytest.mark.parametrize("name", WRONG_ADJOINTS)
def test_a_wrong_adjoint_is_named(name, attributes):
    with pytest.raises(ValueError, match="the transform's adjoint"):
        phase.recover(M, with_adjoint(WRONG_ADJOINTS[name], **attributes), length=N, n_iter=1)


def test_a_subclass_of_the_stft_is_checked_too():
    class Inverted(STFT):
        adjoint = STFT.inverse

    with pytest.raises(ValueError, match="wrong scale"):
        phase.recover(np.ones((33, 63)), Inverted(64, 8), length=N)


def test_a_nearly_true_adjoint_gets_a_warning():
    near = with_adjoint(STFT(64, 32, window="blackman").adjoint)
    with pytest.warns(UserWarning, match="conjugate transpose") as caught:
        phase.recover(M, near, length=N, n_iter=1)
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("attributes", [{}, {"norm_squared": 64}, {"weights": SMALL.weights}])
@pytest.mark.parametrize("adjoint", [SMALL.adjoint, plain_adjoint], ids=["two-sided", "plain"])
def test_an_adjoint_may_be_exact_under_either_inner_product(adjoint, attributes, dtype):
    transform = with_adjoint(adjoint, **attributes)
    assert phase.recover(M.astype(dtype), transform, length=N).error < 20


def test_checking_the_adjoint_draws_nothing_from_the_seed():
    checked = with_adjoint(SMALL.adjoint, norm_squared=SMALL.norm_squared)
    found = phase.recover(M, checked, length=N, n_iter=12, seed=3).y
    np.testing.assert_allclose(found, recover(seed=3, initial_phase=None).y, atol=1e-8)


def test_a_norm_that_is_too_small_diverges():
    with pytest.raises(ValueError, match="diverged"):
        phase.recover(M, with_adjoint(SMALL.adjoint, norm_squared=1), length=N)


def test_the_seed_fixes_the_start_and_the_blocks():
    for options in ({"initial_phase": None, "phi": 1}, {"initial_phase": START}):
        first = recover(seed=1, **options).y
        np.testing.assert_array_equal(recover(seed=1, **options).y, first)
        assert abs(recover(seed=2, **options).y - first).max() > 0.1


def test_error_by_hand():
    magnitude = [[3.0], [4.0]]
    X = [[0.0], [4.0j]]
    assert phase.error(magnitude, X) == pytest.approx(100 * 3 / 5)
    assert phase.error(magnitude, X, weights=[1, 4.5]) == pytest.approx(100 * 3 / 9)
    assert phase.error([[0.0]], [[0.0]]) == 0
    assert phase.error([[0.0]], [[1.0]]) == np.inf
