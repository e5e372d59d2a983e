"""Whether P and T waves keep their height and their end, on the QT database."""

from itertools import pairwise

import numpy as np
from scipy import ndimage

import skecg

from .._typing import Array
from ..datasets._splits import QT_TEST
from ._methods import cleaners
from ._protocol import record, reference_highpass
from ._suite import Options, Table


def _annotated(name: str, symbol: str) -> Array:
    """Return the seconds of the peak and end of each wave that the cardiologist marked."""
    marks = [a for a in record(name).annotations if a.annotator == "q1c"]
    return np.array(
        [(a.time, b.time) for a, b in pairwise(marks) if (a.label, b.label) == (symbol, ")")]
    )


def _measure(x: Array, fs: float, waves: Array, signs: Array | None = None) -> tuple[Array, Array]:
    """Return each wave's height over its end, and the time at which it has fallen by 80%."""
    smooth, heights, ends = ndimage.gaussian_filter1d(x, 0.006 * fs), [], []
    for number, (peak, end) in enumerate(waves):
        times = np.arange(peak, end + 0.0005, 0.001)
        values = np.interp(times * fs, np.arange(x.size), smooth)
        values = values - values[-1]
        sign = np.sign(values[0]) if signs is None else signs[number]
        heights.append(values[0])
        ends.append(times[np.argmax(sign * values <= 0.2 * sign * values[0])])
    return np.array(heights), np.array(ends)


def wave_table(options: Options, methods: tuple[str, ...]) -> Table:
    """Compare the annotated waves before and after cleaning, with no noise added."""
    table = Table(
        "P and T waves of the QT test records",
        [
            "P height, %",
            "worst",
            "P end, ms",
            "worst",
            "T height, %",
            "worst",
            "T end, ms",
            "worst",
        ],
        note="Absolute changes: the median over a record's annotated beats, then the mean and the "
        "worst of the records. A wave ends where it has fallen by 80%.",
        digits=1,
    )
    for fs in (250, 100):
        found: dict[str, list[list[float]]] = {}
        for name in options.some(QT_TEST):
            waves = [_annotated(name, symbol) for symbol in "pt"]
            start = min(w[0, 0] for w in waves if len(w)) - 10
            x = record(name).signal[0, round(250 * start) :]
            x = reference_highpass(skecg.Resampler(fs=250, target_fs=fs).transform(x), fs)
            for label, method in cleaners(options, fs).items():
                if label not in methods:
                    continue
                out, row = method(x[None])[0], []
                for marks in waves:
                    height, end = _measure(x, fs, marks - round(250 * start) / 250)
                    after = _measure(out, fs, marks - round(250 * start) / 250, np.sign(height))
                    changes = 100 * abs(after[0] / height - 1), 1000 * abs(after[1] - end)
                    row += [np.median(change) if change.size else np.nan for change in changes]
                found.setdefault(f"{label}, {fs} Hz", []).append(row)
        for label, rows in found.items():
            table.rows[label] = np.ravel([np.nanmean(rows, 0), np.nanmax(rows, 0)], "F").tolist()
    return table
