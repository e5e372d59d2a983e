"""Each paper's experiments, with its published figures beside ours."""

from collections.abc import Iterator

from .._suite import Options, Table
from . import unni


def papers(options: Options) -> Iterator[Table]:
    """Rerun the papers; ``--method`` picks them by author or method."""
    for name, tables in {"Unni GMM": unni.tables}.items():
        if options.wants(name):
            yield from tables(options)
