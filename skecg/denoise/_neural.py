"""Denoising with a small network."""

import os
from functools import cache
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base.docstrings import shared_parameters
from .._base.estimator import EstimatesBaseline
from .._base.parameters import NONE, POSITIVE, Choice, Instance, Integer, Seed, make_rng
from .._base.reference import find_reference
from .._base.signals import SHORTEST, Signals
from .._dsp.filters import highpass
from .._dsp.gaps import runs, straight_stretches
from .._dsp.resampling import resample
from .._files import PathLike, load_model, save_model
from .._models.registry import NETWORKS, model_path, pinned_name
from .._models.unet_v1 import network as _unet
from .._models.unet_v1.guards import spare_fibrillation
from .._models.unet_v1.inference import DEAD_SECONDS, find_ecg, silence_ghosts
from .._typing import Array

WEIGHTS = Instance("a model name or a path", str, os.PathLike)


def _stored_weights(name: PathLike) -> dict[str, Array]:
    arrays = load_model(model_path(name, NETWORKS), "NeuralDenoiser")[1]
    if {key: values.shape for key, values in arrays.items()} != _unet.weight_shapes():
        raise ValueError(f"{name} holds another network than this skecg's. Upgrade skecg.")
    return {key: values.astype(np.float32) for key, values in arrays.items()}


@cache
def _shipped_network(name: str) -> dict[str, Array]:
    return _unet.prepare(_stored_weights(name))


def load_network(name: PathLike) -> dict[str, Array]:
    """Return weights that are ready to run; only shipped ones are kept, since files change."""
    if name in ("pretrained", *NETWORKS):
        return _shipped_network(name)
    return _unet.prepare(_stored_weights(name))


