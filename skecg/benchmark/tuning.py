"""Whether tuning finds good parameters for patients that it has not seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

import skecg

from .._typing import Array
from ..datasets._splits import TEST, VALIDATION
from ._shared.protocol import FS, gain, with_white_noise
from ._suite import Options, Table

_N_TRIALS = 30
_N_SEEDS = 3
_N_GRID_VALUES = 7


def tables(options: Options) -> Iterator[Table]:
    """Tune on the validation patients from a bad start, and score on the test patients."""
    seen, groups = skecg.datasets.load_windows(records=VALIDATION, n_windows=4)
    unseen, _ = skecg.datasets.load_windows(records=options.some(TEST), n_windows=1)
    seeds = options.some(range(_N_SEEDS))
    noisy_seen = with_white_noise(seen, 10)
    noisy_unseen = with_white_noise(unseen, 10)

    def score(estimator: Any) -> float:
        """Return the gain on the test patients."""
        return gain(unseen, noisy_unseen, estimator.transform(noisy_unseen))

    def mean_and_worst(start: Any, reference: Array | None) -> list[float]:
        """Tune with each seed, and return the mean and the lowest score."""
        scores = []
        for seed in seeds:
            result = skecg.model_selection.tune(
                start, noisy_seen, reference, n_trials=_N_TRIALS, groups=groups, random_state=seed
            )
            scores.append(score(result.best_estimator_))
        return [float(np.mean(scores)), min(scores)]

    table = Table(
        "Tuning from a bad start: gain in dB on the test patients",
        ["start", "best of the grid", "tuned", "worst seed", "tuned without y", "worst seed"],
        note=f"White noise at 10 dB; {_N_TRIALS} trials, {len(seeds)} seeds. The grid is "
        f"param_grid with {_N_GRID_VALUES} values, and its best is picked on the test patients "
        "themselves.",
    )
    bad_starts = {
        "GMCDenoiser": skecg.GMCDenoiser(fs=FS, alpha=0.5, gamma=0.85, cutoff=20.0),
        "GroupSparseTVDenoiser": skecg.GroupSparseTVDenoiser(
            fs=FS, alpha=2.0, group_duration=0.005
        ),
    }
    for name, start in bad_starts.items():
        if not options.wants(name):
            continue
        grid = ParameterGrid(skecg.model_selection.param_grid(start, _N_GRID_VALUES))
        best_of_grid = max(score(clone(start).set_params(**point)) for point in grid)
        tuned = mean_and_worst(start, seen)
        tuned_without_y = mean_and_worst(start, None)
        table.rows[name] = [score(start), best_of_grid, *tuned, *tuned_without_y]
    yield table
