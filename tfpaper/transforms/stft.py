"""The short-time Fourier transform, with librosa's conventions."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from tfpaper import _checks
from tfpaper.transforms._frames import Framing

Window = str | tuple | Callable[[int], ArrayLike] | ArrayLike


class STFT:
    """The short-time Fourier transform of a real signal, with its adjoint and inverse.

    The signal is cut into overlapping frames. Each is multiplied by a window and passed through an
    FFT, with no scaling. `forward` equals ``librosa.stft`` with the same arguments.

    Parameters
    ----------
    n_fft : int, default 2048
        Samples in a frame. There are ``n_fft // 2 + 1`` frequency rows.
    hop_length : int, optional
        Samples between frames. The default is a quarter of `win_length`.
    win_length : int, optional
        Samples in the window. The default is `n_fft`. A shorter window is centred in the frame.
    window : str, tuple, callable or array_like, default "hann"
        A name or tuple for ``scipy.signal.get_window``, a function of the length, or the samples.
    center : bool, default True
        Whether frame ``t`` is centred on sample ``t * hop_length``, with zeros beyond the ends of
        the signal. Otherwise it begins there.

    Attributes
    ----------
    n_bins : int
        The number of frequency rows.
    window : ndarray, shape (n_fft,)
        The window's samples, padded with zeros.
    weights : ndarray, shape (n_bins,)
        How many bins of the two-sided spectrum each row stands for: 1 at 0 Hz and at the Nyquist
        frequency, and 2 elsewhere. A real signal's negative frequencies mirror its positive ones,
        so they are not stored, but they count in every energy and inner product.
    norm_squared : float
        The squared operator norm under those weights: the most that the transform can multiply a
        signal's energy by.

    Raises
    ------
    ValueError
        If the hop leaves gaps between the windows, so that no inverse exists.

    See Also
    --------
    CQT, Wavelet : Transforms whose rows are evenly spaced in log-frequency.

    Examples
    --------
    >>> import numpy as np
    >>> from tfpaper.transforms import STFT
    >>> stft = STFT(n_fft=512, hop_length=128)
    >>> y = np.random.default_rng(0).standard_normal(4000)
    >>> X = stft.forward(y)
    >>> X.shape
    (257, 32)
    >>> np.allclose(stft.inverse(X, length=len(y)), y)
    True
    """

    # The name or tuple that the window was given by, if it was. Only `__repr__` needs it.
    _window_name: str | tuple | None = None

    def __init__(
        self,
        n_fft: int = 2048,
        hop_length: int | None = None,
        *,
        win_length: int | None = None,
        window: Window = "hann",
        center: bool = True,
    ) -> None:
        self.n_fft = _checks.integer("n_fft", n_fft, at_least=2)
        if win_length is None:
            win_length = self.n_fft
        self.win_length = _checks.integer("win_length", win_length, at_least=2, at_most=n_fft)
        if hop_length is None:
            hop_length = max(self.win_length // 4, 1)
        self.hop_length = _checks.integer("hop_length", hop_length)
        self.center = center

        if isinstance(window, str | tuple):
            self._window_name = window
        zeros_before = (self.n_fft - self.win_length) // 2
        zeros_after = self.n_fft - self.win_length - zeros_before
        self.window = np.pad(_window_samples(window, self.win_length), (zeros_before, zeros_after))

        self.n_bins = self.n_fft // 2 + 1
        self.weights = np.full(self.n_bins, 2.0)
        self.weights[0] = 1.0
        if self.n_fft % 2 == 0:  # an odd FFT has no bin at the Nyquist frequency
            self.weights[-1] = 1.0

        cover = _steady_cover(self.window, self.hop_length)
        if cover.min() <= 1e-10 * cover.max():
            raise ValueError(
                f"hop_length={hop_length} leaves gaps between windows of {win_length} samples: "
                f"use a hop of at most {win_length // 2}"
            )
        self.norm_squared = float(self.n_fft * cover.max())

    def __repr__(self) -> str:
        """The call that makes this transform. A window with no name is written out in full."""
        arguments = [f"n_fft={self.n_fft}", f"hop_length={self.hop_length}"]
        if self.win_length != self.n_fft:
            arguments.append(f"win_length={self.win_length}")
        if self._window_name is None:
            first = (self.n_fft - self.win_length) // 2
            samples = self.window[first : first + self.win_length]
            arguments.append(f"window={samples.tolist()}")
        elif self._window_name != "hann":
            arguments.append(f"window={self._window_name!r}")
        if not self.center:
            arguments.append("center=False")
        return f"STFT({', '.join(arguments)})"

    def forward(self, y: ArrayLike) -> np.ndarray:
        """Compute the complex spectrogram of a signal.

        Parameters
        ----------
        y : array_like, shape (..., sample)
            A real signal, at least one window long. Leading axes are channels.

        Returns
        -------
        ndarray, shape (..., frequency, time)
            The spectrogram: complex64 if `y` is float32, and otherwise complex128.

        Examples
        --------
        A tone of 1000 Hz peaks in the row at ``1000 * n_fft / sr``:

        >>> import numpy as np
        >>> from tfpaper.transforms import STFT
        >>> tone = np.sin(2 * np.pi * 1000 * np.arange(8000) / 8000)
        >>> X = STFT(256).forward(tone)
        >>> int(abs(X[:, 10]).argmax())
        32
        """
        y = _checks.signal(y, min_length=self.win_length if self.center else self.n_fft)
        _checks.memory(y.nbytes * self.n_fft / self.hop_length, "this spectrogram")
        framing = Framing(self, y.shape[-1], y.dtype)
        time_first = _each_channel(framing.forward, y, ndim=1)
        return time_first.swapaxes(-1, -2)

    def adjoint(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """Apply the adjoint of `forward`, with rows counted by `weights`.

        Each column passes through an unscaled inverse FFT, is windowed again, and is added to its
        place in the signal. Unlike `inverse`, this does not divide by the windows' overlap.

        Parameters
        ----------
        X : array_like, shape (..., frequency, time)
            Complex coefficients, which need not be the spectrogram of any signal.
        length : int, optional
            Samples in the result. The default is the shortest that gives as many frames as `X` has.

        Returns
        -------
        ndarray, shape (..., length)
            A real signal.

        Examples
        --------
        The adjoint Sᴴ of a transform S satisfies ‖Sy‖² = ⟨y, SᴴSy⟩:

        >>> import numpy as np
        >>> from tfpaper.transforms import STFT
        >>> stft = STFT(256)
        >>> y = np.random.default_rng(0).standard_normal(2000)
        >>> X = stft.forward(y)
        >>> energy = np.sum(stft.weights[:, None] * abs(X) ** 2)
        >>> np.allclose(energy, y @ stft.adjoint(X, length=len(y)))
        True
        """
        time_first = self._time_first(X)
        framing = self._framing_for(time_first, length)
        return _each_channel(framing.adjoint, time_first, ndim=2)

    def inverse(self, X: ArrayLike, *, length: int | None = None) -> np.ndarray:
        """Find the signal whose spectrogram is nearest to `X`, by least squares.

        If `X` is a signal's spectrogram, that signal comes back. If `X` has been edited, any last
        samples that a window barely covers are amplified. Samples under no window are zero.

        Parameters
        ----------
        X : array_like, shape (..., frequency, time)
            Complex coefficients.
        length : int, optional
            Samples in the result. The default is the shortest that gives as many frames as `X` has.

        Returns
        -------
        ndarray, shape (..., length)
            A real signal.

        Examples
        --------
        Remove the higher of two tones:

        >>> import numpy as np
        >>> from tfpaper.transforms import STFT
        >>> time = np.arange(8000) / 8000
        >>> low = np.sin(2 * np.pi * 500 * time)
        >>> high = np.sin(2 * np.pi * 3000 * time)
        >>> stft = STFT(256)
        >>> X = stft.forward(low + high)
        >>> X[64:] = 0
        >>> y = stft.inverse(X, length=8000)
        >>> np.allclose(y[500:-500], low[500:-500])
        True
        """
        time_first = self._time_first(X)
        framing = self._framing_for(time_first, length)
        return _each_channel(framing.inverse, time_first, ndim=2)

    @property
    def _least_cover(self) -> float:
        """The least sum of squared windows over a sample, far from a signal's ends."""
        # It is not stored, since a transform from an early release's pickle would lack it.
        return _steady_cover(self.window, self.hop_length).min()

    def _time_first(self, X: ArrayLike) -> np.ndarray:
        """Checked coefficients as a complex ``(..., time, frequency)``, which `Framing` takes."""
        X = _checks.rows(np.asarray(X), self.n_bins, "X")
        complex_dtype = np.result_type(X, np.complex64)
        return X.swapaxes(-1, -2).astype(complex_dtype, copy=False)

    def _framing_for(self, time_first: np.ndarray, length: int | None) -> Framing:
        """The framing that turns these coefficients into `length` samples."""
        n_frames = time_first.shape[-2]
        if length is None:
            padding = self.n_fft // 2 if self.center else 0
            length = (n_frames - 1) * self.hop_length + self.n_fft - 2 * padding
        length = _checks.integer("length", length)
        return Framing(self, length, time_first.real.dtype, n_frames)


