"""Whether each paper's denoiser helps a QRS detector and a beat classifier."""

from collections.abc import Iterator, Sequence

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import precision_recall_fscore_support
from wfdb import processing

from ..._base.beat_classes import nearest_within
from ..._typing import Array
from ...datasets._beats import cut_beats
from ...datasets._splits import DS1, TEST
from .._shared.methods import Method, cleaners
from .._shared.protocol import (
    FS,
    MINUTE,
    real_noise_beats,
    real_noise_references,
    record,
    with_real_noise,
)
from .._suite import Options, Table
from .common import COMPARED, NO_CLEANING, with_mixed_noise

_CLASSES = ("N", "S", "V", "F")


def _is_inner(samples: Array) -> Array:
    """Tell which beats are over 0.3 s from the ends of a minute."""
    return np.asarray(np.abs(samples - MINUTE / 2) < MINUTE / 2 - 0.3 * FS)


def _detection_errors(signals: Array, beats: list[Array]) -> list[int]:
    """Count the missed and the false beats, with 150 ms of tolerance, away from the ends."""
    n_missed = 0
    n_false = 0
    for x, true in zip(signals, beats, strict=True):
        found = processing.xqrs_detect(x, FS, verbose=False)
        partners = nearest_within(found, true, 0.15 * FS)
        n_missed += np.sum(_is_inner(np.delete(true, partners[partners >= 0])))
        n_false += np.sum(_is_inner(found[partners < 0]))
    return [n_missed, n_false]


def detector_table(methods: dict[str, Method], options: Options) -> Table:
    """Count the errors of XQRS after each method."""
    names = options.some(TEST)
    clean = real_noise_references(names)
    noisy = with_real_noise(clean, "mixed")
    beats = real_noise_beats(names)
    table = Table(
        f"XQRS errors among {sum(map(len, beats))} beats",
        ["no noise: missed", "false", "mixed noise: missed", "false"],
        note="The minutes of the real-noise suite.",
        digits=0,
    )
    for name, method in methods.items():
        without_noise = _detection_errors(method(clean), beats)
        with_noise = _detection_errors(method(noisy), beats)
        table.rows[name] = [*without_noise, *with_noise]
    return table


def _record_features(x: Array, name: str) -> tuple[Array, Array]:
    """Return the shape and the timing of a record's annotated beats, and their classes."""
    cut = cut_beats(x, record(name), 0.25, 0.45)
    shapes = cut["X"].reshape(len(cut["X"]), -1, 6).mean(axis=2)  # means of six samples
    shapes -= np.median(shapes, axis=1, keepdims=True)
    # Against the patient's usual beat, since a shape may be normal in one and not in another.
    usual = np.median(shapes, axis=0)
    unusual = (shapes - usual) / usual.std()
    rr_before, rr_after, rr_local = cut["rr"].T
    timing = [rr_before / rr_local, rr_after / rr_local, rr_before / np.median(rr_before)]
    return np.column_stack([unusual, unusual.std(axis=1), *timing]), cut["y"]


def _features(names: Sequence[str], method: Method, noisy: bool) -> tuple[Array, Array]:
    """Clean lead 0 of whole records, and return the features and classes of the scored beats."""
    all_features = []
    all_classes = []
    for index, name in enumerate(names):
        x = record(name).signal[0]
        if noisy:
            x = with_mixed_noise(x, index)
        features, classes = _record_features(method(x[np.newaxis])[0], name)
        is_scored = np.isin(classes, _CLASSES)
        all_features.append(features[is_scored])
        all_classes.append(classes[is_scored])
    return np.concatenate(all_features), np.concatenate(all_classes)


def _scores(true: Array, predicted: Array) -> list[float]:
    """Return each class's sensitivity and precision, and then the macro F1, in %."""
    precisions, sensitivities, f1, _ = precision_recall_fscore_support(
        true, predicted, labels=_CLASSES, zero_division=0
    )
    row = []
    for sensitivity, precision in zip(sensitivities, precisions, strict=True):
        row += [100 * sensitivity, 100 * precision]
    return [*row, 100 * f1.mean()]


def forest_tables(methods: dict[str, Method], options: Options) -> Iterator[Table]:
    """Classify the annotated beats after each method."""
    columns = []
    for beat_class in _CLASSES:
        columns += [f"{beat_class} Se", f"{beat_class} +P"]
    forests = {}
    for name, method in methods.items():
        X, y = _features(options.some(DS1), method, noisy=False)
        forest = RandomForestClassifier(
            60, min_samples_leaf=10, class_weight="balanced", random_state=0
        )
        forests[name] = forest.fit(X, y)
    for condition, noisy in (("no noise", False), ("mixed noise at 0 dB", True)):
        table = Table(
            f"Beat classifier, {condition}: sensitivity and precision in %",
            [*columns, "macro F1"],
            note="A random forest on beat shape and RR intervals, trained on DS1 as cleaned by the "
            "same method, and tested on the whole records of DS2.",
            digits=1,
        )
        for name, method in methods.items():
            X, y = _features(options.some(TEST), method, noisy)
            table.rows[name] = _scores(y, forests[name].predict(X))
        yield table


def tables(options: Options) -> Iterator[Table]:
    """Detect and classify after each method, without noise and in mixed noise at 0 dB."""
    wanted = cleaners(options, among=COMPARED)
    if not wanted and not options.wants(NO_CLEANING):
        return
    methods: dict[str, Method] = {NO_CLEANING: np.asarray, **wanted}
    yield detector_table(methods, options)
    yield from forest_tables(methods, options)
