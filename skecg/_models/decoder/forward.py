"""The decoder's passes, for NumPy and torch alike.

Each pass runs the denoising U-Net's layers, whose attention lets similar beats share what their
measurements show. It gives a better signal and the errors that this may still have, and the signal
is then moved along those errors until it fits the measurements again.
"""

from typing import NamedTuple

import numpy as np

from ..._dsp.filters import highpass
from ..._typing import Array
from ..backend import Backend, Features
from ..unet import architecture
from ..unet.architecture import FS, LAYERS, PATCH, WIDTHS, Kind
from ..unet.forward import judge, through_layers
from .posterior import BAND_HZ, BLOCK, Errors, Sensing

N_PASSES = 3
# The rows of the matrix that the network has learnt with: those of the ratios 0.96 and 0.92.
FEWEST_ROWS = 20
MOST_ROWS = 41
N_COSINES = 192  # of which the rows are made: those below 67 Hz
_N_SHAPES = 5
_N_INPUTS = 3  # the estimate, and the two parts of its last correction
_WIDTH = WIDTHS[0]
_SMALLEST_SIZE = 1e-6  # of an ECG beside its baseline, which float32 can still hold
# The power of each band in a usual ECG of unit size.
_WITH_BASELINE = np.array([20.0, 0.3, 0.15, 0.35, 0.4, 0.1, 0.005])
_WITHOUT_BASELINE = np.array([0.02, 0.06, 0.15, 0.35, 0.4, 0.1, 0.005])


class Received(NamedTuple):
    """Measurements by rows of unit norm, each of shape (n_windows, n_blocks, n_rows)."""

    values: Features  # of about unit size, and finite also where they are lost
    noise: Features  # its variance
    arrived: Features  # 0 or 1


class Restored(NamedTuple):
    """Windows at the network's rate."""

    signals: list[Features]  # after each pass, of shape (n_windows, n_times)
    log_error: Features  # of the last one's expected absolute error, at the rate of the head
    size: Array  # (n_windows, 1): that of the ECG without its baseline


def weight_shapes() -> dict[str, tuple[int, ...]]:
    """List the arrays: the matrix, the U-Net's for one lead, and each pass's own ends."""
    unused = {"first", "last"} | {layer.name for layer in LAYERS if layer.kind is Kind.ACROSS_LEADS}
    shared = architecture.weight_shapes()
    shapes = {name: shape for name, shape in shared.items() if name.split(".")[0] not in unused}
    shapes["matrix.first"] = (MOST_ROWS, N_COSINES)
    for number in range(N_PASSES):
        name = f"pass{number}"
        shapes[f"{name}.first"] = (_WIDTH, 5, _N_INPUTS * PATCH)
        shapes[f"{name}.position.bias"] = (BLOCK // PATCH, _WIDTH)
        shapes[f"{name}.arrived.bias"] = (_WIDTH,)
        shapes[f"{name}.signal.last"] = (PATCH, 5, _WIDTH)
        shapes[f"{name}.shapes.last"] = (_N_SHAPES * PATCH, 3, _WIDTH)
        shapes[f"{name}.bands.last"] = (len(BAND_HZ), 1, _WIDTH)
        shapes[f"{name}.bands.bias"] = (len(BAND_HZ),)
        if number:
            shapes[f"{name}.memory.out"] = (_WIDTH, 1, _WIDTH)
    return shapes


def _corrections(
    sensing: Sensing, received: Received, x: Features, errors: Errors
) -> list[Features]:
    """Return the two parts of what makes some windows fit their measurements."""
    values, noise, arrived = (part.reshape(-1, part.shape[-1]) for part in received)
    residual = values - x.reshape(-1, BLOCK) @ sensing.matrix.T
    return [part.reshape(x.shape) for part in sensing.correction(residual, noise, arrived, errors)]


def _linear_estimate(
    backend: Backend, sensing: Sensing, received: Received, powers: Array
) -> Features:
    """Return the best linear estimate of signals with this spectrum."""
    n_windows, n_blocks, _ = received.values.shape
    nothing = backend.from_numpy(np.zeros((n_windows, n_blocks * BLOCK)))
    every_block = backend.from_numpy(np.tile(powers, (n_windows * n_blocks, 1)))
    errors = Errors(every_block, nothing.reshape(-1, 1, BLOCK))
    return _corrections(sensing, received, nothing, errors)[0]


def _first_features(
    backend: Backend, name: str, inputs: list[Features], received: Received
) -> Features:
    """Join the inputs with what tells the measurements' blind spots: the place in a block."""
    n_windows, n_blocks, _ = received.values.shape
    patches = backend.xp.stack(inputs, -1).reshape(n_windows, -1, _N_INPUTS * PATCH)
    x = backend.convolve(patches, f"{name}.first").reshape(n_windows, n_blocks, -1, _WIDTH)
    lacking = 1 - received.arrived.sum(-1)[..., None, None] / MOST_ROWS
    x = x + backend.weight(f"{name}.position.bias")
    x = x + lacking * backend.weight(f"{name}.arrived.bias")
    return x.reshape(n_windows, -1, _WIDTH)


def _errors(backend: Backend, name: str, x: Features) -> Errors:
    """Read each block's expected errors from the last features."""
    bands = backend.convolve(x, f"{name}.bands.last").reshape(-1, BLOCK // PATCH, len(BAND_HZ))
    powers = (bands**2).mean(1) + backend.xp.exp(backend.weight(f"{name}.bands.bias"))
    shapes = backend.convolve(x, f"{name}.shapes.last").reshape(-1, BLOCK, _N_SHAPES)
    return Errors(powers, shapes.mT)


def forward(backend: Backend, sensing: Sensing, received: Received) -> Restored:
    """Restore some windows."""
    rough = backend.to_numpy(_linear_estimate(backend, sensing, received, _WITH_BASELINE))
    waves = highpass(rough.astype(float), FS)
    size = waves.std(axis=1, keepdims=True) + _SMALLEST_SIZE
    baseline = backend.from_numpy(rough - waves)
    # Turning each window by its skewness makes the result exactly odd: f(-y) = -f(y).
    scale = backend.from_numpy(np.copysign(size, np.sum(waves**3, axis=1, keepdims=True)))
    of_baseline = baseline.reshape(len(baseline), -1, BLOCK) @ sensing.matrix.T
    received = received._replace(
        values=(received.values - of_baseline) / scale[..., None],
        noise=received.noise / scale[..., None] ** 2,
    )

    estimate = _linear_estimate(backend, sensing, received, _WITHOUT_BASELINE)
    corrections = [0 * estimate, 0 * estimate]
    signals = []
    memory = None
    for number in range(N_PASSES):
        name = f"pass{number}"
        x = _first_features(backend, name, [estimate, *corrections], received)
        if number:
            x = x + backend.convolve(memory, f"{name}.memory.out")
        memory, features = through_layers(backend, x, n_leads=1)
        guess = estimate + backend.convolve(memory, f"{name}.signal.last").reshape(estimate.shape)
        corrections = _corrections(sensing, received, guess, _errors(backend, name, memory))
        estimate = guess + sum(corrections)
        signals.append(baseline + scale * estimate)
    log_error = judge(backend, features, estimate, estimate - guess)[..., 0]
    return Restored(signals, log_error + backend.from_numpy(np.log(size)), size)
