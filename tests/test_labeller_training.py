"""The labeller's network and its training, on a few made-up hearts."""

import numpy as np
import pytest
from helpers import ecg
from numpy.testing import assert_allclose

import skecg
from skecg._models import labeller
from skecg._models.backend import NumpyBackend, as_matrices
from skecg._training.rhythms import recorded
from skecg._training.rhythms.example import Example, Stretch, only
from skecg._training.rhythms.prepared import prepare
from skecg.cleaner._analysis import cleaned_of
from skecg.datasets._splits import TEST, svdb_split

FS = 100


def test_no_test_patient_trains_the_labeller(data):
    names = {header.stem for header in recorded.holter_headers(data)}
    held_out = svdb_split((data / "svdb").rglob("*.hea"), "test")
    assert {"119", "800"} < names
    assert not names & {*TEST, "201", "107", *(header.stem for header in held_out)}


def test_a_window_gets_the_same_answer_alone_in_numpy_as_in_a_batch_in_torch(torch):
    from skecg._torch.backend import TorchBackend

    rng = np.random.default_rng(0)
    shapes = labeller.weight_shapes(3)
    weights = {name: rng.normal(0, 0.08, shape).astype("f4") for name, shape in shapes.items()}
    windows = [
        labeller.Window(
            rng.normal(size=(n_leads, 256, 5)), np.linspace(9, 250, n), rng.normal(size=(n, 3))
        )
        for n_leads, n in ((2, 3), (1, 0), (3, 7))
    ]
    statistics = (np.zeros(3), np.ones(3))
    backend = TorchBackend({name: torch.tensor(values) for name, values in weights.items()})
    classes, rhythms = labeller.forward(backend, labeller.make_batch(windows, 256, *statistics))
    for row, window in enumerate(windows):
        batch = labeller.make_batch([window._replace(leads=window.leads[::-1])], 256, *statistics)
        alone = labeller.forward(NumpyBackend(weights, as_matrices(weights)), batch)
        assert_allclose(
            alone[0][0, : window.beats.size], classes[row, : window.beats.size], atol=1e-3
        )
        assert_allclose(alone[1][0], rhythms[row], atol=1e-3)


@pytest.fixture(scope="module")
def examples():
    """Strips of sinus rhythm with annotated ventricular beats, and strips of fibrillation."""
    made = []
    for seed in range(6):
        rhythm = ("sinus", "af")[seed % 2]
        x, samples, symbols = ecg(12, FS, seed, rhythm=rhythm, ectopic_rate=0.2, return_beats=True)
        beats = (samples / FS, np.where(symbols == "V", "V", "NS"))
        stretch = Stretch(0, 12, only(*["af"] * (seed % 2)))
        example = Example("made up", str(seed), x[None], FS, [stretch], beats)
        made.append(prepare(example, cleaned_of(skecg.analyze(example.signal, FS))))
    return made


def test_the_labeller_learns(torch, examples):
    from skecg._training import rhythm_v1
    from skecg._training.rhythms.validation import Answer, confusions

    arrays = rhythm_v1.fit(examples, steps=60, seed=0)
    answers = [Answer(one, *labeller.Labeller(arrays).logits(one.window)) for one in examples]
    by_patient = confusions(answers, arrays["calibration"])["made up: af"]
    assert [list(counts) for counts in by_patient.values()] == [
        [(False, False)],
        [(True, True)],
    ] * 3
    is_right = [
        one.example.allowed[range(len(one.classes)), one.classes.argmax(1)] for one in answers
    ]
    assert np.concatenate(is_right).mean() > 0.9
