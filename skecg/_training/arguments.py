"""The command line that the networks' training scripts share."""

import argparse
from pathlib import Path
from typing import Any

_RESUMING = (
    "A run that is stopped, and started again with the same arguments, goes on where it was."
)


def parse_arguments(description: str | None, steps: int) -> dict[str, Any]:
    """Return ``data``, ``folder``, ``steps`` and ``seed``."""
    parser = argparse.ArgumentParser(description=description, epilog=_RESUMING)
    parser.add_argument("data", type=Path, help="folder with mitdb, chapman, nstdb and the rest")
    parser.add_argument("folder", type=Path, help="folder for the checkpoint and weights.npz")
    parser.add_argument("--steps", type=int, default=steps, help="batches in all")
    parser.add_argument("--seed", type=int, default=0)
    return vars(parser.parse_args())
