"""The sender's side of compressed sensing."""

import numbers
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import shared_parameters
from .._base.estimator import SignalEstimator
from .._base.parameters import (
    BOOLEAN,
    COUNT,
    NONE,
    OPTIONAL_RATE,
    Choice,
    Integer,
    Real,
    Seed,
    check_parameters,
    make_seed,
)
from .._base.recording import MAX_LEADS
from .._base.signals import Signals
from .._base.steps import Traits
from .._base.tables import TableOutput
from .._engine import loop
from .._engine.loop import Work
from .._engine.plan import Chunk, abutting
from .._engine.stream import Stream
from .._files import PathLike
from .._models.decoder.posterior import BLOCK
from .._models.registry import DECODERS, pinned_name
from .._result import Result
from .._typing import Array
from ..solvers.sensing.operator import KINDS, measure, quantizer, sensing_matrix
from ..solvers.sensing.shaping import shaped_matrix, spectrum_of
from ._matrix_files import write_matrix
from ._measurements import tag, with_headers
from ._pretrained import pretrained_matrix

_SAMPLES_AT_ONCE = 2**19
_MOST_FITTED_SAMPLES = 2**21


def _measure_chunk(matrix: Array, raw: Array, _: Chunk) -> Result:
    return Result(measure(raw.astype(float), matrix).ravel())


def block_chunks(n_in: int, n_out: int, block_in: int, block_out: int) -> list[Chunk]:
    """Cut the work of turning each block of `block_in` numbers into `block_out`."""
    length = _SAMPLES_AT_ONCE // max(block_in, block_out)
    # With a block of margin, the last is filled by the same reflection as in the whole signal.
    return abutting(n_in, n_out, Fraction(block_out, block_in), length, 1, block_in)


def coded_length(n_times: int, n_kept: int, block_size: int) -> int:
    """Return how many numbers a signal becomes, with its last block filled."""
    n_blocks = (n_times + block_size - 1) // block_size
    return n_blocks * n_kept


def count_kept(ratio: float, block_size: int, fewest: int) -> int:
    """Return how many numbers a block is compressed to."""
    n_kept = round(block_size * (1 - ratio))
    if n_kept < fewest:
        raise ValueError(
            f"compression_ratio={ratio} leaves {n_kept} of block_size={block_size} numbers, but at "
            f"least {fewest} are needed. Lower the ratio."
        )
    return n_kept


def plan_measuring(matrix: Array, stream: Stream) -> list[Work]:
    """Plan the exact measurements of some rows."""
    n_rows, size = matrix.shape[-2:]
    n_measurements = coded_length(stream.n_times, n_rows, size)
    chunks = block_chunks(stream.n_times, n_measurements, size, n_rows)
    if matrix.ndim == 2:
        return loop.row_by_row(stream, chunks, partial(_measure_chunk, matrix))
    return [
        Work(stream, slice(lead, lead + 1), chunks, partial(_measure_chunk, own))
        for lead, own in enumerate(matrix)
    ]


def _fitted_spectrum(signals: Signals, block_size: int) -> Array:
    """Return the spectrum of some blocks without gaps, from all over the signals."""
    rows = signals.rows
    spans = signals.excerpts(block_size, _MOST_FITTED_SAMPLES)
    blocks = (rows[number][span].astype(float) for number, span in spans)
    spectrum = spectrum_of(block for block in blocks if not np.isnan(block).any())
    if spectrum is None:
        raise ValueError(
            f"matrix='fitted' learns from blocks of {block_size} samples, but each is flat or has "
            f"a gap (n_features={rows[0].size}). Fit on other signals, or use matrix='bernoulli'."
        )
    return spectrum


