"""How right `skecg.measure` is, against cardiologists, a recorder and NeuroKit2.

``--method`` picks among the parts below. They share the measurement of any record that several use.
"""

from collections.abc import Iterator

from .._suite import Options, Table
from . import (
    alarms,
    boundaries,
    conduction,
    confidence,
    episodes,
    handheld,
    hrv,
    intervals,
    labels,
    straps,
    strips,
    ventricular,
)

_PARTS = {
    "boundaries": boundaries,
    "intervals": intervals,
    "labels": labels,
    "episodes": episodes,
    "conduction": conduction,
    "ventricular": ventricular,
    "confidence": confidence,
    "alarms": alarms,
    "strips": strips,
    "handheld": handheld,
    "straps": straps,
    "hrv": hrv,
}


def tables(options: Options) -> Iterator[Table]:
    """Run each part that is wanted."""
    for name, part in _PARTS.items():
        if options.wants(name):
            yield from part.tables(options)
