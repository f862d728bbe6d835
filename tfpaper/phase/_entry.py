"""The entry point: check the arguments, start a recursion, and record its error."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper._threads import _serial_blas
from tfpaper.phase import _recursion
from tfpaper.phase._error import check_per_row, percent_error
from tfpaper.phase._operator import Operator, STFTOperator
from tfpaper.transforms.stft import STFT

# Each method's options and their defaults. None stands for a value that depends on the transform.
_DEFAULTS: dict[str, dict[str, Any]] = {
    "gla": {},
    "fgla": {"momentum": 0.99},
    "admm": {"rho": 0.08},
    "sdca": {
        "rho": None,
        "eta": None,
        "gamma": 1.0,
        "phi": 0.75,
        "partition": "frequency",
        "row_weights": None,
    },
}
# On a transform with its own row weights. docs/methods/phase.md says how these were chosen.
_WEIGHTED_DEFAULTS = {"gamma": 1.5, "phi": 1.0}
_ETA_OVER_NORM = 1.001  # the paper's η, as a multiple of ‖S‖²
# The paper's ρ times its η. Rescaling S changes η, but with this product kept it changes no step.
_RHO_TIMES_ETA = 0.01 * 1.001 * 1024
_DIVERGED = 1e6  # an error, in per cent, that no run comes back from


@dataclass(frozen=True)
class Recovery:
    """The signal that `recover` found, and how well it fits the magnitude.

    Each parameter below is an attribute of the same name.

    Parameters
    ----------
    y : numpy.ndarray, shape (length,)
        The signal after the last iteration. It is float32 if the magnitude was, and else float64.
    error : float
        ``100 * ‖M - |Sy|‖ / ‖M‖``, in per cent, where M is the given magnitude and Sy is the
        transform of `y`. Rows count as the transform's ``weights`` say, if it has them.
    history : dict of numpy.ndarray
        The ``"error"`` after each recorded ``"iteration"``, counted from 1.

    See Also
    --------
    recover : The function that returns this.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper import phase
    >>> from tfpaper.transforms import STFT
    >>> stft = STFT(n_fft=256)
    >>> magnitude = abs(stft.forward(np.sin(0.1 * np.arange(2048))))
    >>> result = phase.recover(magnitude, stft, n_iter=25, length=2048)
    >>> result.y.shape
    (2048,)
    >>> result.history["iteration"].tolist()
    [10, 20, 25]
    """

    y: np.ndarray
    error: float
    history: dict[str, np.ndarray]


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
    """Find a signal whose spectrogram has the given magnitude.

    Write M for the magnitude, S for the transform and Sᴴ for its adjoint. Every method looks for a
    signal x that makes ``½‖M - |Sx|‖²`` small. The default, SDCA-ADMM [1]_, uses only S and Sᴴ, so
    it also serves transforms that are hard to invert, such as the constant-Q transform. The problem
    is not convex: the result depends on the start, and need not be the original waveform.

    Parameters
    ----------
    magnitude : array_like, shape (frequency, time)
        The magnitude M of one channel: linear, not in decibels or squared.
    transform : object
        The transform S that made the magnitude: an ``STFT``, ``CQT`` or ``Wavelet`` of
        `tfpaper.transforms`, or any object with ``forward(y)`` and ``adjoint(X, length=n)``.
        Methods other than "sdca" also need ``inverse(X, length=n)``.
    method : {"sdca", "gla", "fgla", "admm"}, default "sdca"
        SDCA-ADMM [1]_, the Griffin-Lim algorithm [2]_, fast Griffin-Lim [3]_, or Griffin-Lim-like
        ADMM [4]_. An option that belongs to another method is refused.
    n_iter : int, default 100
        The number of iterations. Each costs one S, and one Sᴴ or inverse.
    length : int, optional
        The number of samples in the result. Give the original's if you know it. The default is
        what ``transform.adjoint`` returns, which may be up to a hop shorter, so that the last
        frames cannot be matched.
    seed : int, default 0
        Seeds the random start and the random choice of blocks.
    initial_phase : array_like, shape (frequency, time), optional
        The phase to start from, in radians. By default it is uniformly random.
    momentum : float, default 0.99
        For "fgla": the share of each move that is added on again, from 0 to 1.
    rho : float, optional
        The penalty ρ > 0 of "admm", 0.08 by default, and of "sdca", where it is also the size of
        the step on x and defaults to ``10.25 / eta``. If no signal has this magnitude, as after
        masking, raise it for "admm" and lower it for "sdca".
    eta : float, optional
        For "sdca": the weight η that holds U near its last value (see Notes). It must exceed ‖S‖²,
        the largest factor by which S multiplies a signal's energy. The default is 1.001‖S‖².
    gamma : float, default 1
        For "sdca": a factor γ on the step on x alone, between 0 and 2. See Notes for the CQT.
    phi : float, default 0.75
        For "sdca": the probability φ that a block is updated in an iteration. At 1, all are.
        See Notes for the CQT.
    partition : {"frequency", "frame", "full"}, default "frequency"
        For "sdca": whether a block is a frequency row, a frame or a single coefficient.
    row_weights : array_like, shape (frequency,), optional
        For "sdca": a positive weight on each row's squared misfit. Convergence is quick when they
        make SᴴS nearly a multiple of the identity. The default is the transform's attribute of
        this name, if it has one. The reported error does not use them.
    record_every : int, default 10
        The iterations between entries of the history, each of which costs one more S. The last
        iteration is always recorded.
    callback : callable, optional
        Called as ``callback(iteration, y)`` after every iteration, counted from 1.

    Returns
    -------
    Recovery
        The signal ``.y``, its ``.error`` in per cent, and the ``.history`` of that error.

    Raises
    ------
    ValueError
        If an argument is invalid, the magnitude does not fit the transform and `length`, or the
        iteration diverges. For "sdca", also if the transform's ``adjoint`` is not the adjoint of
        its ``forward``; one that is within 10 % of it gets a warning instead.

    See Also
    --------
    error : The measure of fit.

    Notes
    -----
    SDCA-ADMM is ADMM (the alternating direction method of multipliers) on the dual problem, whose
    unknown U is shaped like a spectrogram. It starts from U = 0 and x = SᴴX/η, where X is M with
    the initial phase, and repeats equation (11) of [1]_, with products taken entry by entry::

        P  = U + S(x - ρSᴴU) / (ρη)
        U' = (ρηP - M P/|P|) / (ρη + 1)     on each block with probability φ, and else U
        x  = x - γρ Sᴴ(U' - (1 - φ)U)
        U  = U'

    The defaults are the paper's, with one exception. On a transform that has ``row_weights``, such
    as the CQT, a call that gives none of the options of "sdca" takes γ = 1.5 and φ = 1, which about
    halves the iterations.

    References
    ----------
    .. [1] R. Nakatsu, D. Kitahara and A. Hirabayashi, "Non-Griffin-Lim type sound recovery from
       magnitude spectrogram" (in Japanese). In English: "Non-Griffin-Lim type signal recovery from
       magnitude spectrogram", Proc. ICASSP, 2020, pp. 791-795.
    .. [2] D. W. Griffin and J. S. Lim, "Signal estimation from modified short-time Fourier
       transform", IEEE Trans. Acoust. Speech Signal Process. 32(2), 1984, pp. 236-243.
    .. [3] N. Perraudin, P. Balazs and P. L. Søndergaard, "A fast Griffin-Lim algorithm",
       Proc. WASPAA, 2013.
    .. [4] Y. Masuyama, K. Yatabe and Y. Oikawa, "Griffin-Lim like phase recovery via alternating
       direction method of multipliers", IEEE Signal Process. Lett. 26(1), 2019, pp. 184-188.

    Examples
    --------
    Throw away the phase of a second of piano, and recover a sound with the same magnitude.

    >>> from tfpaper import datasets, phase
    >>> from tfpaper.transforms import STFT
    >>> y = datasets.piano("bundled", duration=1.0).y
    >>> stft = STFT(n_fft=1024, hop_length=512)
    >>> magnitude = abs(stft.forward(y))
    >>> result = phase.recover(magnitude, stft, n_iter=200, length=len(y))
    >>> result.y.shape == y.shape
    True
    >>> result.error < 5
    True

    Plain Griffin-Lim gets less far in as many iterations.

    >>> plain = phase.recover(magnitude, stft, method="gla", n_iter=200, length=len(y))
    >>> plain.error > result.error
    True
    """
    _checks.choice("method", method, _DEFAULTS)
    options = _options(
        method,
        transform,
        momentum=momentum,
        rho=rho,
        eta=eta,
        gamma=gamma,
        phi=phi,
        partition=partition,
        row_weights=row_weights,
    )
    _checks.integer("n_iter", n_iter)
    _checks.integer("record_every", record_every)
    rng = np.random.default_rng(_checks.integer("seed", seed, at_least=0))
    _check_transform(transform, method)
    M = _one_channel(magnitude, transform)
    S = _operator(transform, M, length, options.get("row_weights"))

    # From here on spectrograms are (time, frequency), so that a frame is contiguous for the FFT,
    # and have a peak of 1, so that their squares stay within the range of float32.
    peak = float(M.max())
    M = np.ascontiguousarray(M.T / (peak or 1.0))
    X = _start(M, initial_phase, rng)

    weights = np.asarray(getattr(transform, "weights", np.ones(M.shape[1])))
    iterations = []
    errors = []
    # The CQT makes many small matrix products. More BLAS threads would change their rounding, and
    # on a busy machine would spend most of the time waiting for each other.
    with _serial_blas:
        signals = _begin(method, S, M, X, rng, options)
        for iteration in range(1, n_iter + 1):
            # A run that diverges gets the one message below, and no warnings from NumPy before it.
            with np.errstate(over="ignore", invalid="ignore"):
                x = next(signals)
                if iteration % record_every == 0 or iteration == n_iter:
                    iterations.append(iteration)
                    errors.append(percent_error(M, S.forward(x), weights))
            if errors and not errors[-1] < _DIVERGED:  # written so that NaN counts as diverged
                raise ValueError(
                    f"diverged by iteration {iteration}: lower gamma, or check `adjoint`"
                )
            if callback is not None:
                callback(iteration, peak * x)
    history = {"iteration": np.array(iterations), "error": np.array(errors)}
    return Recovery(y=peak * x, error=errors[-1], history=history)


def _options(method: str, transform: Any, **passed: Any) -> dict[str, Any]:
    """The method's options, with defaults for those left at None. Another method's are refused."""
    defaults = _DEFAULTS[method]
    given = {name: value for name, value in passed.items() if value is not None}
    foreign = {name: value for name, value in given.items() if name not in defaults}
    _checks.unused(f"method={method!r}", **foreign)

    own_weights = getattr(transform, "row_weights", None) if method == "sdca" else None
    if own_weights is not None:
        defaults = defaults | {"row_weights": own_weights}
        # These were tuned together, so they are dropped as soon as the caller sets anything.
        if not given:
            defaults = defaults | _WEIGHTED_DEFAULTS
    return defaults | given


def _check_transform(transform: Any, method: str) -> None:
    """Refuse a transform that lacks something that the method calls."""
    needed = ["forward", "adjoint"]
    if method != "sdca":
        needed.append("inverse")
    for name in needed:
        if not callable(getattr(transform, name, None)):
            hint = ": use method='sdca'" if name == "inverse" else ""
            raise ValueError(f"method={method!r} needs a transform with `{name}`{hint}")


def _one_channel(magnitude: ArrayLike, transform: Any) -> np.ndarray:
    """The magnitude as ``(frequency, time)``, without any leading axes of length 1."""
    M = _checks.magnitude(magnitude, n_rows=getattr(transform, "n_bins", None))
    n_rows, n_frames = M.shape[-2:]
    if M.size > n_rows * n_frames:
        raise ValueError(f"magnitude has shape {M.shape}: recover one channel at a time")
    return M.reshape(n_rows, n_frames)


def _operator(
    transform: Any, M: np.ndarray, length: int | None, row_weights: ArrayLike | None
) -> Operator:
    """The transform fixed to the signal's length, if that length gives the shape of `M`."""
    if length is None:
        length = len(transform.adjoint(np.zeros(M.shape, np.complex64), length=None))
    length = _checks.integer("length", length)
    # At its peak a method holds about seven complex spectrograms and eight signals.
    _checks.memory(14 * M.nbytes + 8 * length * M.itemsize, "recovering this signal")

    shape = transform.forward(np.zeros(length, M.dtype)).shape
    if shape != M.shape:
        hint = "it looks transposed" if shape == M.shape[::-1] else "check length and the hop"
        raise ValueError(
            f"magnitude has shape {M.shape}, but length={length} gives {shape}: {hint}"
        )

    if row_weights is not None:
        row_weights = check_per_row("row_weights", row_weights, len(M))
        return Operator(transform, length, M.dtype, row_weights)
    # Not isinstance: the shortcut would bypass the methods that a subclass overrides.
    if type(transform) is STFT:
        return STFTOperator(transform, length, M.dtype)
    return Operator(transform, length, M.dtype)


def _start(M: np.ndarray, phase: ArrayLike | None, rng: np.random.Generator) -> np.ndarray:
    """`M`, which is ``(time, frequency)``, with the caller's ``(frequency, time)`` phase."""
    shape = M.T.shape
    if phase is None:
        phase = 2 * np.pi * rng.random(shape)
    phase = _checks.floats(phase, "initial_phase")
    if phase.shape != shape:
        raise ValueError(f"initial_phase has shape {phase.shape}, but the magnitude has {shape}")
    phase = np.ascontiguousarray(phase.T, M.dtype)

    # A real cosine and sine take less time and memory than a complex exponential.
    X = np.empty(M.shape, np.result_type(M, np.complex64))
    X.real = M * np.cos(phase)
    X.imag = M * np.sin(phase)
    return X


def _begin(
    method: str,
    S: Operator,
    M: np.ndarray,
    X: np.ndarray,
    rng: np.random.Generator,
    options: dict[str, Any],
) -> Iterator[np.ndarray]:
    """Check the values of the method's options, and start its recursion from `X`."""
    if method == "gla":
        return _recursion.gla(S, M, X, momentum=0.0)
    if method == "fgla":
        momentum = _checks.number("momentum", options["momentum"], at_least=0, at_most=1)
        return _recursion.gla(S, M, X, momentum=momentum)
    if method == "admm":
        return _recursion.admm(S, M, X, rho=_checks.number("rho", options["rho"], above=0))

    gamma = _checks.number("gamma", options["gamma"], above=0, below=2)
    phi = _checks.number("phi", options["phi"], above=0, at_most=1)
    partition = _checks.choice("partition", options["partition"], _recursion.PARTITIONS)
    S.check_adjoint()
    eta = _eta(S, options["eta"])
    if options["rho"] is None:
        rho = _RHO_TIMES_ETA / eta
    else:
        rho = _checks.number("rho", options["rho"], above=0)
    return _recursion.sdca(
        S, M, X, rng, rho=rho, eta=eta, gamma=gamma, phi=phi, partition=partition
    )


def _eta(S: Operator, eta: float | None) -> float:
    """The caller's η if it exceeds ‖S‖², or by default one that only just does."""
    norm_squared = S.norm_squared()
    eta = _ETA_OVER_NORM * norm_squared if eta is None else _checks.number("eta", eta)
    if eta <= norm_squared:
        raise ValueError(
            f"eta={eta:g} breaks the convergence condition η > ‖S‖² = {norm_squared:g}"
        )
    return eta
