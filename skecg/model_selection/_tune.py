"""Tuning with Optuna."""

import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv
from sklearn.utils import _safe_indexing

from .._base.fingerprint import Identity, identify
from .._base.parameters import COUNT, SEED, Seed, check_values, make_rng
from .._base.scoring import is_one_recording
from .._migrations.studies import with_former_ranges
from ._blind import SureScorer, WaveScorer, noisy_copies
from ._candidates import Candidate, Space, find_candidates, rate_of
from ._study import open_study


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


def _folds(cv: Any, X: Any, y: Any, groups: Any, classifies: bool) -> list[tuple[Any, Any]]:
    """Return each fold's training and test indices; a number of folds keeps groups whole."""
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


def _enqueue_given(study: optuna.Study, candidates: Mapping[str, Candidate]) -> int:
    """Have each estimator's own parameters scored, and return how many trials are waiting.

    A try does not count if it was interrupted, or if it drew a value that should have been kept.
    """
    settled = study.get_trials(states=[TrialState.COMPLETE, TrialState.WAITING])
    scored = [(t.user_attrs.get("given"), t.user_attrs.get("kept", [])) for t in settled]
    for name, candidate in candidates.items():
        if (name, candidate.kept()) not in scored:
            start = candidate.start() | ({"method": name} if candidate.prefix else {})
            study.enqueue_trial(start, user_attrs={"given": name, "kept": candidate.kept()})
    return len(study.get_trials(states=[TrialState.WAITING]))


def _replay(trial: optuna.trial.FrozenTrial) -> optuna.trial.FixedTrial:
    """Return a trial that draws and keeps what a finished one did."""
    replayed = optuna.trial.FixedTrial(trial.params)
    replayed.set_user_attr("kept", trial.user_attrs.get("kept", []))
    return replayed


def _report_failures(study: optuna.Study, errors: list[Exception]) -> None:
    """Raise if no trial has a score, and warn if only some have failed."""
    is_scored = bool(study.get_trials(states=[TrialState.COMPLETE]))
    if errors and not is_scored:
        raise errors[0]
    if not is_scored:
        raise ValueError(
            "Every trial scored NaN. Use a scorer of skecg.metrics for denoisers, and check that "
            "X is not flat or all NaN."
        )
    if errors:
        warnings.warn(f"{len(errors)} trials failed, the first with {errors[0]!r}.", stacklevel=3)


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
    space: Space | None = None,
    noise: str | None = None,
    storage: Any = None,
    study_name: str = "skecg",
    progress: bool | None = None,
) -> TuneResult:
    """Search an estimator's parameters with Optuna, with or without a clean reference.

    The first trial keeps the given parameters, even "auto" or a value outside the space, so the
    result never scores below them. Poor trials are pruned between folds, and one that raises an
    error fails alone, with a warning.

    Parameters
    ----------
    estimator : estimator, Pipeline, or list of them
        A list chooses among the methods too.
    X : array-like of shape (n_signals, ..., n_times), or list of signals or Recordings
        Many signals; cut one recording with `skecg.datasets.split_windows`.
    y : array-like, optional
        Clean signals, or the labels for a Pipeline that ends in a classifier.
    n_trials : int
        Trials to run in this call; at least one for each estimator that has not been scored.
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
    if is_one_recording(X):
        raise ValueError(
            "X is one recording, which folds would split along time. Cut it into signals with "
            "skecg.datasets.split_windows."
        )
    candidates = find_candidates(estimator, space, blind=y is None)
    first = next(iter(candidates.values())).estimator
    signals = X
    targets = y
    if groups is not None:
        groups = np.asarray(groups)
    if noise is not None and scoring != "added_noise":
        raise ValueError(f"noise={noise!r} has no effect unless scoring='added_noise'.")
    if y is not None or callable(scoring):
        scorer = check_scoring(first, scoring)
    elif scoring in (None, "sure"):
        scorer = SureScorer(rate_of(candidates))
    elif scoring == "added_noise":
        scorer = WaveScorer(rate_of(candidates))
        # Not from random_state: workers that share a study must score on the same signals.
        signals, targets, groups = noisy_copies(X, groups, scorer.fs, noise, make_rng(0))
    else:
        raise ValueError(f"Without y, scoring must be 'sure' or 'added_noise'; got {scoring!r}.")
    folds = _folds(cv, signals, targets, groups, is_classifier(first))

    def choose(trial: optuna.trial.BaseTrial) -> tuple[Any, dict[str, Any]]:
        """Return a trial's unfitted estimator, and its values of the tuned parameters."""
        names = list(candidates)
        name = trial.suggest_categorical("method", names) if len(names) > 1 else names[0]
        candidate = candidates[name]
        parameters = candidate.suggest(trial)
        return clone(candidate.estimator).set_params(**parameters), candidate.given() | parameters

    def part(values: Any, indices: Any) -> Any:
        """Return some rows of `values`, which may be None."""
        return None if values is None else _safe_indexing(values, indices)

    def fold_scores(trial: optuna.trial.BaseTrial) -> Iterator[float]:
        """Fit and score a trial on one fold after another."""
        model, _ = choose(trial)
        for train, test in folds:
            # The final fit has no reference if the user has none, so neither has this one.
            fitted = clone(model).fit(part(signals, train), part(y, train))
            yield scorer(fitted, part(signals, test), part(targets, test))

    def score_again(trial: optuna.trial.FrozenTrial) -> float:
        """Return the mean score of a stored trial's parameters, as it comes out now."""
        return float(np.mean(list(fold_scores(_replay(trial)))))

    def cross_validate(trial: optuna.Trial) -> float:
        """Return a trial's mean score, unless it falls behind and is pruned."""
        scores = []
        for step, score in enumerate(fold_scores(trial)):
            scores.append(score)
            trial.report(float(np.mean(scores)), step)
            if step < len(folds) - 1 and "given" not in trial.user_attrs and trial.should_prune():
                raise optuna.TrialPruned
        return float(np.mean(scores))

    errors: list[Exception] = []

    def objective(trial: optuna.Trial) -> float:
        """Score a trial, keeping any error so that the study can go on."""
        try:
            return cross_validate(trial)
        except optuna.TrialPruned:
            raise
        except Exception as error:
            errors.append(error)
            return np.nan  # which fails the trial

    def task_with(spaces: list[str]) -> Identity:
        """Return what a stored study must have been made for."""
        searched = list(zip((c.estimator for c in candidates.values()), spaces, strict=True))
        return identify(None if storage is None else [searched, X, y, folds, scoring, noise])

    spaces = [repr(candidate.space) for candidate in candidates.values()]
    tasks = [task_with(spaces)]
    former_spaces = list(map(with_former_ranges, spaces))
    if former_spaces != spaces:  # since each identity reads all the data
        tasks.append(task_with(former_spaces))
    seed = int(make_rng(random_state).integers(2**32))
    with _quiet():
        study = open_study(storage, study_name, tasks, score_again, seed)
        n_waiting = _enqueue_given(study, candidates)
        shows_progress = sys.stderr.isatty() if progress is None else progress
        study.optimize(objective, max(n_trials, n_waiting), show_progress_bar=shows_progress)
    _report_failures(study, errors)
    best, parameters = choose(_replay(study.best_trial))
    return TuneResult(best.fit(X, y), parameters, study.best_value, study)
