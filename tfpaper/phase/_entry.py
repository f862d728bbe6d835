"""The entry point: check the arguments, start a recursion, and record its error."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.phase import _recursion
from tfpaper.phase._operator import Operator, STFTOperator
from tfpaper.transforms.stft import STFT

_OPTIONS = {
    "gla": (),
    "fgla": ("momentum",),
    "admm": ("rho",),
    "sdca": ("rho", "eta", "gamma", "phi", "partition", "row_weights"),
}
_RHO_ETA = 0.01 * 1.001 * 1024  # the product of the paper's ρ and η
_DIVERGED = 1e6  # error in per cent


@dataclass(frozen=True)
class Recovery:
    """The signal `y`, its `error` in per cent, and a `history` of "iteration" and "error"."""

    y: np.ndarray
    error: float
    history: dict[str, np.ndarray]


def error(magnitude: ArrayLike, X: ArrayLike, *, weights: ArrayLike | None = None) -> float:
    """The normalised error 100·‖M - |X|‖/‖M‖ of section 4.1, in per cent.

    `weights` counts each frequency row that many times: ``stft.weights`` gives the paper's norm.
    """
    M, X = _checks.magnitude(magnitude), _checks.finite(np.asarray(X), "X")
    if X.shape != M.shape:
        raise ValueError(f"X has shape {X.shape}, but the magnitude has {M.shape}")
    w = np.ones(M.shape[-2]) if weights is None else _per_row("weights", weights, M.shape[-2])
    return _error(M.astype(float).swapaxes(-1, -2), X.swapaxes(-1, -2), w)


def recover(
    magnitude: ArrayLike,
    transform: Any,
    *,
    method: str = "sdca",
    n_iter: int = 100,
    length: int | None = None,
    seed: int = 0,
    initial_phase: ArrayLike | None = None,
    momentum: float | None = None,
    rho: float | None = None,
    eta: float | None = None,
    gamma: float | None = None,
    phi: float | None = None,
    partition: str | None = None,
    row_weights: ArrayLike | None = None,
    record_every: int = 10,
    callback: Callable[[int, np.ndarray], object] | None = None,
) -> Recovery:
    """Find a signal x whose transform has the given magnitude: minimise ½‖M - |Sx|‖², (6).

    SDCA-ADMM, equation (11), needs no inverse. With η > ‖S‖² it repeats::

        P = U + S(x - ρSᴴU) / (ρη)
        U' = (ρηP - M ⊙ P/|P|) / (ρη + 1)       on each block with probability φ
        x = x - γρ Sᴴ(U' - (1 - φ)U)

    The problem is not convex, so no method is sure to reach a global minimum.

    Parameters
    ----------
    magnitude
        One channel's ``(frequency, time)`` magnitude M.
    transform
        Any object with ``forward(y)`` and ``adjoint(X, length=n)``. Methods other than "sdca"
        need ``inverse(X, length=n)`` as well.
    method
        "gla" is (1), "fgla" adds momentum to it, "admm" is (5) and "sdca" is (11).
    n_iter
        Number of iterations.
    length
        Samples in the result; by default what ``transform.adjoint`` gives.
    seed
        For the random start and the choice of blocks.
    initial_phase
        Radians, shaped like `magnitude`, in place of the random start.
    momentum
        For "fgla"; 0.99 by default.
    rho
        For "admm", 0.08 by default. For "sdca" the default keeps the paper's ρη of 10.25.
        When no signal has this magnitude, as after masking, raise the first or lower the second.
    eta, gamma, phi, partition
        For "sdca"; by default 1.001‖S‖², 1, 0.75 and blocks by "frequency" ("frame", "full").
        On a transform with `row_weights`, such as the CQT, a call with no option of the method
        takes γ = 1.5 and φ = 1, which halves the iterations.
    row_weights
        For "sdca": a positive weight on each row's squared error. Convergence is quick when
        they make SᴴS nearly a multiple of the identity. By default the transform's attribute
        of this name, if it has one. The reported error does not use them.
    record_every
        Iterations between entries of the history, which cost one S each. The last is recorded.
    callback
        Called as ``callback(iteration, y)`` after every iteration, counted from 1.
    """
    allowed = _OPTIONS[_checks.choice("method", method, _OPTIONS)]
    options: dict[str, Any] = {"momentum": momentum, "rho": rho, "eta": eta, "gamma": gamma}
    options |= {"phi": phi, "partition": partition, "row_weights": row_weights}
    _checks.unused(f"method={method!r}", **{k: v for k, v in options.items() if k not in allowed})
    _checks.integer("n_iter", n_iter)
    _checks.integer("record_every", record_every)
    rng = np.random.default_rng(_checks.integer("seed", seed, at_least=0))
    for needed in ("forward", "adjoint") + (() if method == "sdca" else ("inverse",)):
        if not callable(getattr(transform, needed, None)):
            hint = ": use method='sdca'" if needed == "inverse" else ""
            raise ValueError(f"method={method!r} needs a transform with `{needed}`{hint}")
    M = _checks.magnitude(magnitude, n_rows=getattr(transform, "n_bins", None))
    if M.size > M.shape[-2] * M.shape[-1]:
        raise ValueError(f"magnitude has shape {M.shape}: recover one channel at a time")
    M = M.reshape(M.shape[-2:])
    if method == "sdca" and row_weights is None:
        row_weights = getattr(transform, "row_weights", None)
        if row_weights is not None and all(value is None for value in options.values()):
            gamma, phi = 1.5, 1.0  # docs/methods/phase.md says how these were chosen
    S = _operator(transform, M, length, row_weights)

    level = float(M.max())  # working at a peak of 1 keeps squares within float32
    M = np.ascontiguousarray(M.T / (level or 1.0))
    X = _start(M, initial_phase, rng)
    if method == "sdca":
        steps = _recursion.sdca(S, M, X, rng, **_sdca_settings(S, rho, eta, gamma, phi, partition))
    elif method == "admm":
        steps = _recursion.admm(
            S, M, X, _checks.number("rho", 0.08 if rho is None else rho, above=0)
        )
    else:
        momentum = (0.99 if method == "fgla" else 0.0) if momentum is None else momentum
        steps = _recursion.gla(S, M, X, _checks.number("momentum", momentum, at_least=0, at_most=1))

    weights = np.asarray(getattr(transform, "weights", np.ones(M.shape[1])))
    iterations, errors = [], []
    for iteration in range(1, n_iter + 1):
        with np.errstate(over="ignore", invalid="ignore"):
            x = next(steps)
            if iteration % record_every == 0 or iteration == n_iter:
                iterations.append(iteration)
                errors.append(_error(M, S.forward(x), weights))
        if errors and not errors[-1] < _DIVERGED:
            raise ValueError(f"diverged by iteration {iteration}: lower gamma, or check `adjoint`")
        if callback is not None:
            callback(iteration, level * x)
    history = {"iteration": np.array(iterations), "error": np.array(errors)}
    return Recovery(level * x, errors[-1], history)


def _error(M: np.ndarray, X: np.ndarray, weights: np.ndarray) -> float:
    miss, size = (np.sum(np.einsum("...tk,...tk->...k", A, A) @ weights) for A in (M - abs(X), M))
    return float(100 * np.sqrt(miss / size)) if size else (np.inf if miss else 0.0)


def _per_row(name: str, values: ArrayLike, n_rows: int) -> np.ndarray:
    values = _checks.floats(values, name)
    if values.shape != (n_rows,) or values.min() <= 0:
        raise ValueError(f"{name} must be {n_rows} positive numbers, one for each frequency row")
    return values


def _operator(
    transform: Any, M: np.ndarray, length: int | None, row_weights: ArrayLike | None
) -> Operator:
    if length is None:
        length = len(transform.adjoint(np.zeros(M.shape, np.complex64), length=None))
    length = _checks.integer("length", length)
    _checks.memory(14 * M.nbytes + 8 * length * M.itemsize, "recovering this signal")
    shape = transform.forward(np.zeros(length, M.dtype)).shape
    if shape != M.shape:
        hint = "it looks transposed" if shape == M.shape[::-1] else "check length and the hop"
        raise ValueError(
            f"magnitude has shape {M.shape}, but length={length} gives {shape}: {hint}"
        )
    if row_weights is not None:
        return Operator(transform, length, M.dtype, _per_row("row_weights", row_weights, len(M)))
    if type(transform) is STFT:
        return STFTOperator(transform, length, M.dtype)
    return Operator(transform, length, M.dtype, None)


def _start(M: np.ndarray, phase: ArrayLike | None, rng: np.random.Generator) -> np.ndarray:
    shape = M.shape[::-1]
    if phase is None:
        phase = 2 * np.pi * rng.random(shape)
    phase = _checks.floats(phase, "initial_phase")
    if phase.shape != shape:
        raise ValueError(f"initial_phase has shape {phase.shape}, but the magnitude has {shape}")
    phase = np.ascontiguousarray(phase.T, M.dtype)
    X = np.empty(M.shape, np.result_type(M, np.complex64))
    X.real, X.imag = M * np.cos(phase), M * np.sin(phase)
    return X


def _sdca_settings(
    S: Operator,
    rho: float | None,
    eta: float | None,
    gamma: float | None,
    phi: float | None,
    partition: str | None,
) -> dict[str, Any]:
    partition = "frequency" if partition is None else partition
    settings = {
        "gamma": _checks.number("gamma", 1.0 if gamma is None else gamma, above=0, below=2),
        "phi": _checks.number("phi", 0.75 if phi is None else phi, above=0, at_most=1),
        "partition": _checks.choice("partition", partition, _recursion.PARTITIONS),
    }
    norm = S.norm_squared()
    eta = 1.001 * norm if eta is None else _checks.number("eta", eta)
    if eta <= norm:
        raise ValueError(f"eta={eta:g} breaks the convergence condition η > ‖S‖² = {norm:g}")
    rho = _RHO_ETA / eta if rho is None else _checks.number("rho", rho, above=0)
    return settings | {"rho": rho, "eta": eta}
