"""Tuning with Optuna."""

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import joblib
import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import TrialState
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import _safe_indexing

from .._base.parameters import COUNT, SEED, Seed, check_values, make_rng
from ..filters._baseline import BaselineRemover
from ._blind import SureScorer, WaveScorer, noisy_copies
from ._spaces import search_space

_Space = Mapping[str, BaseDistribution]


@dataclass(frozen=True)
class TuneResult:
    """What `tune` found; see there for an example."""

    best_estimator_: Any
    """The best estimator, refitted on all the data."""
    best_params_: dict[str, Any]
    """Its tuned parameters, by the names that ``set_params`` takes."""
    best_score_: float
    """Its mean score over the folds."""
    study_: optuna.Study
    """The Optuna study, with every trial."""


@dataclass(frozen=True)
class _Candidate:
    """One method, and its parameters under names that are its own within the study."""

    estimator: Any
    space: _Space
    prefix: str

    def suggest(self, trial: optuna.trial.BaseTrial) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, span in self.space.items():
            bounds: Any = span
            if isinstance(span, CategoricalDistribution):
                values[name] = trial.suggest_categorical(self.prefix + name, span.choices)
            else:
                draw: Any = (
                    trial.suggest_int if isinstance(span, IntDistribution) else trial.suggest_float
                )
                values[name] = draw(
                    self.prefix + name, bounds.low, bounds.high, step=bounds.step, log=bounds.log
                )
        return values

    def start(self) -> dict[str, Any]:
        """Return the given values that lie within the space."""
        given, values = self.estimator.get_params(), {}
        for name, span in self.space.items():
            bounds: Any = span
            if isinstance(span, CategoricalDistribution):
                inside = given[name] in span.choices
            else:
                inside = (
                    isinstance(given[name], int | float)
                    and bounds.low <= given[name] <= bounds.high
                )
            if inside:
                values[self.prefix + name] = given[name]
        return values


def _candidates(estimator: Any, space: _Space | None, blind: bool) -> dict[str, _Candidate]:
    estimators = list(estimator) if isinstance(estimator, list | tuple) else [estimator]
    found = {}
    for number, one in enumerate(estimators):
        parts = {"": one} | {f"{name}__": part for name, part in one.get_params().items()}
        ranges = (
            search_space(one)
            if space is None
            else {k: v for k, v in space.items() if f"{k}__" in parts}
        )
        if blind and space is None:  # the scores without a reference do not see the baseline
            removers = tuple(
                prefix + "cutoff"
                for prefix, part in parts.items()
                if isinstance(part, BaselineRemover)
            )
            ranges = {name: span for name, span in ranges.items() if name not in removers}
        label = f"{number}-{type(one[-1] if hasattr(one, 'steps') else one).__name__}"
        found[label] = _Candidate(one, ranges, f"{label}__" if len(estimators) > 1 else "")
    unknown = set(space or ()) - {name for candidate in found.values() for name in candidate.space}
    if unknown:
        raise ValueError(
            f"space names {sorted(unknown)}, which no estimator has. See get_params()."
        )
    if len(found) < 2 and not any(candidate.space for candidate in found.values()):
        raise ValueError(f"{estimator!r} has nothing to tune. Pass space=, or a list of methods.")
    return found


def _rate_of(candidates: Mapping[str, _Candidate]) -> float:
    parameters = (item for c in candidates.values() for item in c.estimator.get_params().items())
    rates = {value for name, value in parameters if name.split("__")[-1] == "fs"}
    if len(rates) != 1:
        raise ValueError(f"Without a reference, all steps need one fs; found {sorted(rates)}.")
    return float(rates.pop())


