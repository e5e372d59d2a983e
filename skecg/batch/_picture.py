"""The before-and-after picture of the commands."""

from pathlib import Path

from matplotlib.figure import Figure

from .. import plot
from .._base.recording import Recording
from .._files import staged
from .._typing import Array


def save_picture(path: Path, header: Recording, before: Array, after: Array) -> None:
    """Draw the first ten seconds of up to twelve leads."""
    leads = header.leads[:12]
    figure = Figure(figsize=(11, 0.6 + 3.6 * len(leads)), layout="constrained")
    for number, (ax, lead) in enumerate(
        zip(figure.subplots(len(leads), squeeze=False)[:, 0], leads, strict=True)
    ):
        plot.before_after(before[number], after[number], fs=header.fs, units=header.units, ax=ax)
        ax.set_title(lead, loc="left", parse_math=False)
    with staged(path) as temporary:
        figure.savefig(temporary, dpi=120, format=path.suffix[1:] or "png")
