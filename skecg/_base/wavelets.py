"""The wavelets that a parameter may name."""

import pywt

from .parameters import Choice

WAVELET = Choice(*(name for kind in ("haar", "db", "sym", "coif") for name in pywt.wavelist(kind)))
