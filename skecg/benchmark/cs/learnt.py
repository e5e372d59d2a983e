"""The fitted and the pretrained matrix, and what the neural decoder does to the beats."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from wfdb import processing

import skecg

from ..._base.beat_classes import MATCH_SECONDS
from ..._dsp.resampling import resample
from ..._typing import Array
from ...compress._neural import doubt_of
from ...datasets._splits import TEST, TRAIN
from .._shared.codecs import with_lost_packets
from .._shared.measures import qrs_heights
from .._shared.protocol import FS, REAL_NOISE_MINUTES, beats, minutes, record, sinus_minutes
from .._suite import Options, Table
from ..harm.safety import safety_table, with_pause

NEURAL = "NeuralDecoder"
_RATIOS = (0.75, 0.9, 0.925, 0.95)
_HIGH_RATIOS = _RATIOS[-2:]
_PAUSES = (3, 25)  # seconds
_KEPT_SHARE = 0.8  # of a ventricular beat's height


def pretrained_encoder(ratio: float, fs: float = FS, n_bits: int | None = None) -> Any:
    """Return the encoder that sends as many measurements a second as this ratio does at 360 Hz."""
    own_ratio = 1 - (1 - ratio) * FS / fs
    return skecg.CSEncoder(compression_ratio=own_ratio, matrix="pretrained", fs=fs, n_bits=n_bits)


def _snr(clean: Array, decoder: Any, measurements: Array) -> float:
    return float(skecg.metrics.snr(clean, decoder.transform(measurements)))


def matrix_table(clean: Array, options: Options) -> Table:
    """Measure what each matrix gives `PnPDecoder`, from exact and from rounded measurements."""
    known = minutes(options.some(TRAIN))
    decoder = skecg.PnPDecoder(fs=FS)
    table = Table("Matrices for PnPDecoder: output SNR in dB", [f"ratio {r}" for r in _RATIOS])
    for matrix in ("gaussian", "fitted", "pretrained"):
        for n_bits in (None,) if matrix == "pretrained" else (None, 10, 8):
            label = f"{matrix} matrix" + (f", {n_bits} bits" if n_bits else "")
            if not options.wants(label):
                continue
            row: list[float | None] = []
            for ratio in _RATIOS:
                encoder = skecg.CSEncoder(
                    compression_ratio=ratio, matrix=matrix, fs=FS, n_bits=n_bits
                )
                if matrix == "pretrained" and ratio not in _HIGH_RATIOS:
                    row.append(None)
                else:
                    row.append(_snr(clean, decoder, encoder.fit(known).transform(clean)))
            table.rows[label] = row
    return table


def _device_snr(
    clean: Array, ratio: float, fs: float = FS, n_bits: int | None = None, is_lossy: bool = False
) -> float:
    clean = resample(clean, FS, fs)
    sent = pretrained_encoder(ratio, fs, n_bits).transform(clean)
    if is_lossy:
        sent = with_lost_packets(sent, np.random.default_rng(0))
    return _snr(clean, skecg.NeuralDecoder(fs=fs), sent)


def device_table(clean: Array) -> Table:
    """Measure the neural decoder at other rates, and with rounded and lost measurements."""
    conditions: dict[str, dict[str, Any]] = {
        "exact": {},
        "at 250 Hz": {"fs": 250},
        "at 500 Hz": {"fs": 500},
        "10 bits": {"n_bits": 10},
        "8 bits": {"n_bits": 8},
        "a tenth of the packets lost": {"is_lossy": True},
    }
    rows: dict[str, Any] = {
        label: [_device_snr(clean, ratio, **settings) for ratio in _HIGH_RATIOS]
        for label, settings in conditions.items()
    }
    note = "At other rates, it gets as many measurements a second."
    return Table(f"{NEURAL}: output SNR in dB", [f"ratio {r}" for r in _HIGH_RATIOS], rows, note)


def _round_trip(signals: Array) -> Array:
    measurements = pretrained_encoder(_RATIOS[-1]).transform(signals)
    return np.asarray(skecg.NeuralDecoder(fs=FS).transform(measurements))


def _beats_in_pauses(n_records: int | None) -> int:
    count = 0
    for x, samples in sinus_minutes(n_records):
        for seconds in _PAUSES:
            paused, span = with_pause(x, samples, seconds)
            found = skecg.find_beats(_round_trip(paused), FS)
            count += int(np.count_nonzero((found >= span.start) & (found < span.stop)))
    return count


def _scores_of_minute(name: str, minute: int) -> dict[str, Array]:
    """Return, for each question, its answer for each beat or sample that it is asked of."""
    (x,) = minutes([name], minute)
    true, symbols = beats(record(name), minute * x.size)
    measurements = pretrained_encoder(_RATIOS[-1]).transform(x)
    decoder = skecg.NeuralDecoder(fs=FS)
    restored = decoder.transform(measurements)
    error = decoder.expected_error(measurements)
    is_doubted = doubt_of(restored, error, FS) > 1

    found = skecg.find_beats(restored, FS)
    match = processing.compare_annotations(true, found, round(MATCH_SECONDS * FS))
    wrong = np.r_[match.unmatched_ref_sample, match.unmatched_test_sample].astype(int)
    ventricular = true[symbols == "V"]
    kept = qrs_heights(restored, ventricular) / qrs_heights(x, ventricular)
    return {
        "beats that are missed or false": np.arange(true.size) < wrong.size,
        "ventricular beats that keep 80% of their height": kept >= _KEPT_SHARE,
        "samples within twice the expected error": np.abs(restored - x) <= 2 * error,
        "samples that are doubted": is_doubted,
        "missed and false beats that are doubted": is_doubted[wrong],
    }


def beat_table(options: Options) -> Table:
    """Count the beats that are lost, invented or shrunk, and see whether the decoder knows."""
    scores = [_scores_of_minute(name, m) for name in options.some(TEST) for m in REAL_NOISE_MINUTES]
    table = Table(f"{NEURAL} at ratio {_RATIOS[-1]}, in three minutes each", ["count", "of", "%"])
    for question in scores[0]:
        answers = np.concatenate([of_minute[question] for of_minute in scores])
        share = 100 * answers.mean() if answers.size else None
        table.rows[question] = [answers.sum(), answers.size, share]
    table.rows["beats in pauses of 3 s and 25 s"] = [
        _beats_in_pauses(options.n_records),
        None,
        None,
    ]
    return table


def tables(options: Options) -> Iterator[Table]:
    """Measure the matrices, and the neural decoder's quality and harm."""
    clean = minutes(options.some(TEST))
    yield matrix_table(clean, options)
    if options.wants(NEURAL):
        yield device_table(clean)
        yield beat_table(options)
        yield safety_table(f"{NEURAL} at ratio {_RATIOS[-1]}", _round_trip, ["no noise"])
