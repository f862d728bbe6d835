"""Pitch estimation and separation of quasi-periodic sources in the wavelet domain.

K. Matsumoto, H. Kameoka, N. Ono and S. Sagayama, "Instantaneous parameter estimation of
pseudo-periodic signals based on wavelet transform domain formulation and its application to source
separation". Equation numbers are the paper's.

`separate` is the function to use on a recording: it finds the pitches, tracks them and separates
the sources. `fit` is the paper's estimator, which needs initial pitches. With a `Gabor` transform
it is the paper's baseline. `model` and `synthesize` turn a fit into spectra and waveforms.

To read the algorithm, open `tfpaper.periodic.reference`. The compiled solver is tested against it.
"""

from tfpaper.periodic._domain import Gabor
from tfpaper.periodic._entry import Separation, separate
from tfpaper.periodic._fit import fit
from tfpaper.periodic._model import model, synthesize
from tfpaper.periodic._recursion import Fit

__all__ = ["Fit", "Gabor", "Separation", "fit", "model", "separate", "synthesize"]

# A pickle names a class by its module. This one stays, however the private files move.
Fit.__module__ = __name__
Gabor.__module__ = __name__
Separation.__module__ = __name__
