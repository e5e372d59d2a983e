"""Sensitivity, precision and F1 from counts, and the patient who has the most errors."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..._typing import Array

SCORES = ("sensitivity", "precision", "F1")


def percent(part: float, whole: float) -> float:
    """Return a percentage, or NaN if there is nothing to take it of."""
    return 100 * part / whole if whole else np.nan


def count_and_percent(outcomes: Sequence[bool] | Array) -> list[float]:
    """Return how many outcomes there are, and the percentage of them that are true."""
    return [len(outcomes), percent(np.sum(outcomes), len(outcomes))]


class Tally(NamedTuple):
    """How many beats, strips or seconds were rightly found, missed and falsely found."""

    right: float
    missed: float
    false: float

    @classmethod
    def of(cls, is_true: Array, is_found: Array, weight: float = 1) -> "Tally":
        """Compare two masks, in which each place counts for `weight`."""
        return cls(
            right=weight * np.sum(is_true & is_found),
            missed=weight * np.sum(is_true & ~is_found),
            false=weight * np.sum(~is_true & is_found),
        )

    @property
    def errors(self) -> float:
        """What was missed and what is false, together."""
        return self.missed + self.false

    def scores(self) -> list[float]:
        """Return the sensitivity, the precision and F1, in percent."""
        return [
            percent(self.right, self.right + self.missed),
            percent(self.right, self.right + self.false),
            percent(self.right, self.right + self.errors / 2),
        ]


def worst_record(errors: Mapping[str, float]) -> str | None:
    """Return the record with the most errors, or None if no record has any.

    The lowest F1 would instead name a patient whose only ectopic beat was missed.
    """
    with_errors = [name for name, count in errors.items() if count]
    return max(with_errors, key=errors.__getitem__, default=None)


def total_and_worst(label: str, by_record: Mapping[str, Tally]) -> dict[str, list[float]]:
    """Return a row for all records and one for the worst: the scores, the missed and the false."""
    tallies = {label: Tally(*np.sum(list(by_record.values()), axis=0))}
    if worst := worst_record({name: tally.errors for name, tally in by_record.items()}):
        tallies[f"{label}; worst: {worst}"] = by_record[worst]
    return {name: [*tally.scores(), tally.missed, tally.false] for name, tally in tallies.items()}
