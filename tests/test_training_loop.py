"""The training loop, on a network of two layers that learns a linear map."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal

pytestmark = pytest.mark.usefixtures("torch")

MAP = np.random.default_rng(0).standard_normal((4, 4)).astype(np.float32)


def squared_error(backend, step, rng):
    """It draws from both generators, so that a checkpoint needs both."""
    import torch

    x = torch.tensor(rng.standard_normal((16, 4), np.float32)) + 0.1 * torch.randn(16, 4)
    output = x @ backend.weight("inner") @ backend.weight("last")
    return (output - x @ torch.tensor(MAP)).square().mean()


def fit(path=None, loss=squared_error, n_steps=20, seed=0, rate=0.05, start=0.5, **options):
    """Two stages on one optimiser. Checkpoints fall between updates, where a gradient waits."""
    import torch

    from skecg._torch.checkpoint import Checkpoint
    from skecg._torch.loop import train
    from skecg._torch.optimizer import Optimizer

    torch.manual_seed(0)
    weights = dict.fromkeys(["inner", "last"], start * np.eye(4, dtype=np.float32))
    optimizer = Optimizer(weights, options.pop("speed_ups", None))
    rng = np.random.default_rng(seed)
    settings = options.pop("settings", {})
    options = {"steps_per_update": 2, "averaged_steps": 8} | options
    for steps in (range(n_steps // 2), range(n_steps // 2, n_steps)):
        checkpoint = path and Checkpoint(Path(path, f"{steps.start}.pt"), settings, every=3)
        weights = train(
            optimizer, loss, steps, lambda _: rate, rng, checkpoint=checkpoint, **options
        )
    return weights


def recording(steps, stop_at=None):
    """Return the loss, made to list its steps and to stop at one."""

    def loss(backend, step, rng):
        if step == stop_at:
            raise KeyboardInterrupt
        steps.append(step)
        return squared_error(backend, step, rng)

    return loss


def test_it_learns_the_map():
    weights = fit(n_steps=400)
    assert_allclose(weights["inner"] @ weights["last"], MAP, atol=0.1)


def test_it_takes_the_steps_of_a_plain_loop(torch):
    from skecg._torch.loop import train
    from skecg._torch.optimizer import Optimizer

    targets = torch.tensor(MAP)
    plain = torch.zeros(4, 1, requires_grad=True)
    adamw = torch.optim.AdamW([plain], weight_decay=0.3)
    mean = []
    for first in (0, 2):
        mean.append(plain.detach().clone())
        (plain - targets[:, first : first + 2]).square().mean().backward()
        adamw.param_groups[0]["lr"] = 0.1 * (first + 1)
        adamw.step()
        adamw.zero_grad()
        mean.append(plain.detach().clone())

    found = train(
        Optimizer({"w": np.zeros((4, 1), np.float32)}, uses_muon=False, adamw_decay=0.3),
        lambda backend, step, _: (backend.weight("w") - targets[:, [step]]).square().mean(),
        range(4),
        lambda step: 0.1 * step,
        np.random.default_rng(0),
        steps_per_update=2,
        averaged_steps=4,
    )
    assert_allclose(found["w"], np.mean(mean, axis=0), rtol=1e-5)


@pytest.mark.parametrize(("stop_at", "saved_before"), [(1, 0), (4, 3), (7, 6), (10, 10), (15, 13)])
def test_a_stopped_run_ends_with_the_same_bits(tmp_path, stop_at, saved_before):
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path, recording([], stop_at))
    steps = []
    assert_equal(fit(tmp_path, recording(steps)), fit())
    assert steps == list(range(saved_before, 20))


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_run_that_is_killed_while_it_saves_ends_with_the_same_bits(tmp_path):
    program = f"""
import os, signal, torch
from test_training_loop import fit

def save_half_and_die(state, path, save=torch.save):
    save(state, path)
    if state["n_done"] == 6:
        os.truncate(path, path.stat().st_size // 2)
        os.kill(os.getpid(), signal.SIGKILL)

torch.save = save_half_and_die
fit({str(tmp_path)!r})
"""
    killed = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parent)
    assert killed.returncode == -signal.SIGKILL
    steps = []
    assert_equal(fit(tmp_path, recording(steps)), fit())
    assert steps[0] == 3
    assert {file.name for file in tmp_path.iterdir()} == {"0.pt", "10.pt"}


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"n_steps": 30}, "steps"),
        ({"seed": 1}, "seed"),
        ({"rate": 0.01}, "learning rates"),
        ({"start": 0.4}, "starting weights"),
        ({"speed_ups": {"last": 2}}, "optimiser"),
        ({"steps_per_update": 1}, "steps per update"),
        ({"averaged_steps": 1}, "averaged steps"),
        ({"settings": {"noise": "white"}}, "noise"),
    ],
)
def test_a_checkpoint_of_other_settings_is_refused_and_kept(tmp_path, change, named):
    whole = fit(tmp_path)
    with pytest.raises(ValueError, match=rf"0\.pt is from a run that differs in its {named}"):
        fit(tmp_path, **change)
    steps = []
    assert_equal(fit(tmp_path, recording(steps)), whole)
    assert not steps


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_checkpoint_is_named(tmp_path, share):
    fit(tmp_path)
    whole = (tmp_path / "0.pt").read_bytes()
    (tmp_path / "0.pt").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(ValueError, match=r"0\.pt cannot be read as a checkpoint"):
        fit(tmp_path)


def test_each_checkpoint_reports_the_validation_of_the_mean_weights(tmp_path, capsys):
    weights = fit(tmp_path, validate=lambda weights: {"trace": weights["last"].trace()})
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) == 8
    assert "step 10 of 10" in lines[-1]
    assert lines[-1].endswith(f"trace {weights['last'].trace():.2f}")
