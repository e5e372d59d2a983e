"""The one training loop. A run that is stopped goes on from its checkpoint to the same weights."""

import time
from collections.abc import Callable, Mapping

import numpy as np
from torch import Tensor

from .._typing import Array
from .backend import TorchBackend
from .checkpoint import Checkpoint, RunState, digest
from .optimizer import Optimizer

Loss = Callable[[TorchBackend, int, np.random.Generator], Tensor]
Validation = Callable[[dict[str, Array]], Mapping[str, float]]


def train(
    optimizer: Optimizer,
    loss: Loss,
    steps: range,
    learning_rate: Callable[[int], float],
    rng: np.random.Generator,
    *,
    steps_per_update: int = 1,
    averaged_steps: int = 1,
    checkpoint: Checkpoint | None = None,
    validate: Validation | None = None,
) -> dict[str, Array]:
    """Learn from one batch at each step, and return the weights.

    The optimiser and the generator are left as the last step left them, even if that step ran in
    an earlier process. A run in several stages is therefore one call and one checkpoint for each.

    Parameters
    ----------
    optimizer : Optimizer
        With the starting weights.
    loss : callable
        ``loss(backend, step, rng)`` draws the step's batch, and returns its loss, or a vector of
        terms to be summed. It must keep no state of its own, since a checkpoint would lack that.
    steps : range
        The numbers that `loss` and `learning_rate` are given.
    learning_rate : callable
        Gives the rate of a step.
    rng : numpy.random.Generator
        For `loss`.
    steps_per_update : int, default=1
        The weights follow the mean gradient of so many batches.
    averaged_steps : int, default=1
        The result is a running mean of the weights over about so many steps.
    checkpoint : Checkpoint, optional
        Where the run is kept, and goes on from. A line of progress is printed whenever it is saved.
    validate : callable, optional
        Gives named scores of the weights, for that line.
    """
    state = RunState(optimizer, rng)
    settings = {
        "steps": steps,
        "starting weights": digest(optimizer.weights().values()),
        "optimiser": optimizer.settings,
        "learning rates": digest([np.array([learning_rate(step) for step in steps])]),
        "seed": rng.bit_generator.state,
        "steps per update": steps_per_update,
        "averaged steps": averaged_steps,
    }
    if checkpoint is not None:
        checkpoint.restore(state, settings)

    recent_terms = []
    for step in steps[state.n_done :]:
        terms = loss(optimizer.backend(), step, rng)
        (terms.sum() / steps_per_update).backward()
        state.n_done += 1
        if state.n_done % steps_per_update == 0:
            optimizer.update(learning_rate(step))
        for name, tensor in optimizer.tensors().items():
            state.mean[name].lerp_(tensor.detach(), 1 / min(state.n_done, averaged_steps))

        if checkpoint is None:
            continue
        recent_terms.append(terms.tolist())
        if state.n_done % checkpoint.every == 0 or step == steps[-1]:
            checkpoint.save(state, settings)
            scores = {} if validate is None else validate(state.mean_weights())
            _print_progress(state.n_done, len(steps), np.mean(recent_terms, axis=0), scores)
            recent_terms.clear()
    return state.mean_weights()


def _print_progress(n_done: int, n_steps: int, terms: Array, scores: Mapping[str, float]) -> None:
    parts = [f"step {n_done} of {n_steps}", f"loss {terms.round(3)}"]
    parts += [f"{name} {score:.2f}" for name, score in scores.items()]
    print(time.strftime("%X"), ", ".join(parts), flush=True)
