"""Compression by a stacked denoising autoencoder."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import shared_parameters
from .._base.estimator import SignalEstimator
from .._base.inputs import like_input
from .._base.parameters import NON_NEGATIVE, Integer, Real, Seed, Span, make_rng
from .._base.predictor import Predictor
from .._base.scoring import rmse_of_each
from .._base.signals import Signals
from .._base.steps import Traits
from .._base.tables import TableOutput
from .._engine import loop
from .._engine.plan import Chunk
from .._engine.stream import Stream
from .._result import Result
from .._typing import Array
from ..solvers.sensing import autoencoder
from ..solvers.sensing.operator import in_blocks
from ._encoder import block_chunks, coded_length, count_kept
from ._examples import Examples
from ._measurements import as_encoded, tag, take_apart, with_headers


@shared_parameters
class SDAECodec(Predictor, TableOutput, SignalEstimator):
    """Compress and restore each block of N samples with a stacked denoising autoencoder.

    `fit` trains it for one compression ratio and one sampling rate. `transform` compresses each
    block to M numbers, `inverse_transform` restores it, and `predict` does both. Unlike with
    `CSEncoder`, the sender must run a network too.

    This is our reading of Muduli et al. from the abstract and from related work, since we could not
    obtain the paper.

    Parameters
    ----------
    compression_ratio : float, default=0.75
        The share of numbers that is saved, (N - M) / N. One of a block's M numbers is its mean.
    block_size : int, default=512
        N, the number of samples in a block. The last block is padded by reflection.
    n_hidden : int, default=512
        Number of hidden units in the encoder and in the decoder, in addition to the 2(M - 1) that
        start as principal component analysis (PCA).
    corruption : float, default=0.1
        White noise that is added to each layer's input in pretraining, as a share of the signal's
        RMS.
    n_epochs : int, default=200
        Number of passes over the training signals, of which up to four million samples are used.
        With 0, or with too few to beat PCA, the result is PCA.
    {random_state}

    Attributes
    ----------
    coefs_ : list of four ndarrays
        The matrices from samples to hidden units, to the code, to hidden units and to samples.

    References
    ----------
    Muduli, Gunukula and Mukherjee, "A deep learning approach to fetal-ECG signal reconstruction",
    National Conference on Communications, 2016, as compared in Unni et al. 2022.

    Examples
    --------
    >>> import skecg
    >>> known, new = (skecg.datasets.make_ecg(fs=360, random_state=seed) for seed in (0, 1))
    >>> codec = skecg.SDAECodec(block_size=64, n_hidden=64).fit(known)
    >>> code = codec.transform(new)
    >>> code.shape, skecg.metrics.snr(new, codec.inverse_transform(code)) > 20
    ((912,), True)
    """

    _constraints = {
        "compression_ratio": Real(at_least=0, below=1),
        "block_size": Integer(at_least=16, at_most=2048),
        "n_hidden": Integer(at_least=0, at_most=8192),
        "corruption": NON_NEGATIVE,
        "n_epochs": Integer(at_least=0),
    }
    _space = {"corruption": Span(0.02, 0.5), "n_hidden": (128, 512, 1024)}
    _fitted_fs: float | None = None

    def __init__(
        self,
        *,
        compression_ratio: float = 0.75,
        block_size: int = 512,
        n_hidden: int = 512,
        corruption: float = 0.1,
        n_epochs: int = 200,
        random_state: Seed = 0,
    ) -> None:
        self.compression_ratio = compression_ratio
        self.block_size = block_size
        self.n_hidden = n_hidden
        self.corruption = corruption
        self.n_epochs = n_epochs
        self.random_state = random_state

    def _needs_fit(self) -> bool:
        return True

    def _traits(self) -> Traits:
        return Traits(gives_code=True)

    def _learn(self, signals: Signals, y: Any) -> None:
        self._fitted_fs = signals.fs
        n_code = count_kept(self.compression_ratio, self.block_size, fewest=2) - 1
        examples = Examples(signals, self.block_size)
        rng = make_rng(self.random_state)
        n_steps = self.n_epochs * examples.n_blocks // autoencoder.BATCH
        layers = autoencoder.train(
            partial(examples.draw, rng=rng), n_code, self.n_hidden, self.corruption, n_steps, rng
        )
        self.coefs_ = [layer.weights for layer in layers]

    @property
    def _halves(self) -> autoencoder.Halves:
        """Return the fitted encoder and decoder."""
        return autoencoder.Halves.of(self.coefs_)

    @property
    def _shape(self) -> tuple[int, int]:
        """Return M and N as fitted; M counts the mean."""
        return self._halves.n_code + 1, self._halves.n_samples

    def _encode(self, raw: Array, _: Chunk) -> Result:
        """Turn each block of a chunk into its mean, followed by its code."""
        blocks = in_blocks(raw.astype(float), self._halves.n_samples)
        means = blocks.mean(axis=1, keepdims=True)
        return Result(np.hstack([means, self._halves.encode(blocks - means)]).ravel())

    def _decode(self, raw: Array, _: Chunk) -> Result:
        """Restore the blocks of a chunk from their means and codes."""
        n_kept, _size = self._shape
        means, codes = np.hsplit(raw.astype(float).reshape(-1, n_kept), [1])
        return Result((means + self._halves.decode(codes)).ravel())

    @staticmethod
    def _run(given: Signals, lengths: list[int], function: Any, n_in: int, n_out: int) -> Signals:
        """Apply a function that turns blocks of `n_in` numbers into `n_out`, to every row."""
        output = given.empty_like(lengths)
        works = []
        for block, length in zip(given.blocks, lengths, strict=True):
            stream = Stream.of(block.reshape(-1, block.shape[-1]))
            chunks = block_chunks(stream.n_times, length, n_in, n_out)
            works += loop.row_by_row(stream, chunks, function)
        loop.fill(loop.run(works, n_jobs=1), output.rows)
        return output

    def _compress(self, signals: Signals) -> Any:
        """Return the signals' codes, tagged with the signals' lengths."""
        if self._fitted_fs and signals.fs and signals.fs != self._fitted_fs:
            raise ValueError(
                f"SDAECodec was fitted at {self._fitted_fs:g} Hz, but its input is at "
                f"{signals.fs:g} Hz. Put Resampler(target_fs={self._fitted_fs:g}) before it."
            )
        n_kept, size = self._shape
        lengths = [block.shape[-1] for block in signals.blocks]
        n_numbers = [coded_length(length, n_kept, size) for length in lengths]
        codes = self._run(signals, n_numbers, self._encode, size, n_kept)
        return tag(codes, None, lengths, signals.block_notes)

    def _estimate(self, X: Any) -> Any:
        signals = self._read(X)
        return like_input(self._restore(self._compress(signals), signals.is_list), signals, X)

    def transform(self, X: Any) -> Any:
        """Compress each signal, block after block.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last. A block that holds a NaN gives only NaN.

        Returns
        -------
        ndarray of shape (..., n_blocks * M), or list of such
            An array that carries the original ``n_times``.
        """
        signals = self._read(X)
        return self._as_configured(with_headers(self._compress(signals), signals, X), X)

    def inverse_transform(self, X: Any) -> Any:
        """Restore each signal.

        Parameters
        ----------
        X : array of shape (..., n_blocks * M), or list of such
            The output of `transform`.

        Returns
        -------
        ndarray of shape (..., n_times), Recording, or list of such
            The signals, with NaN in any block that lacks a number. A plain array or a table does
            not carry the original length, and gives ``n_blocks * N`` samples.
        """
        return as_encoded(self._restore(X), X, type(self).__name__)

    def _restore(self, X: Any, as_list: bool = False) -> Signals:
        """Restore each signal; `as_list` keeps the items of a list apart even if they are alike."""
        check_is_fitted(self)
        n_kept, size = self._shape
        codes, known_lengths, matrices = take_apart(X)
        if any(matrix is not None for matrix in matrices):
            raise ValueError("These are a CSEncoder's measurements. Pass them to a decoder.")
        lengths = []
        for code, length in zip(codes.blocks, known_lengths, strict=True):
            if code.ndim == 0 or code.shape[-1] % n_kept:
                raise ValueError(
                    f"The code has shape {code.shape}, but this codec gives {n_kept} numbers for "
                    "each block. Pass whole blocks, from this codec's transform."
                )
            lengths.append(length or code.shape[-1] // n_kept * size)
        restored = self._run(codes, lengths, self._decode, n_kept, size)
        if as_list and not restored.is_list:
            return Signals(list(restored.blocks[0]), is_list=True)
        return restored

    def score(self, X: Any, y: Any = None) -> float:
        """Return the negative RMSE of the restored signals.

        Parameters
        ----------
        X : array-like of shape (..., n_times), or list of such
            Signals with time last.
        y : ignored
            The signals are their own reference.

        Returns
        -------
        float
            Higher is better.
        """
        return -rmse_of_each(X, self._estimate(X))

    def _column_names(self, X: Any, n_columns: int) -> Array:
        return np.array([f"sdaecodec{i}" for i in range(n_columns)], dtype=object)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """Name the code of a signal of the fitted length."""
        check_is_fitted(self)
        n_kept, size = self._shape
        return self._column_names(None, coded_length(self.n_features_in_, n_kept, size))
