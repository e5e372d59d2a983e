"""One parameter varied, as a table and as a plot."""

from collections.abc import Callable, Sequence
from typing import Any

from matplotlib.figure import Figure

from .._typing import Array
from ._protocol import gain, with_white_noise
from ._suite import Options, Table


def white_gain(estimator: Any, clean: Array, snr_db: float) -> float:
    """Return the mean gain on white noise."""
    noisy = with_white_noise(clean, snr_db)
    return gain(clean, noisy, estimator.fit_transform(noisy))


def sweep(
    options: Options,
    name: str,
    title: str,
    axis: str,
    values: Sequence[float],
    curves: dict[str, Callable[[Any], float | None]],
    measure: str = "gain in dB",
) -> Table:
    """Evaluate each curve at each value, and save the plot under `name`."""
    table = Table(
        f"{title}: {measure} against {axis}",
        [f"{value:g}" for value in values],
        {label: [curve(value) for value in values] for label, curve in curves.items()},
    )
    figure = Figure(figsize=(6.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for label, row in table.rows.items():
        ax.plot(values, [float("nan") if v is None else v for v in row], marker=".", label=label)
    ax.set(title=title, xlabel=axis, ylabel=measure)
    ax.grid(alpha=0.3)
    ax.legend()
    options.save(figure, name)
    return table
