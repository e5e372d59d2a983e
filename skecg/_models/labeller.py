"""The network that labels each beat, and the rhythm over time.

It reads each lead's waveform at 100 Hz, weighs the leads against each other in frames of 0.16 s,
and adds to each frame what is known of its nearest beat. Dilated convolutions then look about eight
seconds to each side. A beat's label rests on its own frames, and on the two beats to each side.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._dsp.filters import TINY
from .._typing import Array
from .backend import Backend, Features, NumpyBackend, Weights, as_matrices
from .delineator import lead_sizes
from .usual_beats import usual_leads

FS = 100.0
CLASSES = ("N", "S", "V", "P", "X")  # "P" is paced, and "X" is no beat at all
RHYTHMS = ("af", "paced", "av_block", "svt", "vt", "vf")
ECG, USUAL, NOISE, SPIKES, P_WAVE, USABLE = range(6)  # the channels of `scaled_leads`

_PATCH = 4  # samples in each position of the top level
_LEAD_WIDTHS = (32, 48, 64)  # channels at 1/4, 1/8 and 1/16 of the rate
_WIDTH = _LEAD_WIDTHS[-1]
_HIDDEN = 96
_DILATIONS = (1, 2, 4, 8, 8)  # in frames
FRAME = _PATCH * 2 ** (len(_LEAD_WIDTHS) - 1)  # samples
MULTIPLE = FRAME * max(_DILATIONS)  # of the input's length

_N_INPUTS = 8  # those channels, the lead's slope, and a bump at each beat
# Through asinh, which is linear below the inverse of these, a small wave is not lost beside R.
_LEVEL_GAIN = 8.0
_SLOPE_GAIN = 20.0
_BUMP_SAMPLES = 4  # on each side of a beat
_MOST_DEVIATIONS = 4.0  # of a beat's measure from its mean


class Batch(NamedTuple):
    """Windows of one length, as the network reads them."""

    leads: Array  # (rows, n_times, 8), with the leads of all windows below each other
    owners: Array  # (windows, rows), which is 1 where a row belongs to a window
    measures: Array  # (windows, n_beats, n), standardised; zero past a window's last beat
    positions: Array  # (windows, n_beats), in frames
    nearest: Array  # (windows, n_frames), the number of each frame's nearest beat
    n_beats: Array  # (windows,)


class Window(NamedTuple):
    """Some seconds of one heart."""

    leads: Array  # from `scaled_leads`
    beats: Array  # in samples at 100 Hz
    measures: Array  # (n_beats, n), in their own units; NaN where unknown


def block_shapes(name: str, width: int, hidden: int, taps: int) -> dict[str, tuple[int, ...]]:
    """List the arrays of one `residual_block`."""
    return {
        f"{name}.in": (hidden, taps, width),
        f"{name}.bias": (hidden,),
        f"{name}.out": (width, 1, hidden),
    }


def weight_shapes(n_measures: int) -> dict[str, tuple[int, ...]]:
    """List the network's arrays; convolutions are (outputs, taps, channels)."""
    shapes: dict[str, tuple[int, ...]] = {"first": (_LEAD_WIDTHS[0], 3, _N_INPUTS * _PATCH)}
    for level, width in enumerate(_LEAD_WIDTHS):
        shapes |= block_shapes(f"lead{level}", width, 3 * width // 2, 5)
    for level, (width, deeper) in enumerate(pairwise(_LEAD_WIDTHS)):
        shapes[f"down{level}"] = (deeper, 1, 2 * width)
    shapes["weighing.last"] = (_WIDTH, 1, _WIDTH)
    shapes["measures.first"] = (_WIDTH, 1, n_measures)
    shapes |= block_shapes("measures", _WIDTH, _HIDDEN, 3)
    shapes["to_frames"] = (_WIDTH, 1, _WIDTH)
    for number in range(len(_DILATIONS)):
        shapes |= block_shapes(f"frames{number}", _WIDTH, _HIDDEN, 5)
    shapes["to_beats"] = (_WIDTH, 1, _WIDTH)
    shapes |= block_shapes("beats", _WIDTH, _HIDDEN, 3)
    for head, n_outputs in (("classes", len(CLASSES)), ("rhythms", len(RHYTHMS))):
        shapes[f"{head}.last"] = (n_outputs, 1, _WIDTH)
        shapes[f"{head}.bias"] = (n_outputs,)
    return shapes


def scaled_leads(
    ecg: Array,
    noise: Array,
    spikes: Array,
    in_p_wave: Array,
    usable: Array,
    beats: Array,
    ordinary: Array,
) -> Array:
    """Stack finite leads at 100 Hz and their marks as (n_leads, n_times, 6), free of their unit.

    The `beats` are samples, and `ordinary` is the weight of each in `usual_leads`.
    """
    sizes = lead_sizes(ecg, FS) + TINY
    ecg, noise, spikes = ((signal / sizes).clip(-10, 10) for signal in (ecg, noise, spikes))
    usual = usual_leads(ecg.astype(np.float32), beats, ordinary)
    return np.stack([ecg, usual, noise, spikes, in_p_wave, usable], axis=-1, dtype=np.float32)


def _lead_inputs(window: Window, n_times: int) -> Array:
    """Return the input of each lead, with zeros up to a length."""
    leads = window.leads.astype(np.float32, copy=False)
    inputs = np.zeros((len(leads), n_times, _N_INPUTS), np.float32)
    own = inputs[:, : leads.shape[1]]
    own[..., 0] = np.arcsinh(_LEVEL_GAIN * leads[..., ECG])
    own[:, 1:, 1] = np.arcsinh(_SLOPE_GAIN * np.diff(leads[..., ECG]))
    own[..., 2] = np.arcsinh(_LEVEL_GAIN * leads[..., NOISE])
    own[..., 3] = 2 * leads[..., P_WAVE]
    own[..., 4] = 2 * leads[..., USABLE] - 1
    own[..., 5] = np.arcsinh(_LEVEL_GAIN * leads[..., SPIKES])
    times = np.arange(leads.shape[1])
    beats = np.r_[-np.inf, window.beats, np.inf]
    following = np.searchsorted(beats, times)
    distances = np.minimum(times - beats[following - 1], beats[following] - times)
    own[..., 6] = 3 * (1 - distances / _BUMP_SAMPLES).clip(0)
    own[..., 7] = np.arcsinh(_LEVEL_GAIN * (leads[..., ECG] - leads[..., USUAL]))
    return inputs


def make_batch(windows: list[Window], n_times: int, means: Array, scales: Array) -> Batch:
    """Bring some windows to one length, which is a multiple of `MULTIPLE`."""
    n_beats = np.array([window.beats.size for window in windows])
    shape = (len(windows), max(n_beats.max(), 1))
    measures = np.zeros((*shape, means.size), np.float32)
    positions = np.zeros(shape, np.float32)
    nearest = np.zeros((len(windows), n_times // FRAME), int)
    for row, window in enumerate(windows):
        standard = np.nan_to_num((window.measures - means) / scales)
        measures[row, : n_beats[row]] = standard.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
        frames = window.beats / FRAME - 0.5  # a frame's time is that of its middle
        positions[row, : n_beats[row]] = frames.clip(0, nearest.shape[1] - 1)
        nearest[row] = np.searchsorted((frames[1:] + frames[:-1]) / 2, np.arange(nearest.shape[1]))
    leads = np.concatenate([_lead_inputs(window, n_times) for window in windows])
    owners = np.eye(len(windows)).repeat([len(window.leads) for window in windows], axis=1)
    return Batch(leads, owners, measures, positions, nearest, n_beats)


def residual_block(backend: Backend, name: str, x: Features) -> Features:
    """Add a convolution, a rectifier and a mixing of the channels."""
    hidden = backend.convolve(backend.normalize(x), f"{name}.in")
    return x + backend.convolve(backend.rectify(hidden, f"{name}.bias"), f"{name}.out")


def _dilated_block(backend: Backend, name: str, x: Features, dilation: int) -> Features:
    """Apply a block to every so many frames, for each of their phases."""
    n_rows, n_frames, width = x.shape
    phases = x.reshape(n_rows, -1, dilation, width).swapaxes(1, 2)
    phases = residual_block(backend, name, phases.reshape(n_rows * dilation, -1, width))
    return phases.reshape(n_rows, dilation, -1, width).swapaxes(1, 2).reshape(-1, n_frames, width)


def _frames_of_leads(backend: Backend, batch: Batch) -> Features:
    """Return each window's frames: a mean over its leads, each of whose channels has a weight."""
    n_rows = len(batch.leads)
    x = backend.from_numpy(batch.leads).reshape(n_rows, -1, _N_INPUTS * _PATCH)
    x = residual_block(backend, "lead0", backend.convolve(x, "first"))
    for level in range(1, len(_LEAD_WIDTHS)):
        x = backend.convolve(x.reshape(n_rows, x.shape[1] // 2, -1), f"down{level - 1}")
        x = residual_block(backend, f"lead{level}", x)
    weights = backend.xp.exp(backend.convolve(backend.normalize(x), "weighing.last").clip(-10, 10))
    owners = backend.from_numpy(batch.owners)
    sums = owners @ (weights * x).reshape(n_rows, -1)
    return (sums / (owners @ weights.reshape(n_rows, -1))).reshape(len(owners), -1, _WIDTH)


def forward(backend: Backend, batch: Batch) -> tuple[Features, Features]:
    """Return the logits of each beat's `CLASSES`, and of each frame's `RHYTHMS`."""
    windows = np.arange(len(batch.owners))[:, None]
    is_beat = np.arange(batch.measures.shape[1]) < batch.n_beats[:, None]
    is_beat = backend.from_numpy(is_beat[..., None])
    beats = backend.convolve(backend.from_numpy(batch.measures), "measures.first")
    beats = residual_block(backend, "measures", beats) * is_beat

    frames = _frames_of_leads(backend, batch)
    frames = frames + backend.convolve(beats, "to_frames")[windows, batch.nearest]
    for number, dilation in enumerate(_DILATIONS):
        frames = _dilated_block(backend, f"frames{number}", frames, dilation)
    frames = backend.normalize(frames)

    earlier = frames[windows, np.floor(batch.positions).astype(int)]
    later = frames[windows, np.ceil(batch.positions).astype(int)]
    at_beats = earlier + backend.from_numpy(batch.positions[..., None] % 1) * (later - earlier)
    beats = residual_block(
        backend, "beats", (beats + backend.convolve(at_beats, "to_beats")) * is_beat
    )
    classes = backend.convolve(backend.normalize(beats), "classes.last") + backend.weight(
        "classes.bias"
    )
    return classes, backend.convolve(frames, "rhythms.last") + backend.weight("rhythms.bias")


class Labeller:
    """Weights that are ready to run, with the scales of their inputs and of their confidences.

    Beside the network's own, the arrays are ``means`` and ``scales`` of the beats' measures, and
    ``calibration``, with a row of logistic coefficients for each of the `RHYTHMS` and `CLASSES`.
    """

    def __init__(self, arrays: Weights) -> None:
        weights = {name: values.astype(np.float32) for name, values in arrays.items()}
        self._backend = NumpyBackend(weights, as_matrices(weights))
        self.calibration = weights["calibration"]

    def logits(self, window: Window) -> tuple[Array, Array]:
        """Return the logits of each beat's `CLASSES`, and of each frame's `RHYTHMS`."""
        n_times = window.leads.shape[1]
        statistics = map(self._backend.weight, ("means", "scales"))
        batch = make_batch([window], n_times + -n_times % MULTIPLE, *statistics)
        classes, rhythms = forward(self._backend, batch)
        return classes[0, : window.beats.size], rhythms[0, : -(-n_times // FRAME)]