def _folds(cv: Any, X: Any, y: Any, groups: Any, classifies: bool) -> list[tuple[Any, Any]]:
    if isinstance(cv, int):
        n_parts = len(X) if groups is None else len(np.unique(groups))
        if n_parts < 2:
            raise ValueError("Folds need at least two signals, and two groups if groups are given.")
        cv = min(cv, n_parts)
        if groups is not None:
            cv = (StratifiedGroupKFold if classifies else GroupKFold)(cv)
    labels = y if classifies else None
    return list(
        check_cv(cv, labels, classifier=classifies).split(np.arange(len(X)), labels, groups)
    )


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep Optuna from logging a line for each trial."""
    level = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(max(level, optuna.logging.ERROR))
    try:
        yield
    finally:
        optuna.logging.set_verbosity(level)


def _open_study(storage: Any, name: str, task: str, seed: int) -> optuna.Study:
    if isinstance(storage, os.PathLike) or (isinstance(storage, str) and "://" not in storage):
        storage = JournalStorage(JournalFileBackend(os.fspath(storage)))
    study = optuna.create_study(
        storage=storage,
        study_name=name,
        direction="maximize",
        pruner=optuna.pruners.MedianPruner(n_startup_trials=5),
        load_if_exists=True,
    )
    if study.user_attrs.get("task", task) != task:
        raise ValueError(
            f"The study {name!r} in this storage has other data, folds or estimators, so its "
            "scores do not compare. Pass another study_name."
        )
    study.set_user_attr("task", task)
    # A resumed study must not draw its first trials again.
    study.sampler = optuna.samplers.TPESampler(
        seed=(seed + len(study.trials)) % 2**32, n_startup_trials=8
    )
    return study


def tune(
    estimator: Any | Sequence[Any],
    X: Any,
    y: Any = None,
    *,
    n_trials: int,
    groups: Any = None,
    scoring: Any = None,
    random_state: Seed = None,
    cv: Any = 4,
    space: _Space | None = None,
    noise: str | None = None,
    storage: Any = None,
    study_name: str = "skecg",
    progress: bool | None = None,
) -> TuneResult:
    """Search an estimator's parameters with Optuna, with or without a clean reference.

    The first trial keeps the given parameters. Poor trials are pruned between folds.

    Parameters
    ----------
    estimator : estimator, Pipeline, or list of them
        A list chooses among the methods too.
    X : array-like of shape (n_signals, ..., n_times), or list of signals
        Many signals; cut one recording with `skecg.datasets.split_windows`.
    y : array-like, optional
        Clean signals, or the labels for a Pipeline that ends in a classifier.
    n_trials : int
        Trials to run in this call.
    groups : array-like of shape (n_signals,), optional
        The patient of each signal. No patient is on both sides of a fold.
    scoring : callable or str, optional
        With `y`, any scikit-learn scorer; by default the estimator's ``score``. Without it,
        "sure" (the default), Stein's estimate, which is valid for white noise only; or
        "added_noise", which adds noise to the quietest signals, and is valid for real noise if
        some signals are much quieter than the rest.
    random_state : int, Generator, RandomState or None, default=None
        Seed of the search. Workers that share a study need different ones.
    cv : int or splitter, default=4
        Folds.
    space : dict of Optuna distributions, optional
        By default `search_space`.
    noise : str, optional
        For "added_noise", a kind of `skecg.datasets.add_noise`. By default, what `skecg.clean`
        removes from the noisiest signals.
    storage : path, database URL or Optuna storage, optional
        Lets the study be resumed, or shared by several processes.
    study_name : str, default="skecg"
        Its name in the storage.
    progress : bool, optional
        Show a progress bar; by default on a terminal.

    Returns
    -------
    TuneResult
        ``best_estimator_``, ``best_params_``, ``best_score_`` and ``study_``.

    Examples
    --------
    >>> import skecg
    >>> X, groups = skecg.datasets.split_windows(skecg.datasets.make_ecg(40, fs=360), fs=360)
    >>> noisy = skecg.datasets.add_noise(X, fs=360)
    >>> start = skecg.TVDenoiser(fs=360, alpha=0.7)
    >>> result = skecg.model_selection.tune(start, noisy, n_trials=10, random_state=0)
    >>> 1.3 < result.best_params_["alpha"] < 4
    True
    """
    check_values("tune", n_trials=(n_trials, COUNT), random_state=(random_state, SEED))
    if not hasattr(X, "columns") and np.ndim(next(iter(X))) == 0:
        raise ValueError(
            "X is one recording, which folds would split along time. Cut it into signals with "
            "skecg.datasets.split_windows."
        )
    candidates = _candidates(estimator, space, blind=y is None)
    first = next(iter(candidates.values())).estimator
    signals, targets, groups = X, y, None if groups is None else np.asarray(groups)
    if noise is not None and scoring != "added_noise":
        raise ValueError(f"noise={noise!r} has no effect unless scoring='added_noise'.")
    if y is not None or callable(scoring):
        scorer = check_scoring(first, scoring)
    elif scoring in (None, "sure"):
        scorer = SureScorer(_rate_of(candidates))
    elif scoring == "added_noise":
        scorer = WaveScorer(_rate_of(candidates))
        # Not from random_state: workers that share a study must score on the same signals.
        signals, targets, groups = noisy_copies(X, groups, scorer.fs, noise, make_rng(0))
    else:
        raise ValueError(f"Without y, scoring must be 'sure' or 'added_noise'; got {scoring!r}.")
    folds = _folds(cv, signals, targets, groups, is_classifier(first))

    def choose(trial: optuna.trial.BaseTrial) -> tuple[Any, dict[str, Any]]:
        names = list(candidates)
        candidate = candidates[
            trial.suggest_categorical("method", names) if names[1:] else names[0]
        ]
        parameters = candidate.suggest(trial)
        return clone(candidate.estimator).set_params(**parameters), parameters

    def part(values: Any, indices: Any) -> Any:
        return None if values is None else _safe_indexing(values, indices)

    def objective(trial: optuna.Trial) -> float:
        model, scores = choose(trial)[0], []
        for step, (train, test) in enumerate(folds):
            # The final fit has no reference if the user has none, so neither has this one.
            fitted = clone(model).fit(part(signals, train), part(y, train))
            scores.append(scorer(fitted, part(signals, test), part(targets, test)))
            trial.report(float(np.mean(scores)), step)
            if step < len(folds) - 1 and trial.should_prune():
                raise optuna.TrialPruned
        return float(np.mean(scores))

    described = [(repr(c.estimator), repr(c.space)) for c in candidates.values()]
    recipe = (described, X, y, folds, getattr(scoring, "__name__", str(scoring)), noise)
    with _quiet():
        seed = int(make_rng(random_state).integers(2**32))
        study = _open_study(
            storage, study_name, "" if storage is None else joblib.hash(recipe), seed
        )
        for name, candidate in candidates.items() if not study.trials else ():
            study.enqueue_trial(candidate.start() | ({"method": name} if candidate.prefix else {}))
        study.optimize(
            objective,
            n_trials,
            show_progress_bar=sys.stderr.isatty() if progress is None else progress,
        )
    if not study.get_trials(states=[TrialState.COMPLETE]):
        raise ValueError(
            "Every trial scored NaN. Use a scorer of skecg.metrics for denoisers, and check that "
            "X is not flat or all NaN."
        )
    best, parameters = choose(optuna.trial.FixedTrial(study.best_params))
    return TuneResult(best.fit(X, y), parameters, study.best_value, study)
