import tracemalloc

import numpy as np
import pandas as pd
import pytest
from helpers import ecg, write_ptb_xl, write_strip
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score

from skecg.benchmark._suite import Options
from skecg.benchmark.classifiers import common
from skecg.benchmark.classifiers import ptb_xl as suite
from skecg.datasets import load_strips

TWELVE_LEADS = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{n}" for n in range(1, 7))]


@pytest.fixture
def ptb_xl(tmp_path):
    write_ptb_xl(tmp_path)
    return tmp_path


def test_it_has_its_own_patients_and_folds(ptb_xl):
    strips = load_strips(ptb_xl)
    assert (strips.X.shape, strips.X.dtype, strips.fs) == ((4, 1, 200), np.float32, 100)
    assert strips.groups.tolist() == ["7", "7", "8", "9"]
    assert strips.y[1] == "AFIB,CRBBB,IMI"
    assert np.shares_memory(strips.X, strips.recordings[2].signal)
    assert_allclose(strips.X[2, 0], ecg(2, 100, seed=2), atol=1e-3)
    assert load_strips(ptb_xl, split="train").folds.tolist() == [1, 1, 9]
    assert load_strips(ptb_xl, split="test").folds.tolist() == [10]


@pytest.mark.parametrize(("fs", "copy"), [(100, "_lr"), (250, "_hr"), (500, "_hr")])
def test_the_rate_chooses_the_copy(ptb_xl, fs, copy):
    strips = load_strips(ptb_xl, fs=fs)
    assert (strips.X.shape[-1], strips.records[0][-3:]) == (2 * fs, copy)


def test_one_copy_is_enough_but_no_bandwidth_is_made_up(ptb_xl):
    (ptb_xl / "records100").rename(ptb_xl / "away")
    assert load_strips(ptb_xl).fs == 500
    (ptb_xl / "away").rename(ptb_xl / "records100")
    (ptb_xl / "records500").rename(ptb_xl / "away")
    with pytest.raises(FileNotFoundError, match="records500"):
        load_strips(ptb_xl, fs=500)


def test_named_classes(ptb_xl):
    y = load_strips(ptb_xl, classes="superclasses", multilabel=True).y
    assert y.to_dict("list") == {
        "normal ECG": [1, 0, 0],
        "myocardial infarction": [0, 1, 0],
        "ST/T change": [0, 0, 0],
        "conduction disturbance": [0, 1, 1],
        "hypertrophy": [0, 0, 0],
    }
    single = load_strips(ptb_xl, classes="superclasses").y
    assert single.tolist() == ["normal ECG", "conduction disturbance"]
    rhythms = load_strips(ptb_xl, classes="rhythms", multilabel=True).y
    assert rhythms.sum().to_dict() == {"sinus rhythm": 1, "atrial fibrillation": 2}


def test_every_split_has_the_same_columns(ptb_xl):
    train, test = (load_strips(ptb_xl, multilabel=True, split=s).y for s in ("train", "test"))
    assert list(train) == list(test)
    assert test.loc[0].idxmax() == "complete right bundle branch block"


def test_overlapping_diagnoses_are_kept_under_readable_names(tmp_path):
    for number, codes in enumerate(["59118001,164889003", "59118001", "426783006,123"]):
        write_strip(tmp_path / f"{number}.hea", seed=number, comments=[f"Dx: {codes}"])
    classes = {"block": 59118001, "af": ["164889003"]}
    assert load_strips(tmp_path, classes=classes).y.tolist() == ["block"]
    y = load_strips(tmp_path, classes=classes, multilabel=True).y
    assert y.to_dict("list") == {"block": [1, 1, 0], "af": [1, 0, 0]}
    names = ["123", "atrial fibrillation", "right bundle branch block", "sinus rhythm"]
    assert list(load_strips(tmp_path, multilabel=True).y) == names
    with pytest.raises(ValueError, match=r"needs PTB-XL's ptbxl_database\.csv"):
        load_strips(tmp_path, classes="superclasses")


def test_a_bar_counts_the_strips(ptb_xl, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")  # so that the bar takes the pipe for a terminal
    monkeypatch.setenv("TERM", "xterm")
    load_strips(ptb_xl)
    assert not capsys.readouterr().err
    load_strips(ptb_xl, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_long_first_strip_reserves_no_room_for_the_short_ones(tmp_path):
    for number, seconds in enumerate([2000] + [2] * 40):
        write_strip(tmp_path / f"{number:02}.hea", seconds=seconds, seed=number, comments=["Dx: 1"])
    tracemalloc.start()
    strips = load_strips(tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * strips.X[0].nbytes
    assert_allclose(strips.X[40][0], ecg(2, 100, seed=40), atol=1e-3)


def test_the_aurocs_of_drawn_patients_equal_those_of_scikit_learn():
    rng = np.random.default_rng(0)
    y = rng.random((90, 3)) < 0.4
    scores = (y + rng.normal(size=y.shape)).round()  # with many ties
    patients = np.arange(90) // 3
    weights = common._times_drawn(30)[:5, patients]
    expected = [roc_auc_score(y, scores, sample_weight=own) for own in weights]
    assert_allclose(common.drawn_aurocs(y, scores, patients)[:5], expected)
    assert expected[0] == roc_auc_score(y, scores)


def simulated_split(seeds):
    """Twelve-lead strips, of which every second is upside down and every third fibrillates."""
    is_af = seeds % 3 == 0
    is_inverted = seeds % 2 == 0
    leads = [
        ecg(10, 100, seed, rhythm="af" if af else "sinus")
        for seed, af in zip(seeds, is_af, strict=True)
    ]
    signs = np.where(is_inverted, -1, 1)[:, None, None]
    sizes = np.r_[0.6, 1, 0.4, -0.8, 0.1, 0.7, np.linspace(0.5, 1.5, 6)]
    X = signs * sizes[:, None] * np.array(leads)[:, None]
    y = {"superclasses": np.c_[is_inverted, ~is_inverted], "rhythms": np.c_[is_af, ~is_af]}
    table = pd.concat({task: pd.DataFrame(own) for task, own in y.items()}, axis=1)
    return suite._Strips(X, TWELVE_LEADS, seeds, table.astype(int))


def test_the_suite_reads_both_tasks_of_a_split(ptb_xl, monkeypatch):
    monkeypatch.setattr(suite, "folder_of", lambda _: ptb_xl)
    y = suite._strips("train", Options()).y
    assert y["rhythms"]["atrial fibrillation"].tolist() == [0, 1, 1]
    assert y["superclasses"].sum(axis=1).tolist() == [1, 2, 0]


def test_the_suite_scores_the_features(data):
    training = simulated_split(np.arange(48) % 12)  # boosting needs 20 strips in each leaf
    table = suite.feature_table(training, simulated_split(np.arange(12, 18)))
    assert min(table.rows["as recorded"]) > 0.8


def test_the_suite_shows_the_loss_behind_a_harmful_method(data, torch):
    methods = {common.NO_CLEANING: np.asarray, "inverting": np.negative}
    splits = simulated_split(np.arange(12)), simulated_split(np.arange(12, 24))
    first, *others = suite.denoiser_tables(*splits, methods, steps=12)
    assert len(others) == 3
    assert first.rows[common.NO_CLEANING][:3] == [1, 0, 0]
    assert first.rows["inverting"][:3] == [0, -1, -1]
