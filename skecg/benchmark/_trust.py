"""What `analyze` says about its own output: the error bars, the usable marks and the beats."""

import csv
from collections.abc import Callable, Iterator
from importlib.util import find_spec

import numpy as np
from scipy import stats
from sklearn.metrics import roc_auc_score
from wfdb import processing

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ..io import read
from ._collections import folder_of, has, held_out, with_foreign_muscle
from ._methods import BANDPASS, peers
from ._protocol import (
    FS,
    REAL_NOISE_SNR,
    minutes,
    real_noise_beats,
    real_noise_references,
    reference_highpass,
    with_real_noise,
)
from ._suite import Options, Table

_MATCH_SECONDS = 0.15
# A strip is acceptable if each lead is usable this long. Chosen on the strips that do not test.
_ACCEPTABLE_SHARE = 0.7


def error_bars(clean: Array, noisy: Array) -> list[float]:
    """Return the percentage within 2 std, the rank correlation by second, and the usable time."""
    results = [skecg.analyze(x, FS) for x in noisy]
    errors = np.array([result.ecg for result in results]) - clean
    stds = np.array([result.std for result in results])
    by_second = [
        np.sqrt(
            np.mean((values / clean.std(axis=1, keepdims=True)).reshape(-1, round(FS)) ** 2, axis=1)
        )
        for values in (stds, errors)
    ]
    usable = np.mean([result.usable for result in results])
    return [
        100 * np.mean(np.abs(errors) <= 2 * stds),
        stats.spearmanr(*by_second).statistic,
        100 * usable,
    ]


def error_table(options: Options) -> Table:
    """Compare ``std`` with the true error in each kind of noise."""
    names = options.some(TEST)
    clean = real_noise_references(names)
    rows = {kind: error_bars(clean, with_real_noise(clean, kind)) for kind in REAL_NOISE_SNR}
    if has("leg-emg"):
        first = reference_highpass(minutes(names))
        rows["leg muscles"] = error_bars(first, with_foreign_muscle(first))
    return Table("Error bars", ["within 2 std, %", "rank correlation", "usable, %"], {**rows})


def usable_table(options: Options) -> Table:
    """Compare the marks with the graders of two Challenges, and see how much good ECG is kept."""
    raw = np.concatenate([minutes(options.some(TEST), minute) for minute in (0, 10, 25)])
    rows = {
        "MIT-BIH's test minutes: usable, %": 100
        * np.mean([skecg.analyze(x, FS).usable for x in raw])
    }
    if has("challenge-2011"):
        headers = options.some(held_out("challenge-2011"))
        accepted = (folder_of("challenge-2011") / "RECORDS-acceptable").read_text().split()
        is_good = np.array([header.stem in accepted for header in headers])
        shares = np.array([skecg.analyze(read(header)).usable.mean(axis=1) for header in headers])
        agrees = (shares.min(axis=1) >= _ACCEPTABLE_SHARE) == is_good
        rows[f"Challenge 2011: agreement on {len(headers)} strips, %"] = 100 * agrees.mean()
        rows["its acceptable strips: usable, %"] = 100 * shares[is_good].mean()
    if has("challenge-2017") and options.n_records is None:
        headers = held_out("challenge-2017")
        with (folder_of("challenge-2017") / "REFERENCE.csv").open() as file:
            labels = {name: label for name, label in csv.reader(file)}  # noqa: C416
        is_good = np.array([labels[header.stem] != "~" for header in headers])
        shares = np.array([skecg.analyze(read(header)).usable.mean() for header in headers])
        rows["Challenge 2017: AUROC of the usable share for its noisy class, %"] = (
            100 * roc_auc_score(is_good, shares)
        )
        rows["its other strips: usable, %"] = 100 * shares[is_good].mean()
    return Table("Usable", ["analyze"], {label: [value] for label, value in rows.items()}, digits=1)


def _detectors() -> dict[str, Callable[[Array], Array]]:
    bandpass = peers()[BANDPASS]
    found = {
        "XQRS": lambda x: processing.xqrs_detect(bandpass(x), FS, verbose=False),
        "find_beats": lambda x: skecg.find_beats(x, FS),
    }
    if find_spec("neurokit2"):
        from neurokit2 import ecg_findpeaks

        found["NeuroKit2"] = lambda x: ecg_findpeaks(bandpass(x), int(FS))["ECG_R_Peaks"]
    return found


def _errors(true: Array, found: Array) -> list[int]:
    if not len(found):
        return [true.size, 0]
    match = processing.compare_annotations(true, np.asarray(found), round(_MATCH_SECONDS * FS))
    return [match.fn, match.fp]


def beat_table(options: Options) -> Table:
    """Count the missed and the false beats; the peers get the band-passed signal."""
    names = options.some(TEST)
    clean, places = real_noise_references(names), real_noise_beats(names)
    inputs = {
        "no noise": clean,
        "mixed, 0 dB": with_real_noise(clean, "mixed"),
        "motion, -6 dB": with_real_noise(clean, "em", -6),
    }
    columns = [column for name in inputs for column in (f"{name}: missed", "false")]
    table = Table(f"Errors among {sum(map(len, places))} beats", columns, digits=0)
    for name, detect in _detectors().items():
        if options.wants(name):
            counts = [
                np.sum([_errors(at, detect(x)) for x, at in zip(X, places, strict=True)], axis=0)
                for X in inputs.values()
            ]
            table.rows[name] = np.ravel(counts).tolist()
    return table


def trust(options: Options) -> Iterator[Table]:
    """Check each thing that `analyze` claims."""
    if options.wants("analyze"):
        yield error_table(options)
        yield usable_table(options)
    yield beat_table(options)
