"""Whether the beats can carry measurements: a steady mark, at any size and rate, of one heart."""

import warnings
from collections.abc import Iterator

import numpy as np
from wfdb import processing

import skecg

from ..._base.beat_classes import MATCH_SECONDS
from ..._dsp.resampling import resample
from ..._typing import Array
from ...datasets._waves import annotated_waves
from ...io import read
from .._shared.databases import folder_of, has
from .._shared.methods import CLEANER
from .._shared.protocol import FS, MINUTE, beats, minutes, record, sinus_minutes
from .._suite import Options, Table

SIZES = (0.1, 0.15, 0.3, 3, 6, 10)
RATES = (20, 30, 200, 250, 280, 300, 320, 400, 600)  # beats a minute
SLOW_RATES = (20, 30)
_REST_AT = 0.62  # of the interval: after the T wave, and before the P wave
_REST_NOISE = 0.005  # mV, or the rest would be a flat line
_MATCH_INTERVALS = 0.3  # of the usual interval, where that is less


def rmssd_ms(times: Array) -> float:
    """Return the RMS of the changes from one interval to the next."""
    return float(1000 * np.sqrt(np.mean(np.diff(times, 2) ** 2)))


def trading_r_and_s(fs: float, seconds: float = 60) -> Array:
    """Return beats exactly 0.8 s apart, whose equal R and S vary by 10% with breathing."""
    time = np.arange(round(seconds * fs)) / fs
    lag = (time + 0.4) % 0.8 - 0.4
    breathing = 0.1 * np.sin(2 * np.pi * 0.27 * time)

    def wave(center: float, width: float) -> Array:
        return np.asarray(np.exp(-0.5 * ((lag - center) / width) ** 2))

    qrs = (1 + breathing) * wave(0, 0.009) - (1 - breathing) * wave(0.03, 0.009)
    rest = 0.12 * wave(-0.16, 0.022) + 0.3 * wave(0.26, 0.04)
    return np.asarray(np.roll(qrs + rest, round(0.4 * fs)))


def missed_and_usable(x: Array, fs: float, true: Array, span: slice = slice(None)) -> list[float]:
    """Return the percentages of missed and of false beats, and of the time in `span` usable."""
    result = skecg.analyze(x, fs)
    window = min(MATCH_SECONDS * fs, _MATCH_INTERVALS * np.median(np.diff(true)))
    errors = [true.size, 0]
    if result.beats.size:
        match = processing.compare_annotations(true, result.beats, round(window))
        errors = [match.fn, match.fp]
    return [*(100 * np.divide(errors, true.size)), 100 * result.usable[span].mean()]


def after_change_of_size(x: Array, true: Array, factor: float, span: slice) -> list[float]:
    """Scale a span of one minute, and score it."""
    scaled = x.copy()
    scaled[span] *= factor
    return missed_and_usable(scaled, FS, true, span)


def played_at(x: Array, true: Array, rate: float, fs: float | None) -> list[float]:
    """Play a minute so that its heart has this rate; resample it to `fs`, if that is given."""
    played_fs = FS * rate / (60 * FS / np.median(np.diff(true)))
    if fs is None:
        return missed_and_usable(x, played_fs, true)
    moved = np.round(true * fs / played_fs).astype(int)
    return missed_and_usable(resample(x, played_fs, fs), fs, moved)


def slowed_to(x: Array, true: Array, rate: float) -> list[float]:
    """Lengthen the rest after each T wave, as a slow heart does, whose waves keep their width."""
    rests = (true[:-1] + _REST_AT * np.diff(true)).astype(int)
    repeats = np.ones(x.size, int)
    repeats[rests] += (round(60 * FS / rate) - np.diff(true)).clip(0)
    slow = np.repeat(x, repeats)
    slow += _REST_NOISE * np.random.default_rng(0).standard_normal(slow.size)
    return missed_and_usable(slow, FS, np.cumsum(repeats)[true] - 1)


