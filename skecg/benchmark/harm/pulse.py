"""Whether removing the baseline shifts what follows a pulse, and the ST level of real strips."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

import skecg

from ..._measure.dominant import ISOELECTRIC, ST_POINT
from ..._typing import Array
from .._shared.databases import STRIP_FS, has, held_out
from .._suite import Options, Table

_FS = 1000
_PULSE = slice(30_000, 30_100)
_TOLERANCE_UV = 25


def _pulse_table() -> Table:
    """Measure the greatest offset and slope after a rectangular pulse."""
    x = np.zeros(60 * _FS)
    x[_PULSE] = 3
    methods = {
        f"BaselineRemover, {cutoff} Hz": skecg.BaselineRemover(fs=_FS, cutoff=cutoff).transform
        for cutoff in (0.5, 0.15, 0.1)
    }
    methods["ECGCleaner, 0.1 Hz"] = skecg.ECGCleaner(fs=_FS, cutoff=0.1).transform
    table = Table(
        "After a pulse of 3 mV and 100 ms",
        ["offset, mV", "slope, mV/s"],
        {"limit": [0.1, 0.3]},
        digits=3,
    )
    for label, method in methods.items():
        after = method(x)[_PULSE.stop :]
        table.rows[label] = [np.abs(after).max(), _FS * np.abs(np.diff(after)).max()]
    return table


def _st_errors(strip: skecg.io.Recording, cutoff: float) -> Array:
    """Return each lead's ``st_mv`` less a level that no filter has touched, in µV.

    That is the raw strip's at the same point, above the line between two isoelectric levels.
    """
    measured = skecg.measure(strip, cutoff=cutoff)
    bounds = measured.boundaries / 1000
    beats = measured.beats.query("label == 'N'")["sample"].to_numpy()
    if beats.size < 2 or np.isnan(bounds["qrs_offset"]):
        return np.full(len(strip.leads), np.nan)
    lags = np.array([bounds["qrs_onset"] - ISOELECTRIC / 2, bounds["qrs_offset"] + ST_POINT])
    isoelectric, st_points = beats + np.round(lags[:, None] * STRIP_FS).astype(int)
    smooth = ndimage.uniform_filter1d(strip.signal, round(ISOELECTRIC * STRIP_FS))
    isoelectric = isoelectric.clip(0)
    levels = [
        np.median(lead[st_points[:-1]] - np.interp(st_points[:-1], isoelectric, lead[isoelectric]))
        for lead in smooth
    ]
    return np.asarray(1000 * (measured.leads["st_mv"].to_numpy() - levels))


def _st_table(options: Options) -> Table:
    """Compare the default cut-off with 0.1 Hz in Chapman's test strips."""
    strips = [skecg.io.read(header) for header in options.some(held_out("chapman"))]
    table = Table(
        "The error of the ST level that measure gives, over all leads",
        ["median, µV", "95th percentile, µV", f"over {_TOLERANCE_UV} µV, %"],
        digits=1,
    )
    for cutoff in (0.5, 0.1):
        errors = np.abs([_st_errors(strip, cutoff) for strip in strips])
        errors = errors[~np.isnan(errors)]
        share = 100 * np.mean(errors > _TOLERANCE_UV)
        table.rows[f"{cutoff} Hz"] = [*np.percentile(errors, [50, 95]), share]
    return table


def tables(options: Options) -> Iterator[Table]:
    """Filter a pulse, and real strips if they are at hand."""
    if options.wants("BaselineRemover"):
        yield _pulse_table()
    if options.wants("ST level") and has("chapman"):
        yield _st_table(options)
