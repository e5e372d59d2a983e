"""Opening an Optuna study that may be stored, shared, or left behind by a killed process."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import optuna
from filelock import FileLock
from optuna.storages.journal import JournalFileBackend, JournalStorage

_STARTUP_TRIALS = 8  # drawn at random, before the sampler has a model
_UNPRUNED_TRIALS = 5


class _JournalLock:
    """A lock that the system frees when its holder dies. Optuna's own outlive it."""

    def __init__(self, journal: Path) -> None:
        self._journal = journal

    def acquire(self) -> bool:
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


def open_study(
    storage: Any, name: str, content: str, first_release_task: Callable[[], str | None], seed: int
) -> optuna.Study:
    """Create or resume a study, unless it was made for other `content`."""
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
    known = study.user_attrs
    if "content" in known:
        is_ours = known["content"] == content
    else:
        is_ours = "task" not in known or known["task"] == first_release_task()
    if not is_ours:
        raise ValueError(
            f"The study {name!r} in this storage has other data, folds, scorers or estimators, so "
            "its scores do not compare. Pass another study_name."
        )
    study.set_user_attr("content", content)
    # A resumed study must not draw its first trials again.
    study.sampler = optuna.samplers.TPESampler(
        seed=(seed + len(study.trials)) % 2**32, n_startup_trials=_STARTUP_TRIALS
    )
    return study
