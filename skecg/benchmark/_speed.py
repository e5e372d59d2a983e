"""CPU time on one thread, as a ratio to a peer in the same run."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import skecg

from ._methods import denoisers
from ._protocol import FS, minutes, with_white_noise
from ._suite import Options, Table

_Work = Callable[[], Any]


def race(ours: _Work, peer: _Work | None, n_rounds: int = 7) -> list[float | None]:
    """Return our and the peer's milliseconds, and our speed as a multiple of the peer's.

    The two take turns, so that a change in the machine's load hits both.
    """
    runners = [ours] if peer is None else [ours, peer]
    seconds = np.empty((n_rounds + 1, len(runners)))
    with threadpool_limits(1):
        for turn, runner in np.ndindex(seconds.shape):
            start = time.process_time()
            runners[runner]()
            seconds[turn, runner] = time.process_time() - start
    times = (1e3 * np.median(seconds[1:], axis=0)).tolist()  # the first round warms up
    return [times[0], None, None] if peer is None else [*times, times[1] / times[0]]


def speed(options: Options) -> Iterator[Table]:
    """Time each method on one minute of record 100 with white noise at 10 dB."""
    y = with_white_noise(minutes(["100"]), 10)[0]
    beads = None
    if find_spec("pybaselines"):
        from pybaselines import Baseline

        def beads() -> Any:
            return Baseline().beads(y)

    estimators = denoisers() | {"ECGCleaner": skecg.ECGCleaner(fs=FS)}
    races: dict[str, tuple[_Work, _Work | None]] = {
        name: (partial(estimator.fit(y).transform, y), beads)
        for name, estimator in estimators.items()
    }
    yield Table(
        "Speed on one minute",
        ["ms", "peer's ms", "times the peer's speed"],
        {name: race(*pair) for name, pair in races.items() if options.wants(name)},
        "The peer is pybaselines' beads unless named; peers need the bench extra.",
    )
