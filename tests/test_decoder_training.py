"""The neural decoder's training, on a few simulated hearts."""

import numpy as np
from helpers import ecg
from numpy.testing import assert_allclose

from skecg._files import load_model
from skecg._models.backend import NumpyBackend, as_matrices
from skecg._models.decoder.forward import MOST_ROWS, Received, forward, weight_shapes
from skecg._models.decoder.matrix import whole_rows
from skecg._models.decoder.posterior import BLOCK, Sensing
from skecg._models.registry import shipped_path

SIGNALS = np.array([ecg(seed=seed)[: 2 * BLOCK] for seed in range(2)])


def test_numpy_and_torch_agree(torch):
    from skecg._torch.backend import TorchBackend

    arrays = load_model(shipped_path("decoder-v1"), "NeuralDecoder")[1]
    assert {name: values.shape for name, values in arrays.items()} == weight_shapes()
    weights = {name: values.astype("f4") for name, values in arrays.items()}
    tensors = {name: torch.tensor(values) for name, values in weights.items()}
    matrix = whole_rows(weights["matrix.first"], BLOCK)
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    values = SIGNALS.reshape(2, -1, BLOCK) @ matrix.T

    def restored(backend):
        received = Received(*map(backend.from_numpy, (values, 0 * values, np.ones_like(values))))
        sensing = Sensing(backend, backend.from_numpy(matrix))
        return backend.to_numpy(forward(backend, sensing, received).signals[-1])

    in_numpy = restored(NumpyBackend(weights, as_matrices(weights)))
    assert_allclose(restored(TorchBackend(tensors)), in_numpy, atol=2e-3)


def test_the_network_and_the_matrix_learn(torch):
    from skecg._torch.optimizer import Optimizer
    from skecg._training import decoder_v1
    from skecg._training.decoder.batches import Example

    rng = np.random.default_rng(0)
    arrived = np.ones((2, 2, MOST_ROWS)) * (np.arange(MOST_ROWS) < 26)
    batch = Example(SIGNALS, np.ones(SIGNALS.shape), arrived, np.zeros((2, 1, 1)))
    start = decoder_v1.starting_weights(rng)
    optimizer = Optimizer(start)
    decibels = []
    for _ in range(8):
        terms = decoder_v1.loss_of(optimizer.backend(), batch, rng)
        terms.sum().backward()
        optimizer.update(1e-3)
        decibels.append(terms[-2].item())
    assert decibels[-1] < decibels[0] - 2
    has_moved = (optimizer.weights()["matrix.first"] != start["matrix.first"]).any(axis=1)
    assert has_moved[:26].all()
