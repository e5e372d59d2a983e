"""Rhythms in Chapman's strips and in another database, and the cost of a search."""

import tempfile
import warnings
from collections.abc import Iterator
from functools import cache, partial
from importlib.util import find_spec

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline

import skecg

from ..._dsp.filters import TINY
from ..._dsp.shapes import cut, dominant, intervals_before, lags_of, median
from ..._measure.dominant import QRS, WINDOW, DominantBeat
from ..._measure.found import Boundaries
from ..._typing import Array
from ...datasets._catalogue import RHYTHMS
from ...datasets._strips import load_strips
from ...features._rhythm_measures import rhythm_row
from .._shared.databases import STRIP_FS, has
from .._shared.methods import BANDPASS, Method, peers
from .._shared.timing import cpu_seconds
from .._suite import Options, Table
from .common import PEER, peer_beats, with_interval, with_noise_at_electrodes

_PEER_BOUNDARIES = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Offsets")
_FIBRILLATION = "atrial fibrillation or flutter"
_LEAD_II = 1


@cache
def _strips(split: str, n_records: int | None) -> tuple[Array, Array]:
    """Return the first strips of a split, and their rhythms."""
    strips = load_strips("chapman", classes="rhythms", split=split)
    return strips.X[:n_records], strips.y[:n_records]


def _peer_boundaries(lead: Array, beats: Array) -> Boundaries:
    """Return the medians of NeuroKit2's boundaries, in seconds from the beats."""
    from neurokit2 import ecg_delineate

    with warnings.catch_warnings(action="ignore"):
        try:
            found = ecg_delineate(lead, beats, int(STRIP_FS), method="prominence")[1]
            lags = [np.array(found[f"ECG_{name}"], float) - beats for name in _PEER_BOUNDARIES]
        except (ValueError, IndexError, ZeroDivisionError, KeyError):  # with too few beats
            lags = [np.full(1, np.nan)] * len(_PEER_BOUNDARIES)
    return Boundaries(*(median(own) / STRIP_FS for own in lags))


def _peer_features(strips: Array) -> Array:
    """Return the features of `RhythmFeatures`, from a band-pass and NeuroKit2's beats and waves."""
    bandpass = peers(STRIP_FS)[BANDPASS]
    lags = lags_of(*WINDOW, STRIP_FS)
    rows = []
    for leads in bandpass(strips):
        beats = peer_beats(leads[_LEAD_II], STRIP_FS)
        rr = intervals_before(beats, leads, STRIP_FS)
        sizes = leads.std(axis=1, keepdims=True) + TINY
        qrs_lags = lags_of(*QRS, STRIP_FS)
        typical = dominant(leads, beats, qrs_lags, rr, sizes) if beats.size else beats
        boundaries = _peer_boundaries(leads[_LEAD_II], beats)
        beat = DominantBeat(lags / STRIP_FS, median(cut(leads, typical, lags)), boundaries)
        rows.append(rhythm_row(leads, beats, rr, beat, STRIP_FS))
    return np.array(rows)


def _confusion_by_strip(true: Array, predicted: Array, classes: Array) -> Array:
    """Return a confusion matrix for each strip, since each is of another patient."""
    counts = np.zeros((len(true), len(classes), len(classes)), int)
    rows = np.searchsorted(classes, true)
    columns = np.searchsorted(classes, predicted)
    counts[np.arange(len(true)), rows, columns] = 1
    return counts


def _macro_f1(f1: Array) -> Array:
    """Average over the classes, which are on the last axis."""
    return np.asarray(f1.mean(axis=-1))


