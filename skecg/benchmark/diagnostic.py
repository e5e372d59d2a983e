"""How far the five papers' methods, and the decoder at each ratio, move the measurements."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ..features._diagnostic import TOLERANCES
from ..model_selection import diagnostic_scorer
from ._shared.methods import BANDPASS, CLEANER, PAPERS_DENOISERS, Method, cleaners
from ._shared.protocol import FS, minutes, reference_highpass, with_white_noise
from ._suite import Options, Table

_NO_DENOISING = "no denoising"
_DENOISERS = (BANDPASS, *PAPERS_DENOISERS, CLEANER)
_SNR_DB = 10
_RATIOS = (0.5, 0.75, 0.85, 0.9, 0.95)


def _row(method: Method, given: Array, reference: Array) -> list[float]:
    """Return each measure's mean error, the score, and the percentage within all tolerances."""
    errors: pd.DataFrame = diagnostic_scorer(FS).errors(
        FunctionTransformer(method), given, reference
    )
    largest = errors.max(axis=1).dropna()
    return [*errors.mean(), -largest.mean(), 100 * np.mean(largest <= 1)]


def tables(options: Options) -> Iterator[Table]:
    """Denoise the test patients' first minute in white noise, and compress it without noise."""
    reference = reference_highpass(minutes(options.some(TEST)))
    noisy = with_white_noise(reference, _SNR_DB)
    table = Table(
        "Changes of the measurements, in tolerances",
        [*TOLERANCES, "score", "all within, %"],
        note=f"Means over {len(reference)} records. The denoisers get white noise at {_SNR_DB} dB.",
    )
    if options.wants(_NO_DENOISING):
        table.rows[_NO_DENOISING] = _row(np.asarray, noisy, reference)
    for name, method in cleaners(options, among=_DENOISERS).items():
        table.rows[name] = _row(method, noisy, reference)
    for ratio in _RATIOS:
        name = f"PnPDecoder, ratio {ratio}"
        if options.wants(name):
            codec = make_pipeline(skecg.CSEncoder(compression_ratio=ratio), skecg.PnPDecoder(fs=FS))
            table.rows[name] = _row(codec.fit_transform, reference, reference)
    yield table