@shared_parameters
class NeuralDenoiser(EstimatesBaseline):
    """Remove muscle, electrode-motion and white noise with a U-Net that compares beats.

    It runs on NumPy. Only training needs torch, from the ``train`` extra. The network works at
    360 Hz; of the band above 180 Hz only transients such as pacemaker spikes are kept.

    Parameters
    ----------
    {fs}
    weights : str, path or None, default="pretrained"
        "pretrained" is the newest shipped network and "unet-v1" pins it; a path is a saved
        one. None starts training from random weights.
    remove_baseline : bool, default=False
        Also remove the baseline. In training, the output is then fitted to `y` as it is.
    n_epochs : int, default=0
        Passes over the pairs in ``fit(X, y)``. Zero leaves the weights alone.
    learning_rate : float or None, default=None
        Peak rate; by default 2e-3 from random weights and 3e-4 for fine-tuning.
    train_on : {"auto", "y"}, default="auto"
        "y" takes `y` for the clean signals without checking that it looks like them.
    {random_state}
    {n_jobs}

    Attributes
    ----------
    weights_ : dict of ndarray
        After training, the weights.
    loss_curve_ : list of float
        After training, each epoch's RMSE.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.make_ecg(fs=360)
    >>> noisy = skecg.datasets.add_noise(x, fs=360, snr_db=5)
    >>> skecg.metrics.snr_improvement(x, noisy, skecg.NeuralDenoiser(fs=360).transform(noisy)) > 9
    True
    """

    _constraints = {
        "weights": WEIGHTS | NONE,
        "n_epochs": Integer(at_least=0),
        "learning_rate": POSITIVE | NONE,
        "train_on": Choice("auto", "y"),
    }
    _edge_seconds = 0.0
    weights_: dict[str, Array]

    def __init__(
        self,
        *,
        fs: float,
        weights: PathLike | None = "pretrained",
        remove_baseline: bool = False,
        n_epochs: int = 0,
        learning_rate: float | None = None,
        train_on: str = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.weights = weights
        self.remove_baseline = remove_baseline
        self.n_epochs = n_epochs
        self.learning_rate = learning_rate
        self.train_on = train_on
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _needs_fit(self) -> bool:
        return self.n_epochs != 0 or self.weights is None

    @property
    def _is_shipped(self) -> bool:
        return self.n_epochs == 0 and self.weights in ("pretrained", *NETWORKS)

    def _pairs(self, signals: Signals, reference: Signals) -> list[tuple[Array, Array]]:
        """Return the stretches without gaps, at the network's rate."""
        pairs = []
        for rows in zip(signals.rows, reference.rows, strict=True):
            for start, stop in runs(~(np.isnan(rows[0]) | np.isnan(rows[1]))):
                noisy, clean = (resample(row[start:stop], self.fs, _unet.FS) for row in rows)
                if noisy.size >= SHORTEST and np.ptp(noisy) > 0:
                    target = clean if self.remove_baseline else highpass(clean, _unet.FS)
                    pairs.append((noisy, target))
        return pairs

    def _learn(self, signals: Signals, y: Any) -> None:
        if self.n_epochs == 0:
            if self.weights is None:
                raise ValueError("weights=None trains afresh, which needs n_epochs above 0.")
            self._network = load_network(self.weights)
            if hasattr(self, "weights_"):
                del self.weights_
            return
        reference = find_reference(signals, y, self.fs, self.train_on)
        pairs = self._pairs(signals, reference) if reference else []
        if not pairs:
            raise ValueError(
                f"n_epochs={self.n_epochs} needs noisy and clean pairs: call fit(X, y) with clean "
                "signals of the shape of X, or set n_epochs=0."
            )
        try:
            from .._models.unet_v1.network_torch import initial_weights, train_on_pairs
        except ImportError as error:
            raise ImportError(
                "Training needs torch. Install skecg with its [train] extra."
            ) from error
        rng = make_rng(self.random_state)
        start = initial_weights(rng) if self.weights is None else _stored_weights(self.weights)
        rate = self.learning_rate or (2e-3 if self.weights is None else 3e-4)
        self.weights_, self.loss_curve_ = train_on_pairs(pairs, start, self.n_epochs, rate, rng)
        self._network = _unet.prepare(self.weights_)

    def _ecg(self, y: Array) -> Array:
        network = getattr(self, "_network", None) or load_network(self.weights or "pretrained")
        ecg = find_ecg(y, self.fs, network, straight_stretches(y, self.fs, DEAD_SECONDS))
        # A network that the user trained answers to their targets alone.
        if self._is_shipped:
            waves = highpass(y, self.fs)
            return spare_fibrillation(waves, silence_ghosts(waves, ecg, self.fs), self.fs)[0]
        return ecg

    def _slow_part(self, rest: Array) -> Array:
        return np.asarray(rest - highpass(rest, self.fs))

    def _process(self, y: Array) -> Array:
        ecg = self._ecg(y)
        return ecg if self.remove_baseline else ecg + self._slow_part(y - ecg)

    def _baseline(self, y: Array) -> Array:
        return self._slow_part(y - self._ecg(y))

    def save(self, path: PathLike) -> None:
        """Write the weights and settings to a versioned ``.npz`` file that holds no pickle.

        Parameters
        ----------
        path : str or path
            The file.
        """
        check_is_fitted(self)
        arrays = getattr(self, "weights_", None) or _stored_weights(self.weights or "pretrained")
        settings: dict[str, Any] = {"fs": self.fs, "remove_baseline": self.remove_baseline}
        if self._is_shipped:  # so that it keeps its guards when it is loaded
            settings["weights"] = pinned_name(str(self.weights), NETWORKS)
        save_model(path, "NeuralDenoiser", {"parameters": settings}, arrays)

    @classmethod
    def load(cls, path: PathLike) -> Self:
        """Read a saved denoiser.

        Parameters
        ----------
        path : str or path
            A file from `save`. It becomes the `weights` parameter, so clones read it again.

        Returns
        -------
        NeuralDenoiser
            Ready to transform.
        """
        header = load_model(model_path(path, NETWORKS), "NeuralDenoiser")[0]
        denoiser = cls(**{"fs": _unet.FS, "weights": path} | header.get("parameters", {}))
        denoiser._network = load_network(path)
        return denoiser
