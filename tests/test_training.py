"""The training scripts, on a few hearts."""

import numpy as np
import pytest
from helpers import FS, detrended, ecg, gain, noisy

import skecg
from skecg._training import gmm_v1
from skecg._training.corpus import load_patients
from skecg._training.denoiser.batches import draw_batch
from skecg._training.denoiser.corpus import Heart, gather_noise, load_hearts, read_leads
from skecg._training.denoiser.hearts import Hearts
from skecg._training.denoiser.noises import Noises
from skecg._training.denoiser.stages import BROAD, FINE

NOISE = np.random.default_rng(0).standard_normal((2, 20_000))


def hearts(_=None):
    found = []
    for source, n_leads in (("mitdb", 2), ("strip", 8)):
        x, beats, symbols = ecg(40, return_beats=True)
        leads = np.outer(np.linspace(1, 2, n_leads), x)
        ectopic = beats[symbols == "V"] if n_leads == 2 else beats[:0]
        found.append(
            Heart(source, leads, beats, ectopic, beats[:0], np.zeros((n_leads, beats.size)))
        )
    return found


def gathered(_=None):
    return NOISE[:, :3600]


def test_edited_windows_keep_their_beats_under_their_labels():
    noises = Noises(dict.fromkeys(["bw", "em", "ma"], NOISE), gathered())
    batch = draw_batch(
        Hearts(hearts(), BROAD.sources),
        noises,
        BROAD._replace(shapes=((150, 1, 3584),)),
        0,
        np.random.default_rng(0),
    )
    assert np.isfinite(batch.noisy).all()
    ranges = np.ptp(
        np.lib.stride_tricks.sliding_window_view(
            np.pad(batch.ecg, [(0, 0), (0, 0), (24, 24)]), 56, -1
        )[:, :, ::8],
        axis=-1,
    )
    relative = ranges / (batch.ecg.std(axis=-1, keepdims=True) + 1e-9)
    assert np.mean(relative[batch.beat > 0.9] > 1) > 0.97


def test_the_denoisers_script_goes_on_from_its_first_stage(torch, tmp_path, monkeypatch, capsys):
    from skecg._training import unet_v2
    from skecg._training.denoiser import run

    x = ecg()[None, :3584]
    tiny = {"shapes": ((1, 1, 1024), (1, 3, 1024))}
    monkeypatch.setattr(unet_v2, "BROAD", BROAD._replace(**tiny))
    monkeypatch.setattr(unet_v2, "FINE", FINE._replace(**tiny))
    for name, value in {
        "load_hearts": hearts,
        "gather_noise": gathered,
        "load_noise": lambda *_: dict.fromkeys(["bw", "em", "ma"], NOISE),
        "validation_cases": lambda _: {"white": (noisy(x), x)},
    }.items():
        monkeypatch.setattr(run, name, value)

    def train(seed=0):
        unet_v2.make_weights(tmp_path, tmp_path, steps=6, seed=seed)
        return skecg.NeuralDenoiser(fs=FS, weights=tmp_path / "weights.npz").transform(x)

    whole = train()
    assert len(capsys.readouterr().out.splitlines()) == 2  # one for each stage
    (tmp_path / "from-step-2.pt").unlink()
    (tmp_path / "weights.npz").unlink()
    assert np.array_equal(train(), whole)
    assert len(capsys.readouterr().out.splitlines()) == 1
    with pytest.raises(ValueError, match="seed"):
        train(seed=1)


@pytest.mark.parametrize("weights", ["unet-v1", "unet-v2"])
def test_the_torch_module_denoises_like_numpy_and_learns(torch, weights):
    clean = detrended(np.array([ecg(10, seed=seed) for seed in range(2)]))
    X, denoiser = (
        noisy(clean, 5),
        skecg.NeuralDenoiser(fs=FS, weights=weights, remove_baseline=True),
    )
    module, inputs = denoiser.to_torch(), torch.tensor(1000 * X + 512, requires_grad=True)
    output = module(inputs) / 1000
    assert gain(denoiser.transform(X), X, output.detach().numpy()) > 15
    (output.square().mean() + module(inputs[None]).square().mean()).backward()
    learning = [tensor for tensor in module.parameters() if tensor.any()]  # unet-v1 lacks some
    assert all(tensor.grad.isfinite().all() and tensor.grad.any() for tensor in learning)
    assert inputs.grad.any()
    with pytest.raises(ValueError, match="NaN"):
        module(inputs * np.nan)
    with pytest.raises(ValueError, match="Resampler"):
        denoiser.set_params(fs=500).to_torch()


@pytest.fixture
def few_records(data, tmp_path, monkeypatch):
    """A data folder with the first files of each database."""
    for name in ("mitdb", "qtdb", "nstdb"):
        (tmp_path / name).symlink_to(data / name)
    for name in ("chapman", "challenge-2021", "challenge-2011", "challenge-2017", "vfdb"):
        (tmp_path / name).mkdir()
        for header in sorted((data / name).rglob("*.hea"))[:4]:
            for file in header.parent.glob(f"{header.stem}.*"):
                (tmp_path / name / file.name).symlink_to(file)
    for module in ("corpus", "denoiser.corpus"):
        monkeypatch.setattr(f"skecg._training.{module}.TRAIN", ("208",))
    monkeypatch.setattr("skecg._training.corpus.QT_TRAIN", ("sel30",))
    monkeypatch.setattr("skecg._training.denoiser.corpus.QT_TRAIN_APART", ("sel30",))
    return tmp_path


def test_the_priors_script(few_records, monkeypatch):
    def small(**settings):
        return skecg.GMMPatchPrior(**settings | {"n_components": 4, "max_patches": 5000})

    monkeypatch.setattr(gmm_v1, "GMMPatchPrior", small)
    fitted, x = gmm_v1.fit_prior(load_patients(few_records)), noisy(ecg())
    assert gain(ecg(), x, skecg.GMMDenoiser(fs=FS, prior=fitted).transform(x)) > 5


def test_the_networks_corpus_leaves_out_the_held_out_strips(few_records):
    found = load_hearts(few_records)
    assert {"mitdb", "qtdb", "strip"} <= {heart.source for heart in found}
    assert all(np.isfinite(heart.signal).all() for heart in found)
    for header in sorted((few_records / "chapman").glob("*.hea"))[:2]:  # test, validation
        held_out = read_leads(header)[0]
        assert not any(np.array_equal(heart.signal[0], held_out) for heart in found)
    assert np.isfinite(gather_noise(few_records)).all()