def check_stft(stft: object) -> STFT:
    """The argument, if it is an `STFT`."""
    if not isinstance(stft, STFT):
        raise ValueError(f"stft must be a tfpaper.transforms.STFT, not {type(stft).__name__}")
    return stft


def _each_channel(
    function: Callable[[np.ndarray], np.ndarray], array: np.ndarray, *, ndim: int
) -> np.ndarray:
    """Apply a function of the last `ndim` axes to every channel."""
    if array.ndim == ndim:
        return function(array)
    return np.stack([_each_channel(function, channel, ndim=ndim) for channel in array])


def _steady_cover(window: np.ndarray, hop: int) -> np.ndarray:
    """The sum of the squared windows over each sample of one hop, far from a signal's ends."""
    zeros_to_whole_hops = -len(window) % hop
    squared = np.pad(window**2, (0, zeros_to_whole_hops))
    return squared.reshape(-1, hop).sum(axis=0)


def _window_samples(window: Window, length: int) -> np.ndarray:
    """The window as `length` float64 samples, however it was given."""
    if isinstance(window, str) and window == "hann":  # spares the slow import of scipy.signal
        return np.sin(np.pi * np.arange(length) / length) ** 2
    if isinstance(window, str | tuple):
        from scipy.signal import get_window

        return get_window(window, length)
    if callable(window):
        window = window(length)
    samples = _checks.floats(window, "window")
    if samples.shape != (length,):
        raise ValueError(f"window has shape {samples.shape}, but win_length is {length}")
    return samples.astype(np.float64)
