"""What a training run has reached, and the file in which that outlives the process."""

import hashlib
import pickle
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from .._files import clear_leftovers, staged
from .._typing import Array
from .optimizer import Optimizer


def digest(arrays: Iterable[Array]) -> str:
    """Return a short text that changes with any value in the arrays."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(array.tobytes())
    return hashed.hexdigest()


class RunState:
    """All that changes during a run."""

    def __init__(self, optimizer: Optimizer, rng: np.random.Generator) -> None:
        self.optimizer = optimizer
        self.rng = rng
        self.n_done = 0  # steps
        self.mean = {name: tensor.detach().clone() for name, tensor in optimizer.tensors().items()}

    def mean_weights(self) -> dict[str, Array]:
        """Return a copy of the running mean of the weights."""
        return {name: tensor.numpy(force=True).copy() for name, tensor in self.mean.items()}


@dataclass(frozen=True)
class Checkpoint:
    """A file that is written whole or not at all, every so many steps and after the last.

    `settings` names whatever decides the batches or the loss and is hidden from the loop, such as
    the mix of examples. They are compared by their ``repr``.
    """

    path: Path
    settings: Mapping[str, object] = field(default_factory=dict)
    every: int = 500

    def _as_text(self, loop_settings: Mapping[str, object]) -> dict[str, str]:
        texts = {name: repr(value) for name, value in loop_settings.items()}
        for name, value in self.settings.items():
            texts[name] = texts.get(name, "") + repr(value)  # neither may hide the other's
        return texts

    def save(self, state: RunState, loop_settings: Mapping[str, object]) -> None:
        """Write the state."""
        stored = {
            "settings": self._as_text(loop_settings),
            "n_done": state.n_done,
            "optimizer": state.optimizer.state_dict(),
            "mean": state.mean,
            "numpy_rng": state.rng.bit_generator.state,
            "torch_rng": torch.get_rng_state(),
        }
        with staged(self.path) as temporary:
            torch.save(stored, temporary)

    def restore(self, state: RunState, loop_settings: Mapping[str, object]) -> None:
        """Bring the state to where the file has it, if there is a file."""
        clear_leftovers(self.path)
        if not self.path.exists():
            return
        try:
            stored = torch.load(self.path, weights_only=True)
            theirs = stored["settings"]
        except (EOFError, KeyError, OSError, RuntimeError, pickle.UnpicklingError) as error:
            raise ValueError(
                f"{self.path} cannot be read as a checkpoint. Delete it to start afresh."
            ) from error
        ours = self._as_text(loop_settings)
        differing = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
        if differing:
            raise ValueError(
                f"{self.path} is from a run that differs in its {', '.join(differing)}. Repeat "
                "that run's settings to go on with it, or train in another folder."
            )
        state.n_done = stored["n_done"]
        state.optimizer.load_state_dict(stored["optimizer"])
        state.mean = stored["mean"]
        state.rng.bit_generator.state = stored["numpy_rng"]
        torch.set_rng_state(stored["torch_rng"])
