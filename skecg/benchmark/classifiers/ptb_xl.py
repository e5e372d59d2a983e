"""PTB-XL: what the feature steps reach, and what a denoiser gives a network in noise."""

from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_union

import skecg

from ..._typing import Array
from ...datasets._noise import add_noise
from ...datasets._ptb_xl import catalogue_of_ptb_xl
from ...datasets._strips import indicators, load_strips
from .._shared.databases import INDEPENDENT, folder_of, has
from .._shared.methods import Method, cleaners
from .._suite import Options, Table
from .common import COMPARED, NO_CLEANING, drawn_aurocs, middle_95, with_noise_at_electrodes

FEATURES = "features on PTB-XL"
_FS = 100.0
_PUBLISHED = {"superclasses": 0.930, "rhythms": 0.957}  # the best of Strodthoff et al. (2021)
_SNRS_DB = (6, 0)
_STEPS = 3000  # of the network's training


class _Strips(NamedTuple):
    """One split."""

    X: Array
    leads: list[str]
    patients: Array
    y: pd.DataFrame  # whose columns have two levels: the task, and the class


def _strips(split: str, options: Options) -> _Strips:
    """Return the first strips of a split, with the classes of both tasks."""
    folder = folder_of("ptb-xl")
    strips = load_strips(folder, split=split, fs=_FS)
    some = slice(options.n_records)
    classes = catalogue_of_ptb_xl(folder, _FS).named_classes
    y = {task: indicators(strips.codes[some], classes[task]) for task in _PUBLISHED}
    return _Strips(strips.X[some], strips.leads, strips.groups[some], pd.concat(y, axis=1))


def _aurocs(test: _Strips, task: str, scores: Array) -> Array:
    """Return the mean AUROC and those of draws of the patients, over the strips with a class."""
    y = test.y[task].to_numpy()
    is_labelled = y.any(axis=1)
    return drawn_aurocs(y[is_labelled], scores[is_labelled], test.patients[is_labelled])


def _in_noise(test: _Strips) -> dict[str, Array]:
    """Return the test strips as they are, and at each ratio of signal to noise."""
    noisy = {f"{snr} dB": with_noise_at_electrodes(test.X, _FS, snr) for snr in _SNRS_DB}
    return {"as recorded": test.X, **noisy}


def _classifier(task: str) -> Any:
    """Return the best of the few classifiers that were tried for a task in folds 1 to 9."""
    if task == "superclasses":
        return OneVsRestClassifier(HistGradientBoostingClassifier(random_state=0))
    return ExtraTreesClassifier(500, criterion="entropy", min_samples_leaf=5, random_state=0)


def _chances(classifier: Any, features: Array) -> Array:
    """Return a column for each class. A forest gives a table for each, with its absence first."""
    chances = classifier.predict_proba(features)
    if isinstance(chances, list):
        return np.column_stack([own[:, -1] for own in chances])
    return np.asarray(chances)


def feature_table(training: _Strips, test: _Strips) -> Table:
    """Fit a classifier for each task on the features of raw strips; test also in noise."""
    step = make_union(
        skecg.WaveFeatures(fs=_FS, leads=training.leads), skecg.RhythmFeatures(fs=_FS)
    )
    features = step.fit_transform(training.X)
    tests = {noise: step.transform(strips) for noise, strips in _in_noise(test).items()}
    table = Table(
        "PTB-XL, the feature steps and a stock classifier: mean AUROC",
        [column for task in _PUBLISHED for column in (task, "from", "to")],
        {noise: [] for noise in tests},
        note=f"{len(training.X)} strips train and {len(test.X)} test; 95% of draws of the "
        "patients. The published figures are the best networks' in Strodthoff et al. (2021).",
        digits=3,
    )
    for task in _PUBLISHED:
        y = training.y[task].to_numpy()
        is_labelled = y.any(axis=1)
        classifier = _classifier(task).fit(features[is_labelled], y[is_labelled])
        for noise, own in tests.items():
            scores = _chances(classifier, own)
            table.rows[noise] = [*table.rows[noise], *middle_95(_aurocs(test, task, scores))]
    table.rows["published"] = [cell for best in _PUBLISHED.values() for cell in (best, None, None)]
    return table


def _networks(training: _Strips, steps: int) -> dict[str, Method]:
    """Train on the strips as they are, and on those together with copies in training noise."""
    from .network import fit_network

    parts = np.array_split(training.X, len(_SNRS_DB))
    noisy = [
        add_noise(part, fs=_FS, kind="mixed", snr_db=snr, random_state=snr)
        for part, snr in zip(parts, _SNRS_DB, strict=True)
    ]
    both = np.concatenate([part[:, INDEPENDENT] for part in (training.X, *noisy)])
    y = training.y.to_numpy()
    return {
        "raw strips": fit_network(both[: len(y)], y, steps),
        "raw and noisy strips": fit_network(both, np.vstack([y, y]), steps),
    }


def _gain_table(title: str, aurocs: dict[str, dict[str, Array]]) -> Table:
    """Give each method's AUROC in each noise, and the range of its gain over no cleaning."""
    plain = aurocs[NO_CLEANING]
    table = Table(
        title,
        [column for noise in plain for column in (noise, "gain from", "to")],
        note="The gain over no cleaning, in 95% of draws of the patients.",
        digits=3,
    )
    for name, by_noise in aurocs.items():
        row = []
        for noise, own in by_noise.items():
            _, low, high = middle_95(own - plain[noise])
            row += [own[0], low, high]
        table.rows[name] = row
    return table


def denoiser_tables(
    training: _Strips, test: _Strips, methods: dict[str, Method], steps: int
) -> Iterator[Table]:
    """Put each method between the test strips and networks that have never seen its output."""
    networks = _networks(training, steps)
    tests = _in_noise(test)
    scores: dict[tuple[str, str, str], pd.DataFrame] = {}
    for name, method in methods.items():
        for noise, strips in tests.items():
            denoised = method(strips[:, INDEPENDENT])
            for seen, network in networks.items():
                scores[seen, name, noise] = pd.DataFrame(network(denoised), columns=test.y.columns)
    for seen in networks:
        for task in _PUBLISHED:
            aurocs = {
                name: {
                    n: _aurocs(test, task, scores[seen, name, n][task].to_numpy()) for n in tests
                }
                for name in methods
            }
            yield _gain_table(f"PTB-XL's {task}, a network trained on {seen}: mean AUROC", aurocs)


def tables(options: Options) -> Iterator[Table]:
    """Classify by the features, and by the waveform if torch is installed."""
    wanted = cleaners(options, _FS, among=COMPARED) if find_spec("torch") else {}
    if not ((wanted or options.wants(FEATURES)) and has("ptb-xl")):
        return
    training = _strips("train", options)
    test = _strips("test", options)
    if options.wants(FEATURES):
        yield feature_table(training, test)
    if wanted:
        methods: dict[str, Method] = {NO_CLEANING: np.asarray, **wanted}
        yield from denoiser_tables(training, test, methods, len(options.some(range(_STEPS))))