def size_and_rate_table(options: Options) -> Table:
    """Change the size of ten seconds and of the last thirty, and the speed of the whole minute."""
    patients = list(sinus_minutes(options.n_records))
    spans = (slice(14_400, 18_000), slice(MINUTE // 2, None))
    table = Table(
        "Beats after a change of size, and at other rates",
        ["missed, %", "false, %", "usable, %"],
        note="Means over the test patients in sinus rhythm. A rate is played at its own sampling "
        "rate, if that is 100 Hz or more, and resampled to 500 Hz.",
    )
    for factor in SIZES:
        rows = [after_change_of_size(*p, factor, span) for p in patients for span in spans]
        table.rows[f"{factor:g} times the size"] = np.mean(rows, axis=0).tolist()
    for rate in SLOW_RATES:
        rows = [slowed_to(*p, rate) for p in patients]
        table.rows[f"{rate} a minute, by longer rests"] = np.mean(rows, axis=0).tolist()
    for rate in RATES:
        rows = [played_at(*p, rate, 500) for p in patients]
        rows += [played_at(*p, rate, None) for p in patients if rate * MINUTE / p[1].size >= 6000]
        table.rows[f"played at {rate} a minute"] = np.mean(rows, axis=0).tolist()
    return table


def beats_of_two_hearts(first: Array, second: Array) -> tuple[Array, bool]:
    """Return the beats of two leads, and whether skecg warns that they do not belong together."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = skecg.find_beats(np.array([first, second]), FS)
    return found, any("another heart" in str(warning.message) for warning in caught or ())


def _two_hearts_rows() -> dict[str, float]:
    first, stranger = minutes(["100", "103"])
    late = np.roll(record("100").signal[1, :MINUTE], round(0.2 * FS))
    n_beats = beats(record("100"))[0].size
    rows = {}
    for name, second in (("another patient's", stranger), ("200 ms late", late)):
        found, is_noticed = beats_of_two_hearts(first, second)
        rows[f"a second lead that is {name}: beats, of {n_beats}"] = float(found.size)
        rows[f"a second lead that is {name}: warnings"] = float(is_noticed)
    return rows


def _steadiness_rows() -> dict[str, float]:
    rows = {}
    for fs in (128, 360):
        result = skecg.analyze(trading_r_and_s(fs), fs)
        rows[f"even beats whose R and S trade places, {fs} Hz: RMSSD, ms"] = rmssd_ms(
            result.beat_times
        )
    if has("straps"):
        result = skecg.analyze(read(folder_of("straps") / "01_02_rest.hea"))
        rows["a strap at rest whose R and S trade places: RMSSD, ms"] = rmssd_ms(result.beat_times)
    return rows


def _pause_rows() -> dict[str, float]:
    recording = record("232")
    true, _ = beats(recording, 0, recording.signal.shape[1])
    usable = skecg.analyze(recording.signal[0], FS).usable
    pauses = np.flatnonzero(np.diff(true) > 2 * FS)
    shares = [usable[true[beat] : true[beat + 1]].mean() for beat in pauses]
    return {f"record 232's {pauses.size} pauses: usable, %": 100 * float(np.mean(shares))}


def uncaptured_spikes_kept(x: Array) -> float:
    """Return the least percentage kept of 3 mV spikes that come 70 times a minute."""
    places = np.arange(100, x.size, round(60 * FS / 70))
    spiked = x.copy()
    spiked[places] += 3
    return float(100 * np.min(skecg.clean(spiked, FS)[places] - x[places]) / 3)


def paced_strip_rows() -> dict[str, float]:
    """Compare the beats of a clean strip, paced in both chambers, with the cardiologists' QRS."""
    strip = read(folder_of("ludb") / "45.hea")
    onsets, _, offsets = annotated_waves(strip, "ii")["QRS"].T
    result = skecg.analyze(strip)
    found = result.beat_times
    inner = found[(found > onsets[0] - 0.3) & (found < offsets[-1] + 0.3), None]
    # A spike lies at the very onset.
    is_on_qrs = np.any((inner > onsets + 0.02) & (inner < offsets), axis=1)
    return {
        f"a paced strip of {onsets.size} labelled beats: marks on the QRS": is_on_qrs.sum(),
        "the same: marks elsewhere": np.sum(~is_on_qrs),
        "the same: usable, %": 100 * result.usable.mean(),
    }


def least_usable_live_height() -> float:
    """Return the least percentage kept of a usable beat, when record 203 starts live at 300 s."""
    start = round(300 * FS)
    x = record("203").signal[0, start : start + round(10 * FS)]
    true, _ = beats(record("203"), start, x.size)
    live = skecg.LiveCleaner(fs=FS)
    ecg = live.push(x)
    given = skecg.clean(x, FS, strength=0)
    spans = [slice(max(beat - 22, 0), beat + 22) for beat in true if beat < ecg.size - 22]
    kept = [np.ptp(ecg[span]) / np.ptp(given[span]) for span in spans if live.usable[span].all()]
    return float(100 * min(kept, default=1))


def tables(options: Options) -> Iterator[Table]:
    """Try the hearts and leads that would turn into wrong intervals."""
    if not options.wants(CLEANER):
        return
    yield size_and_rate_table(options)
    rows = _steadiness_rows() | _pause_rows() | _two_hearts_rows()
    kept = min(uncaptured_spikes_kept(x) for x, _ in sinus_minutes(options.n_records))
    rows["spikes that never capture: least height kept, %"] = kept
    if has("ludb"):
        rows |= paced_strip_rows()
    rows["live, record 203 from 300 s: least usable height, %"] = least_usable_live_height()
    yield Table("Beats of unusual hearts", [CLEANER], {k: [v] for k, v in rows.items()}, digits=1)
