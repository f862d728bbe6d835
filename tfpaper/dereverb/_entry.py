"""The public functions: from a reverberant waveform to a dry one."""

from numpy.typing import ArrayLike

from tfpaper._blocks import Progress
from tfpaper.dereverb._settings import WeightFunction, check_settings, check_weighting
from tfpaper.dereverb._waveform import Callback, Dereverberation, solve
from tfpaper.dereverb._weights import Bounds
from tfpaper.transforms.stft import STFT


def dereverberate(
    y: ArrayLike,
    *,
    sr: float,
    rt60: float | None = None,
    weighting: str | WeightFunction = "averaged",
    n_iter: int = 1000,
    rho: float | None = None,
    stft: STFT | None = None,
    bounds: Bounds | None = None,
    average: int | None = None,
    source: ArrayLike | None = None,
    joint: int = 1,
    keep_steady: bool = True,
    pad: bool = True,
    callback: Callback | None = None,
    progress: Progress | None = None,
) -> Dereverberation:
    """Remove reverberation from speech, knowing neither the room nor the dry signal.

    Dry speech is sparse: in any one frequency bin, most frames are nearly silent. A room fills
    those gaps. The method of Yohena, Yamada and Yatabe [1]_ looks, in each bin, for the sparsest
    signal that some short response turns into the recording.

    It is a method for speech. Music is not sparse in this way, and its notes can come out
    shortened or broken up; `keep_steady` protects only notes that hold one level for a second.
    It does not protect beating tones or fast crescendos.

    Parameters
    ----------
    y : array_like, shape (..., sample)
        The reverberant signal, which must be longer than `rt60`. Each channel is solved by itself.
    sr : float
        The sample rate in Hz.
    rt60 : float, default 0.6
        The room's reverberation time in seconds, at most 20. It sets the length of the room
        impulse response that is estimated. A rough value will do.
    weighting : {"averaged", "reweighted", "none", "ideal"} or callable, default "averaged"
        How the weights, which say how hard each frame is pushed towards zero, are chosen.

        - "none": all weights are 1.
        - "reweighted": half way through the iterations, and after each further tenth, they are
          made from the current estimate by `weights`, which spares the loud frames.
        - "averaged": the same, and they are averaged over neighbouring bins.
        - "ideal": they are made once, from the true dry signal `source`. This is for experiments.
        - A function: a rule of your own in the place of `weights`. It is given the magnitude of
          a spectrogram, ``(frequency, frame)``, and returns non-negative weights of that shape.
          Without `source` it is blind, and is called on the current estimate whenever
          "reweighted" would renew its weights. With `source` it is called once, as for "ideal".
          Each channel and block has its own calls, and the frames include any appended silence.
          A blind function makes the solver hold every bin at once, which takes more memory.
    n_iter : int, default 1000
        The number of iterations. The default is the paper's; 150 is nearly as good.
    rho : float, optional
        The ADMM's penalty parameter ρ. Each iteration shrinks a frame by its weight divided by ρ,
        so a smaller ρ shrinks harder. The default is ``400 * sqrt(n_iter / 1000)``, which is the
        paper's 400 at the paper's 1000 iterations. See Notes for signals of over 30 s.
    stft : tfpaper.transforms.STFT, optional
        The transform. The default has a Hann window of about 64 ms and a hop of a quarter of that.
    bounds : tuple of float, optional
        The pair (l, u): weights run from 1 / u in a bin's loudest frame to 1 / l in its quietest.
        The default is (0.5, 10), or (0.01, 5) for "ideal". Not for "none" or a function.
    average : int, optional
        The odd number of bins that weights are averaged over. The default is 3 for "averaged" and
        1 for "ideal"; the other weightings do not take it.
    source : array_like, optional
        The dry signal, in the shape of `y`. "ideal" needs it, a function may have it, and the
        other weightings refuse it.
    joint : int, default 1
        The number of neighbouring bins whose frames are shrunk together. The paper's method has 1.
    keep_steady : bool, default True
        Pass steady sound through unchanged: a tone, a long note, mains hum. Where a bin holds one
        level for a second, that second is hidden from the solver. For as long as the sound lasts,
        whatever in that bin is not much louder is kept as it was. False gives the paper's method,
        which turns such sound into pulses.
    pad : bool, default True
        Append `rt60` of silence while solving. The method's convolution is circular, so without
        that the last sound's tail wraps round to the start. False saves the time, and suits a
        signal that has already died away at its end. Either way the solver needs a multiple of 16
        frames, so up to 15 silent frames are appended to reach one.
    callback : callable, optional
        Called as ``callback(iteration, estimate)`` with the waveform after each tenth of the
        iterations. All these calls come at the end, once the whole signal is solved.
    progress : callable, optional
        Called during the work, perhaps from another thread, with the share done, from 0 to 1.

    Returns
    -------
    Dereverberation
        The estimate of the dry signal is its ``y``, and that of the room its ``response``. Its
        ``history`` holds the objective and the residual at each iteration.

    See Also
    --------
    compare_weightings : The three blind weightings in one call.
    weights : The formula for the weights.

    Notes
    -----
    Let x be the N frames of one bin, scaled to unit norm. The model is ``x = s * h``, a convolution
    of the dry frames s with a response h of M taps, where M is `rt60` in hops. The unknowns
    multiply each other, so the paper solves for the N × M matrix ``Z = s hᵀ`` instead, in which
    the model is linear. Its problem (4) is::

        minimise  Σₙ wₙ ‖row n of Z‖   subject to   x = S(Z) 1  and  rank Z = 1

    Here wₙ is the weight of frame n, and ``S(Z) 1`` delays column m of Z by m frames and adds the
    columns up. The alternating direction method of multipliers (ADMM) takes the three demands in
    turn: it shrinks the rows, projects onto rank one, and finds the nearest Z that fits x. The
    rank makes the problem non-convex, so no value of `rho` guarantees convergence.

    A signal of more than about a minute is solved in overlapping blocks of up to that length.
    Scaling to unit norm makes the frames of a long signal small, so in a signal or block of T
    seconds, with T over 30, `rho` is multiplied by ``sqrt(T / 30)``.

    References
    ----------
    .. [1] F. Yohena, K. Yamada and K. Yatabe, "Single-channel blind dereverberation based on
       weighted sparse matrix recovery" (in Japanese).

    Examples
    --------
    Put speech into a room, take the room out again, and score both against the dry speech:

    >>> from scipy.signal import fftconvolve
    >>> from tfpaper import datasets, dereverb, metrics
    >>> dry = datasets.speech("bundled", sr=8000, duration=1.5, count=1)[0].y
    >>> room = datasets.rooms("bundled", sr=8000)[1]
    >>> wet = fftconvolve(dry, room.y)
    >>> result = dereverb.dereverberate(wet, sr=8000, rt60=room.rt60, n_iter=100)
    >>> before = metrics.sdr(dry, wet[: len(dry)])
    >>> after = metrics.sdr(dry, result.y[: len(dry)])
    >>> after > before
    True
    """
    settings = check_settings(
        sr,
        rt60=rt60,
        n_iter=n_iter,
        rho=rho,
        stft=stft,
        joint=joint,
        keep_steady=keep_steady,
        pad=pad,
    )
    checked_weighting = check_weighting(
        weighting, n_iter=settings.n_iter, bounds=bounds, average=average, source=source
    )
    return solve(y, settings, [checked_weighting], source, callback, progress)[0]


