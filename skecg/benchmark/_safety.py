"""Whether a cleaner invents or erases what a diagnosis rests on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import signal, stats

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ._measures import around, qrs_heights, st_levels
from ._methods import BANDPASS, NETWORKS, Method, cleaners
from ._protocol import (
    FS,
    MINUTE,
    REAL_NOISE_SNR,
    at_snr,
    beats,
    held_out_noise,
    minutes,
    real_noise_beats,
    real_noise_references,
    record,
    reference_highpass,
    sinus_minutes,
    with_real_noise,
)
from ._suite import Options, Table
from ._waves import wave_table

_METHODS = (BANDPASS, "ECGCleaner, not learned", *NETWORKS)
_CONDITIONS = {
    "no noise": None,
    "muscle, 12 dB": ("ma", 12),
    "electrode, 12 dB": ("em", 12),
    "mixed, 6 dB": ("mixed", 6),
}

# Cleans a signal after adding noise that is scaled to another, usually the unedited one.
_Clean = Callable[[Array, Array], Array]


def _bridge(x: Array, start: int, stop: int) -> Array:
    x = x.copy()
    x[start:stop] = np.linspace(
        x[start - 3 : start].mean(), x[stop : stop + 3].mean(), stop - start
    )
    return x


def _st_error(clean: _Clean, chosen: slice) -> float:
    errors = []
    for x, at in sinus_minutes():
        shift = np.zeros(x.size + 200)
        for beat in at[chosen]:
            shift[beat + 14 : beat + 104] += 0.2 * signal.windows.tukey(90, 0.4)
        shift = shift[: x.size]
        passed = clean(x + shift, x) - clean(x, x)
        errors.append(1000 * abs(np.median(st_levels(passed - shift, at[chosen]))))
    return float(np.mean(errors))


def _odd_beat(clean: _Clean) -> float:
    donor, kept = reference_highpass(minutes(["119"]))[0], []
    samples, symbols = beats(record("119"))
    shape = around(donor, samples[symbols == "V"][1:2], -0.12, 0.45)[0]
    shape = shape - np.linspace(shape[0], shape[-1], shape.size)
    for number, (x, at) in enumerate(sinus_minutes()):
        edited, beat = _bridge(x, at[25] - 90, at[25] + 160), at[25] - 30
        size = np.median(qrs_heights(x, at)) / np.ptp(shape)
        edited[beat - 43 : beat - 43 + shape.size] += (-1) ** number * size * shape
        place = np.array([beat])
        kept.append(100 * qrs_heights(clean(edited, x), place)[0] / qrs_heights(edited, place)[0])
    return float(np.min(kept))


def _tallest_in(x: Array) -> float:
    return float(qrs_heights(x, np.arange(22, x.size - 22, 8)).max())


def _pause(clean: _Clean, seconds: float) -> float:
    tallest = []
    for x, at in sinus_minutes():
        start = at[15] + 170
        stop = at[np.searchsorted(at, start + seconds * FS)] - 100
        out = clean(_bridge(x, start, stop), x)
        tallest.append(
            100 * _tallest_in(out[start + 20 : stop - 20]) / np.median(qrs_heights(x, at))
        )
    return float(np.max(tallest))


def _missing_p(clean: _Clean) -> float:
    regrown = []
    for x, at in sinus_minutes():
        template = signal.detrend(around(x, at[1:-1], -0.28, -0.06).mean(axis=0))
        edited = x
        for beat in at[5:-1:7]:
            edited = _bridge(edited, beat - 101, beat - 21)
        found = around(clean(edited, x) - edited, at[5:-1:7], -0.28, -0.06).mean(axis=0)
        regrown.append(100 * found @ template / (template @ template))
    return float(np.mean(regrown))


def _p_in_fibrillation(clean: _Clean) -> float:
    heights = []
    for name in ("210", "221"):
        x, (at, symbols) = reference_highpass(minutes([name]))[0], beats(record(name))
        added = around(clean(x, x) - x, at[symbols == "N"], -0.28, -0.08).mean(axis=0)
        heights.append(1000 * np.ptp(signal.detrend(added)))
    return float(np.max(heights))


def flutter_episodes() -> list[tuple[int, int]]:
    """Return the samples of record 207's episodes of ventricular flutter that last over 3 s."""
    marks = [round(a.time * FS) for a in record("207").annotations if a.label in ("[", "]")]
    return [(a, b) for a, b in zip(marks[::2], marks[1::2], strict=True) if b - a > 3 * FS]


def _flutter(clean: _Clean, alone: bool) -> float:
    whole, kept = reference_highpass(record("207").signal[0]), []
    for start, stop in flutter_episodes():
        context = 0 if alone else round(10 * FS)
        x, inner = whole[start - context : stop + context], slice(context, context + stop - start)
        kept.append(100 * clean(x, x)[inner].std() / x[inner].std())
    return float(np.min(kept))


def _simulated_fibrillation(clean: _Clean) -> float:
    # Band-passed noise as well as the simulator's waves, which the network was trained on.
    cases = [skecg.datasets.make_ecg(20, fs=FS, rhythm="vf", random_state=k) for k in range(4)]
    for number, band in enumerate([(3, 5), (3, 7), (4, 7), (5, 9), (3, 9)]):
        sections = signal.butter(2, band, "bandpass", fs=FS, output="sos")
        cases.append(
            signal.sosfiltfilt(sections, np.random.default_rng(number).standard_normal(7200))
        )
    return float(min(100 * clean(x, x).std() / x.std() for x in cases))


