"""The labeller's network and its training, on a few made-up hearts."""

import numpy as np
import pytest
from helpers import ecg
from numpy.testing import assert_allclose

import skecg
from skecg._models import labeller
from skecg._models.backend import NumpyBackend, as_matrices
from skecg._models.usual_beats import usual_leads
from skecg._training.rhythms import corpus, donors, made_up, recorded
from skecg._training.rhythms.example import Example, Stretch, only
from skecg._training.rhythms.prepared import fold_of, prepare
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
            rng.normal(size=(n_leads, 256, 6)), np.linspace(9, 250, n), rng.normal(size=(n, 3))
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


def test_the_usual_beat_leaves_only_the_odd_one():
    times = np.arange(2000.0)
    beats = np.cumsum(np.random.default_rng(0).uniform(85, 95, 20))
    lead = sum(np.exp(-(((times - beat) / 4) ** 2)) for beat in beats)
    odd_wave = np.exp(-(((times - beats[9] + 15) / 4) ** 2))
    weights = np.where(np.arange(20) == 9, 1e-4, 1)
    assert_allclose(usual_leads((lead + odd_wave)[None], beats, weights)[0], lead, atol=0.01)


@pytest.mark.parametrize("course", made_up._COURSES, ids="+".join)
def test_a_made_up_recording_has_the_rhythms_and_the_beats_that_it_states(course, monkeypatch):
    monkeypatch.setattr(made_up, "_COURSES", {course: 1.0})
    rng = np.random.default_rng(1)
    donor, *lenders = (donors.drawn_donor("drawn", rng) for _ in range(3))
    example = made_up.made_up(donor, lenders, rng)
    stated = {name for one in example.stretches for name, is_on in one.rhythms.items() if is_on}
    assert set(course) - {"sinus"} <= stated <= {*course, "svt", "vt"}  # any focus may run
    if course in (("sinus",), ("af",), ("av_block",)):
        found = skecg.find_beats(example.signal, example.fs) / example.fs
        assert np.mean(np.abs(found[:, None] - example.beats[0]).min(axis=1) < 0.15) > 0.95


def test_made_up_hearts_borrow_only_within_their_fold(data, monkeypatch):
    x, samples, symbols = ecg(30, FS, ectopic_rate=0.2, return_beats=True)
    beats = (samples / FS, np.where(symbols == "V", "V", "N"))
    example = Example("mitdb", "", np.array([x, -x]), FS, [Stretch(0, 30, only())], beats)
    prepared = prepare(example, cleaned_of(skecg.analyze(example.signal, FS)))
    (donor,) = donors.donors_of(prepared, np.random.default_rng(0))
    assert np.abs(donor.normal[0][0]).argmax() == pytest.approx(donors.BEFORE_MARK * 250, abs=2)
    assert donor.p_waves
    assert donor.ventricular

    # The waves of the other folds are NaN, which would show in any heart that used them.
    spoilt = donors.Donor("", *([np.nan * wave for wave in waves] for waves in donor[1:]))
    names = list(map(str, range(20)))
    everyone = [(spoilt if fold_of(name) else donor)._replace(patient=name) for name in names]
    monkeypatch.setattr(corpus, "_PART_SIZE", 15)
    made = list(corpus.made_up_examples(data, everyone, part=0))
    assert {fold_of(one.patient) for one in made} == {0}
    assert all(np.isfinite(one.signal).all() for one in made)