def compare_weightings(
    y: ArrayLike,
    *,
    sr: float,
    rt60: float | None = None,
    n_iter: int = 1000,
    rho: float | None = None,
    stft: STFT | None = None,
    keep_steady: bool = True,
    pad: bool = True,
) -> dict[str, Dereverberation]:
    """Dereverberate speech with each of the paper's three blind weightings.

    These are the variants that Fig. 1 of [1]_ compares. The results are exactly those of three
    calls to `dereverberate`, but cost as much as two: the weights do not change in the first half
    of the iterations, so that half is done only once.

    Parameters
    ----------
    y : array_like, shape (..., sample)
        The reverberant speech, which must be longer than `rt60`.
    sr : float
        The sample rate in Hz.
    rt60 : float, default 0.6
        The room's reverberation time in seconds, which sets the length of the estimated response.
    n_iter : int, default 1000
        The number of iterations for each weighting, at least 2.
    rho : float, optional
        The ADMM's penalty parameter; a smaller ρ shrinks quiet frames harder. The default is
        ``400 * sqrt(n_iter / 1000)``.
    stft : tfpaper.transforms.STFT, optional
        The transform. The default has a Hann window of about 64 ms and a hop of a quarter of that.
    keep_steady : bool, default True
        Pass steady sound, such as hum, through unchanged. False gives the paper's method.
    pad : bool, default True
        Append `rt60` of silence while solving, so that no tail wraps round to the start. False
        suits a signal that has already died away at its end. Either way, up to 15 silent frames
        bring their number to a multiple of 16.

    Returns
    -------
    dict of str to Dereverberation
        The results for "none" (every frame is shrunk alike), "reweighted" (loud frames are spared)
        and "averaged" (the weights are also averaged over three bins). The ``y`` of each is its
        estimate of the dry signal.

    See Also
    --------
    dereverberate : One weighting, with more options and an account of the method.

    References
    ----------
    .. [1] F. Yohena, K. Yamada and K. Yatabe, "Single-channel blind dereverberation based on
       weighted sparse matrix recovery" (in Japanese).

    Examples
    --------
    >>> from scipy.signal import fftconvolve
    >>> from tfpaper import datasets, dereverb
    >>> dry = datasets.speech("bundled", sr=8000, duration=1.0, count=1)[0].y
    >>> room = datasets.rooms("bundled", sr=8000)[0]
    >>> wet = fftconvolve(dry, room.y)
    >>> results = dereverb.compare_weightings(wet, sr=8000, rt60=room.rt60, n_iter=20)
    >>> list(results)
    ['none', 'reweighted', 'averaged']
    >>> results["averaged"].y.shape == wet.shape
    True
    """
    settings = check_settings(
        sr, rt60=rt60, n_iter=n_iter, rho=rho, stft=stft, keep_steady=keep_steady, pad=pad
    )
    names = ["none", "reweighted", "averaged"]
    weightings = [check_weighting(name, n_iter=settings.n_iter) for name in names]
    return dict(zip(names, solve(y, settings, weightings), strict=True))