def _paced(clean: _Clean) -> float:
    x, (at, symbols) = reference_highpass(minutes(["217"]))[0], beats(record("217"))
    before, after = (around(v, at[symbols == "/"], -0.15, 0.35) for v in (x, clean(x, x)))
    return float(100 * np.median(stats.pearsonr(before, after, axis=1).statistic))


_CHECKS: dict[str, Callable[[_Clean], float]] = {
    "0.2 mV ST shift in all beats: error, µV": lambda clean: _st_error(clean, slice(1, -1)),
    "the same in a run of ten": lambda clean: _st_error(clean, slice(20, 30)),
    "one odd beat: least height kept, %": _odd_beat,
    "3 s pause: tallest wave, % of the QRS": lambda clean: _pause(clean, 3),
    "25 s of asystole: the same": lambda clean: _pause(clean, 25),
    "erased P waves: regrown, %": _missing_p,
    "atrial fibrillation: wave added before the QRS, µV": _p_in_fibrillation,
    "flutter of record 207: least RMS kept, %": lambda clean: _flutter(clean, False),
    "the same, filling the input": lambda clean: _flutter(clean, True),
    "simulated fibrillation, filling the input: the same": _simulated_fibrillation,
    "paced beats of record 217: correlation, %": _paced,
}


def _cleaning(method: Method, condition: tuple[str, float] | None) -> _Clean:
    def clean(x: Array, scale: Array) -> Array:
        if condition:
            noise = held_out_noise(condition[0], round(abs(scale[0]) * 1e6) % 22, 0, x.size)
            x = x + at_snr(scale, noise, condition[1]) - scale
        return np.asarray(method(x[None])[0])

    return clean


def _lost_beats(methods: dict[str, Method], options: Options) -> Table:
    names = options.some(TEST)
    clean, places = real_noise_references(names), real_noise_beats(names)
    inputs = {"no noise": clean} | {kind: with_real_noise(clean, kind) for kind in REAL_NOISE_SNR}

    def heights(signals: Array) -> Array:
        return np.concatenate([qrs_heights(x, at) for x, at in zip(signals, places, strict=True)])

    true = heights(clean)
    return Table(
        f"Beats that keep under half their height, of {true.size}",
        list(inputs),
        {
            name: [float(np.sum(heights(method(X)) < true / 2)) for X in inputs.values()]
            for name, method in methods.items()
        },
        "The minutes and noise levels of the real-noise suite.",
        digits=0,
    )


def _noise_alone(methods: dict[str, Method]) -> Table:
    table = Table(
        "Noise alone: what is left",
        [
            f"{kind}: {what}"
            for kind in ("white", "ma", "em")
            for what in ("RMS, %", "tallest wave, %")
        ],
        note="Of the high-passed input's RMS and of its tallest wave; the mean of six minutes.",
        digits=1,
    )
    for name, method in methods.items():
        row = table.rows[name] = []
        for kind in ("white", "ma", "em"):
            noise = np.array([held_out_noise(kind, 3 * i, 0) for i in range(6)])
            pairs = list(zip(method(noise), reference_highpass(noise), strict=True))
            row += [
                100 * np.mean([size(out) / size(x) for out, x in pairs])
                for size in (np.std, _tallest_in)
            ]
    return table


def _quality(options: Options) -> Table:
    clean = reference_highpass(minutes(options.some(TEST)))[:, : MINUTE // 2]
    rng, found, true = np.random.default_rng(0), [], []
    for kind in REAL_NOISE_SNR:
        levels = rng.uniform(-6, 24, len(clean))
        noisy = [
            at_snr(x, held_out_noise(kind, i, 0, x.size), levels[i]) for i, x in enumerate(clean)
        ]
        found.append(skecg.SignalQuality(fs=FS).transform(np.array(noisy))[:, 0])
        true.append(levels)
    pairs = [*zip(found, true, strict=True), (np.ravel(found), np.ravel(true))]
    row = [stats.spearmanr(*pair).statistic for pair in pairs]
    return Table(
        "Estimated against true SNR, from -6 to 24 dB: rank correlation",
        [*REAL_NOISE_SNR, "all"],
        {"SignalQuality": row},
        digits=3,
    )


def safety_table(
    name: str, method: Method, conditions: Sequence[str] = tuple(_CONDITIONS)
) -> Table:
    """Run each check on one method."""
    rows = {
        label: [check(_cleaning(method, _CONDITIONS[condition])) for condition in conditions]
        for label, check in _CHECKS.items()
    }
    return Table(f"Safety of {name}", list(conditions), {**rows}, digits=1)


def safety_tables(options: Options) -> Iterator[Table]:
    """Run each check without noise and with it."""
    methods = {name: method for name, method in cleaners(options).items() if name in _METHODS}
    if not methods:
        return
    for name, method in methods.items():
        yield safety_table(name, method)
    yield _lost_beats(methods, options)
    yield _noise_alone(methods)
    yield wave_table(options, _METHODS)
    if "ECGCleaner" in methods:
        yield _quality(options)
