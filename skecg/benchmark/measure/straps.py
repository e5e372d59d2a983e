"""Episodes in the chest straps of healthy people, in whom every one is taken to be false."""

from collections import Counter
from collections.abc import Iterator

from ..._measure.found import CONFIDENT
from .._shared.databases import folder_of, has
from .._suite import Options, Table
from .records import Measured, measured


def _confident_kinds(record: Measured) -> list[str]:
    """Return the kind of each confident episode."""
    return list(record.episodes.loc[record.episodes["confidence"] >= CONFIDENT, "kind"])


def _row(records: list[Measured]) -> list[float]:
    """Count some recordings, their episodes, and the confident ones among those."""
    n_episodes = sum(len(record.episodes) for record in records)
    n_confident = sum(len(_confident_kinds(record)) for record in records)
    return [len(records), n_episodes, n_confident]


def tables(options: Options) -> Iterator[Table]:
    """Count the episodes in each activity, and name the confident ones."""
    if not has("straps"):
        return
    records = [measured(path) for path in options.some(sorted(folder_of("straps").glob("*.hea")))]
    by_activity = {"all": records}
    for record in records:
        _, _, activity = record.name.rpartition("_")
        by_activity.setdefault(activity, []).append(record)
    confident = Counter(
        f"{kind} in {record.name}" for record in records for kind in _confident_kinds(record)
    )
    yield Table(
        "Episodes in healthy people's chest straps",
        ["recordings", "episodes", f"with a confidence of {CONFIDENT} or more"],
        {activity: _row(own) for activity, own in by_activity.items()},
        "; ".join(f"{count} confident {where}" for where, count in confident.items()),
        digits=0,
    )