def rhythm_table(options: Options) -> Table:
    """Fit on raw training strips; test on raw ones, and with noise at the electrodes."""
    X_train, y_train = _strips("train", options.n_records)
    X_test, y_test = _strips("test", options.n_records)
    X_noisy = with_noise_at_electrodes(X_test)
    methods: dict[str, Method] = {"RhythmFeatures": skecg.RhythmFeatures(fs=STRIP_FS).transform}
    if find_spec("neurokit2"):
        methods[PEER] = _peer_features
    table = Table(
        "Chapman's four rhythms: macro F1 in %",
        ["no noise", "from", "to", "mixed noise", "from", "to"],
        note=f"{len(X_train)} strips train and {len(X_test)} test; 95% of draws of the patients.",
        digits=1,
    )
    classes = np.union1d(y_train, y_test)
    for name, features in methods.items():
        if not options.wants(name):
            continue
        forest = ExtraTreesClassifier(random_state=0).fit(features(X_train), y_train)
        row = []
        for strips in (X_test, X_noisy):
            counts = _confusion_by_strip(y_test, forest.predict(features(strips)), classes)
            row += with_interval(counts, _macro_f1)
        table.rows[name] = row
    return table


def other_database_table(options: Options) -> Table:
    """Fit on lead I of Chapman at 500 Hz, and label the 2017 Challenge's strips at 300 Hz."""
    sinus = [code for name, codes in RHYTHMS.items() if name != _FIBRILLATION for code in codes]
    in_chapman = {"sinus": sinus, "af": RHYTHMS[_FIBRILLATION]}
    training = load_strips("chapman", classes=in_chapman, split="train", leads=["I"])
    test = load_strips("challenge-2017", classes={"sinus": "N", "af": "A"}, split="test")
    pipe = make_pipeline(skecg.RhythmFeatures(), ExtraTreesClassifier(random_state=0))
    pipe.fit(options.some(training.recordings), training.y[: options.n_records])
    predicted = pipe.predict(options.some(test.recordings))
    y = test.y[: options.n_records]
    counts = _confusion_by_strip(y, predicted, np.array(["af", "sinus"]))
    return Table(
        "From Chapman to the 2017 Challenge, atrial fibrillation or sinus rhythm: macro F1 in %",
        ["no noise", "from", "to"],
        {"RhythmFeatures": with_interval(counts, _macro_f1)},
        note=f"{np.sum(predicted == y)} of {len(y)} strips are right; {np.sum(y == 'af')} have "
        "atrial fibrillation. 95% of draws of the patients.",
        digits=1,
    )


def search_table(options: Options) -> Table:
    """Time three candidates on five folds, against cleaning the strips once."""
    X, y = _strips("test", options.n_records)
    cleaner = skecg.ECGCleaner(fs=STRIP_FS)
    features = skecg.RhythmFeatures(fs=STRIP_FS)
    cleaner.transform(X[:1])  # loads the weights, which must not be timed
    one_cleaning = cpu_seconds(partial(cleaner.transform, X))
    grid = {"extratreesclassifier__min_samples_leaf": [1, 2, 4]}
    table = Table("A search of 15 fits: its time over that of one cleaning", ["ratio"])
    with tempfile.TemporaryDirectory() as folder:
        front_ends = {
            "Cached(RhythmFeatures)": [skecg.Cached(features, folder)],
            "Cached(ECGCleaner), RhythmFeatures": [skecg.Cached(cleaner, folder), features],
        }
        for factor, (label, steps) in enumerate(front_ends.items(), start=2):
            pipe = make_pipeline(*steps, ExtraTreesClassifier(random_state=0))
            search = GridSearchCV(pipe, grid, cv=KFold(5), refit=False)
            # Scaled, so that no step remembers these strips from earlier in this process.
            unseen = factor * X
            table.rows[label] = [cpu_seconds(partial(search.fit, unseen, y)) / one_cleaning]
    return table


def tables(options: Options) -> Iterator[Table]:
    """Classify the rhythms, and time a search, if the strips are at hand."""
    if not has("chapman"):
        return
    yield rhythm_table(options)
    if options.wants("RhythmFeatures") and has("challenge-2017"):
        yield other_database_table(options)
    if options.wants("Cached"):
        yield search_table(options)
