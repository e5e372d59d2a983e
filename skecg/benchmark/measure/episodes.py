"""Episodes in MIT-BIH's test patients, by their time."""

from collections.abc import Iterator

from .._suite import Options, Table
from .records import ds2_records
from .timeline import COLUMNS, NOTE, by_time

_KINDS = {
    "atrial fibrillation and flutter": "af",
    "pauses": "pause",
    "block": "av_block",
    "pacing": "paced",  # of which DS2 has none, so that all is false
}


def tables(options: Options) -> Iterator[Table]:
    """Score each kind of episode in DS2."""
    records = ds2_records(options)
    table = Table("Episodes by their time", COLUMNS, note=NOTE, digits=1)
    for label, kind in _KINDS.items():
        table.rows.update(by_time(f"{label}, DS2", records, kind))
    yield table
