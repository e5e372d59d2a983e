"""Opening an Optuna study that may be stored, shared, or left behind by a killed process."""

import math
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import optuna
from filelock import FileLock
from optuna.storages.journal import JournalFileBackend, JournalStorage
from optuna.trial import FrozenTrial, TrialState

from .._base.fingerprint import Identity
from .._migrations.studies import stored_digests

Scoring = Callable[[FrozenTrial], float]  # from a stored trial to its score

_SAME_SCORE = 1e-4  # relative; the networks' rounding differs between processors
_STARTUP_TRIALS = 8  # drawn at random, before the sampler has a model
_UNPRUNED_TRIALS = 5


class _JournalLock:
    """A lock that the system frees when its holder dies. Optuna's own outlive it."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal

    def acquire(self) -> bool:
        """Wait for the lock, and repair the journal if its last holder died while writing."""
        self._lock = FileLock(f"{self._journal}.flock")
        self._lock.acquire()
        with self._journal.open("ab+") as file:  # cut off what the last holder left half written
            file.seek(max(file.tell() - 1, 0))
            if file.read(1) not in (b"", b"\n"):
                file.seek(0)
                file.truncate(file.read().rfind(b"\n") + 1)
        return True

    def release(self) -> None:
        vars(self).pop("_lock").release()  # so that the study can be pickled


def _is_same_task(study: optuna.Study, task: Identity, score_again: Scoring) -> bool:
    """Tell whether new scores will compare with those that the study holds."""
    if study.user_attrs.get("identity", task.digest) != task.digest:
        return False
    is_identified = task.digest in stored_digests(study.user_attrs)
    if is_identified and not task.has_user_code:
        return True
    if not study.get_trials(states=[TrialState.COMPLETE]):
        return True
    # No digest tells whether a user's code has changed, but running it does.
    try:
        score = score_again(study.best_trial)
    except ValueError:  # the trial lacks a parameter of the present space
        return False
    if math.isclose(score, study.best_value, rel_tol=_SAME_SCORE):
        return True
    is_random = not math.isclose(score, score_again(study.best_trial), rel_tol=_SAME_SCORE)
    if is_identified and is_random:
        warnings.warn(
            "The same parameters score differently each time, so skecg cannot tell whether your "
            "own scorer or estimator has changed since this study began. Seed them, or pass "
            "another study_name after each change.",
            stacklevel=4,
        )
    return is_identified and is_random


def open_study(
    storage: Any, name: str, tasks: Sequence[Identity], score_again: Scoring, seed: int
) -> optuna.Study:
    """Create or resume a study, unless it was made for another task.

    `tasks` holds the task's identity, and then those that earlier releases gave it.
    """
    if isinstance(storage, os.PathLike) or (isinstance(storage, str) and "://" not in storage):
        journal = Path(storage).resolve()
        storage = JournalStorage(JournalFileBackend(str(journal), _JournalLock(journal)))  # type: ignore[arg-type]
    study = optuna.create_study(
        storage=storage,
        study_name=name,
        direction="maximize",
        pruner=optuna.pruners.MedianPruner(n_startup_trials=_UNPRUNED_TRIALS),
        load_if_exists=True,
    )
    stored = stored_digests(study.user_attrs)
    task = next((task for task in tasks if task.digest in stored), tasks[0])
    if not _is_same_task(study, task, score_again):
        raise ValueError(
            f"The study {name!r} in this storage has other data, folds, scorers or estimators, so "
            "its scores do not compare. Pass another study_name."
        )
    study.set_user_attr("identity", task.digest)
    # A resumed study must not draw its first trials again.
    study.sampler = optuna.samplers.TPESampler(
        seed=(seed + len(study.trials)) % 2**32, n_startup_trials=_STARTUP_TRIALS
    )
    return study