@shared_parameters
class CSEncoder(TableOutput, SignalEstimator):
    """Compress each block of N samples to M weighted sums, as a wearable would.

    The sums are called measurements. A decoder such as `PnPDecoder` restores the signal.

    Parameters
    ----------
    compression_ratio : float, default=0.75
        The share of numbers that is saved, (N - M) / N. A higher value loses more of the signal.
    block_size : int, default=512
        N, the number of samples in a block. The last block is padded by reflection. The pretrained
        matrix sets its own, which lasts 1.42 s.
    matrix : {"gaussian", "bernoulli", "sparse_binary", "fitted", "pretrained"}, default="gaussian"
        The sensing matrix. "gaussian" has orthonormal rows, and "bernoulli" entries of ±1.
        "sparse_binary" has a few ones in each column, so the sender needs only additions.
        "fitted" has entries of ±1 whose spectrum `fit` shapes to that of the signals, which gains
        about 2 dB. "pretrained" has integers from -7 to 7, and was learnt together with
        `NeuralDecoder`, for ratios from 0.92 to 0.96 at 360 Hz and as many measurements a second at
        other rates. The name "decoder-v1" pins it.
    fs : float or None, default=None
        The sampling rate in Hz. Only the pretrained matrix needs it.
    n_ones : int, default=4
        Number of ones in each column of the sparse binary matrix.
    n_bits : int or None, default=None
        Round each signal's measurements to ``2**n_bits`` levels that span their range.
    per_lead : bool, default=False
        Draw a different matrix for each lead, so that `PnPDecoder` can restore the leads together.
        The leads are the axis before time.
    random_state : int, Generator, RandomState or None, default=0
        Seed of the matrix. An integer gives the same matrix on every machine and NumPy version.

    Attributes
    ----------
    matrix_ : ndarray of shape (M, N)
        The sensing matrix; (n_leads, M, N) with `per_lead`.
    spectrum_ : ndarray of shape (16,)
        With ``matrix="fitted"``, the signals' spectrum in dB, in bands of half an octave.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(10, fs=360)
    >>> measurements = skecg.CSEncoder(compression_ratio=0.75).fit_transform(x)
    >>> measurements.shape, measurements.matrix.shape, measurements.n_times
    ((1024,), (128, 512), 3600)
    """

    _constraints = {
        "compression_ratio": Real(at_least=0, below=1),
        "block_size": Integer(at_least=16, at_most=4096),
        "matrix": Choice(*KINDS, "fitted", "pretrained", *DECODERS),
        "fs": OPTIONAL_RATE,
        "n_ones": COUNT,
        "n_bits": Integer(at_least=2, at_most=24) | NONE,
        "per_lead": BOOLEAN,
    }
    _drawn_seed: int | None = None

    def __init__(
        self,
        *,
        compression_ratio: float = 0.75,
        block_size: int = BLOCK,
        matrix: str = "gaussian",
        fs: float | None = None,
        n_ones: int = 4,
        n_bits: int | None = None,
        per_lead: bool = False,
        random_state: Seed = 0,
    ) -> None:
        self.compression_ratio = compression_ratio
        self.block_size = block_size
        self.matrix = matrix
        self.fs = fs
        self.n_ones = n_ones
        self.n_bits = n_bits
        self.per_lead = per_lead
        self.random_state = random_state

    def _traits(self) -> Traits:
        return Traits(self.fs, self.fs)

    def _draws_seed(self) -> bool:
        return not isinstance(self.random_state, numbers.Integral)

    def _needs_fit(self) -> bool:
        return self._draws_seed() or self.matrix == "fitted"

    def _count_leads(self, signals: Signals) -> int:
        """Return how many matrices the signals need: one, unless ``per_lead`` is set."""
        counts = (
            {np.atleast_2d(block).shape[-2] for block in signals.blocks} if self.per_lead else {1}
        )
        if len(counts) > 1 or max(counts) > MAX_LEADS:
            raise ValueError(
                f"per_lead=True needs one number of leads, up to {MAX_LEADS}; got {counts}. Pass "
                "(n_signals, n_leads, n_times), and encode other numbers of leads by themselves."
            )
        return counts.pop()

    def _learn(self, signals: Signals, y: Any) -> None:
        self._drawn_seed = make_seed(self.random_state) if self._draws_seed() else None
        if self.matrix == "fitted":
            self.spectrum_ = _fitted_spectrum(signals, self.block_size)
        self.matrix_ = self._matrix(self._count_leads(signals))

    def _seed(self) -> int:
        """Return the matrix's seed: the given integer, or the one that `fit` drew."""
        seed: Any = self._drawn_seed if self._draws_seed() else self.random_state
        if seed is None:
            raise ValueError(
                "This CSEncoder has no matrix yet. Fit it, or give it an integer seed."
            )
        return int(seed)

    def _pretrained_matrix(self, name: str) -> Array:
        """Return a shipped matrix, unless other parameters contradict it."""
        matrix = pretrained_matrix(name, self.compression_ratio, self.fs)
        if self.per_lead or self.block_size not in (BLOCK, matrix.shape[1]):
            raise ValueError(
                f"The pretrained matrix is one for all leads, with blocks of {matrix.shape[1]} "
                f"samples; got per_lead={self.per_lead} and block_size={self.block_size}. Leave "
                "those out, or use matrix='fitted' with PnPDecoder."
            )
        return matrix

    def _drawn_matrix(self, lead: int) -> Array:
        """Return the matrix that the seed gives to one lead."""
        fewest = self.n_ones + 1 if self.matrix == "sparse_binary" else 2
        shape = count_kept(self.compression_ratio, self.block_size, fewest), int(self.block_size)
        if self.matrix != "fitted":
            return sensing_matrix(self.matrix, *shape, self._seed(), int(self.n_ones), lead)
        check_is_fitted(self, "spectrum_")
        return shaped_matrix(tuple(self.spectrum_), *shape, self._seed(), lead)

    def _matrix(self, n_leads: int | None = None) -> Array:
        """Return the sensing matrix, or with ``per_lead`` one for each lead."""
        check_parameters(self)
        if name := pinned_name(self.matrix, DECODERS):
            return self._pretrained_matrix(name)
        if not self.per_lead:
            return self._drawn_matrix(0)
        if n_leads is None:
            if np.ndim(vars(self).get("matrix_", ())) != 3:
                raise ValueError("With per_lead=True, fit the CSEncoder first, to count the leads.")
            n_leads = len(self.matrix_)
        return np.array([self._drawn_matrix(lead) for lead in range(n_leads)])

    def transform(self, X: Any) -> Any:
        """Measure each signal, block after block.

        Parameters
        ----------
        X : array-like of shape (..., n_times), Recording, or list of such
            Signals with time last. A block that holds a NaN gives only NaN.

        Returns
        -------
        ndarray of shape (..., n_blocks * M), or list of such
            An array that carries its ``matrix`` and the original ``n_times``. It keeps them through
            pickling, arithmetic and the selection of signals. That of a Recording has the shape
            (n_leads, n_blocks * M), and also carries its header, so a decoder returns a Recording.
        """
        signals = self._read(X)
        matrix = self._matrix(self._count_leads(signals))
        n_rows, size = matrix.shape[-2:]
        lengths = [block.shape[-1] for block in signals.blocks]
        output = signals.empty_like([coded_length(length, n_rows, size) for length in lengths])
        works = signals.planned(lambda stream, _: plan_measuring(matrix, stream))
        loop.fill(loop.run(works, n_jobs=1), output.rows)
        if self.n_bits:
            for values in output.rows:
                low, step = quantizer(values, self.n_bits)
                values[:] = low + step * np.round((values.astype(float) - low) / step)
        measurements = tag(output, matrix, lengths, signals.block_notes)
        return self._as_configured(with_headers(measurements, signals, X), X)

    def _as_configured(self, output: Any, X: Any) -> Any:
        """Let an array carry the index to the decoder, since a DataFrame would lose the matrix."""
        if isinstance(output, list):
            return super()._as_configured(output, X)
        output.row_index = self._index_to_keep(X)
        return output

    def _column_names(self, X: Any, n_columns: int) -> Array:
        return np.array([f"csencoder{i}" for i in range(n_columns)], dtype=object)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the measurements of a signal of the fitted length."""
        check_is_fitted(self, "matrix_")
        n_rows, size = self.matrix_.shape[-2:]
        return self._column_names(None, coded_length(self.n_features_in_, n_rows, size))

    def export_matrix(self, path: PathLike) -> None:
        """Write the matrix for firmware.

        Parameters
        ----------
        path : str or path
            Ends in ``.h`` for a C header, ``.csv`` or ``.npy``. In C, a sparse binary matrix is
            the rows that each sample is added to; the others are dense. The header also gives the
            seed and a fingerprint. A decoder's `sensing` takes any of these files.
        """
        write_matrix(path, self._matrix(), self.matrix, self._seed())


def matrix_of(encoder: CSEncoder, n_leads: int | None = None) -> Array:
    """Return an encoder's matrix, which needs no fit unless it is fitted or its seed is drawn."""
    return encoder._matrix(n_leads)
