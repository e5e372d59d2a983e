"""What a suite takes and returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from .._files import staged

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Options:
    """Ways to run less than a whole suite, and where its pictures go."""

    methods: Sequence[str] = ()
    n_records: int | None = None
    figures: Path | None = None

    def wants(self, name: str) -> bool:
        """Tell whether a method was asked for, by any part of its name."""
        return not self.methods or any(part.lower() in name.lower() for part in self.methods)

    def some(self, records: Sequence[_Item]) -> Sequence[_Item]:
        """Return the records to run on; a short run cuts seeds and rounds to as many."""
        return records[: self.n_records]

    def save(self, figure: Any, name: str) -> None:
        """Write a Matplotlib figure, if pictures were asked for."""
        if self.figures is not None:
            with staged(self.figures / f"{name}.png") as temporary:
                figure.savefig(temporary, dpi=90)


@dataclass
class Table:
    """One result: a row of values for each label. None stands for no figure."""

    title: str
    columns: Sequence[str]
    rows: dict[str, Sequence[float | None]] = field(default_factory=dict)
    note: str = ""
    digits: int = 2
