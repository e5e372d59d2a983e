"""CPU time on one thread, as a ratio to a peer in the same run."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any, TypeAlias

import numpy as np
from threadpoolctl import threadpool_limits

import skecg

from .._dsp.noise import estimate_noise
from .._typing import Array
from ..solvers.modes.sifting import N_SIFTS
from ..solvers.sparse.tv import exact_tv
from ._shared.databases import has, held_out
from ._shared.methods import CLEANER, denoisers
from ._shared.protocol import FS, MINUTE, minutes, record, with_white_noise
from ._shared.timing import cpu_seconds
from ._suite import Options, Table

_Work: TypeAlias = Callable[[], Any]
_Races: TypeAlias = dict[str, tuple[_Work, _Work | None]]  # our work, and the peer's if it has one

# A race ends at whichever comes first.
_MOST_ROUNDS = 15
_MOST_SECONDS = 5


def race(ours: _Work, peer: _Work | None) -> list[float | None]:
    """Return our and the peer's milliseconds, and our speed as a multiple of the peer's.

    The two take turns, so that a change in the machine's load hits both.
    """
    runners = [ours] if peer is None else [ours, peer]
    rounds: list[list[float]] = []
    with threadpool_limits(1):
        ours()  # compiles, if it must
        while len(rounds) < _MOST_ROUNDS and np.sum(rounds) < _MOST_SECONDS:
            rounds.append([cpu_seconds(runner) for runner in runners])
    if len(rounds) > 1:
        del rounds[0]  # it only warms up
    milliseconds = (1000 * np.median(rounds, axis=0)).tolist()
    if peer is None:
        return [milliseconds[0], None, None]
    our_ms, peer_ms = milliseconds
    return [our_ms, peer_ms, peer_ms / our_ms]


def _beads(y: Array) -> _Work | None:
    """Return the usual peer, pybaselines' BEADS on `y`, if it is installed."""
    if not find_spec("pybaselines"):
        return None
    from pybaselines import Baseline

    return lambda: Baseline().beads(y)


def _denoiser_races(y: Array) -> _Races:
    """Set each denoiser and the default cleaner against BEADS."""
    estimators = denoisers()
    estimators[CLEANER] = skecg.ECGCleaner(fs=FS)
    return {
        name: (partial(estimator.fit(y).transform, y), _beads(y))
        for name, estimator in estimators.items()
    }


def _decoder_races(clean: Array, y: Array) -> _Races:
    """Set the default decoder against BEADS and BSBL-BO, and the neural one against it."""
    measurements = skecg.CSEncoder().transform(clean)
    decode = partial(skecg.PnPDecoder(fs=FS).transform, measurements)
    bsbl = partial(skecg.BSBLDecoder(fs=FS).transform, measurements)
    few = skecg.CSEncoder(compression_ratio=0.95, matrix="pretrained", fs=FS).transform(clean)
    return {
        "NeuralDecoder at ratio 0.95, against PnPDecoder": (
            partial(skecg.NeuralDecoder(fs=FS).transform, few),
            partial(skecg.PnPDecoder(fs=FS).transform, few),
        ),
        "PnPDecoder at ratio 0.75": (decode, _beads(y)),
        "PnPDecoder, against our BSBL-BO": (decode, bsbl),
    }


def _measure_races() -> _Races:
    """Time `analyze` and `measure` on a long lead and on a short strip."""
    four_minutes = with_white_noise(record("100").signal[:1, : 4 * MINUTE], 10)[0]
    recordings = {"four minutes of one lead": skecg.io.Recording(four_minutes, FS)}
    if has("chapman"):
        recordings["a twelve-lead strip"] = skecg.io.read(held_out("chapman")[0])
    races: _Races = {}
    for label, recording in recordings.items():
        measure = partial(skecg.measure, recording)
        races[f"measure on {label}, against analyze"] = (measure, partial(skecg.analyze, recording))
        if find_spec("neurokit2"):
            peer = partial(_peer_process, recording)
            races[f"measure on {label}, against NeuroKit2's ecg_process"] = (measure, peer)
    return races


def _peer_process(recording: skecg.io.Recording) -> None:
    """Run NeuroKit2's whole analysis, which takes one lead at a time."""
    from neurokit2 import ecg_process

    with warnings.catch_warnings(action="ignore"):
        for lead in recording.signal:
            ecg_process(lead, sampling_rate=int(recording.fs))


def _peer_ensemble(y: Array, settings: dict[str, Any] | None) -> None:
    """Run the emd package on a hundred noisy copies, as EEMD does."""
    from emd import sift

    # Its own ensemble runs in a process pool, whose CPU time this process would not see.
    for noise in np.random.default_rng(0).standard_normal((100, y.size)):
        sift.sift(y + 0.2 * y.std() * noise, imf_opts=settings)


def _solver_races(y: Array) -> _Races:
    """Set exact total variation and EMD against the packages for them that are installed."""
    races: _Races = {}
    if find_spec("TVDCondat2013"):
        from TVDCondat2013 import tvd_2013

        weight = 2.2 * float(estimate_noise(y, FS).mean())
        races["exact TV, against tvdcondat2013"] = (
            partial(exact_tv, y, np.full(y.size, weight)),
            partial(tvd_2013, y, weight),
        )
    if find_spec("emd"):
        from emd import sift

        peers = {
            "the emd package": None,
            "the emd package with equal sifts": {"stop_method": "fixed", "max_iters": N_SIFTS},
        }
        for peer, settings in peers.items():
            races[f"emd, against {peer}"] = (
                partial(skecg.emd, y),
                partial(sift.sift, y, imf_opts=settings),
            )
            races[f"100-trial eemd, against {peer}"] = (
                partial(skecg.emd, y, "eemd"),
                partial(_peer_ensemble, y, settings),
            )
    return races


def tables(options: Options) -> Iterator[Table]:
    """Time each method on one minute of record 100 with white noise at 10 dB."""
    clean = minutes(["100"])[0]
    y = with_white_noise(clean, 10)
    races = _denoiser_races(y)
    races |= _decoder_races(clean, y)
    races |= _measure_races()
    races |= _solver_races(y)
    yield Table(
        "Speed on one minute",
        ["ms", "peer's ms", "times the peer's speed"],
        {name: race(ours, peer) for name, (ours, peer) in races.items() if options.wants(name)},
        "The peer is pybaselines' beads unless named; peers need the bench extra.",
    )
