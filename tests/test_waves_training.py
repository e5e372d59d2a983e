"""The labels from which ``waves-v2`` learns."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from skecg._models.delineator import N_CLASSES, NONE, QRS, P, T
from skecg._training.delineator import corpus, drawn, ptb_xl
from skecg._training.delineator.corpus import Strip, only


def test_a_drawn_heart_is_flat_after_the_labelled_end_of_its_t_wave(monkeypatch):
    monkeypatch.setattr(drawn, "_RHYTHM_SHARES", {"sinus": 0.5, "complete block": 0.5})
    monkeypatch.setattr(drawn, "_T_SHARES", {"plain": 0.5, "notched": 0.5})
    rng = np.random.default_rng(0)
    is_flat = []
    for _ in range(40):
        ecg, allowed, _ = drawn.draw_heart(rng)
        is_rest = np.all(allowed[0] == only(NONE), axis=-1)
        last_wave = np.maximum.accumulate(np.where(is_rest, 0, np.arange(is_rest.size)))
        follows_t_wave = is_rest & allowed[0, last_wave, T]
        is_flat += list(np.abs(ecg[:, follows_t_wave]).max(axis=0) < 1e-3)
    assert np.mean(is_flat) > 0.99


def test_only_the_training_folds_and_plain_rhythms_of_ptb_xl_train(tmp_path):
    rows = [
        ("sinus", 8, {"SR": 0, "CLBBB": 100}, None),
        ("fibrillation", 1, {"AFIB": 100, "CLBBB": 100}, None),
        ("validation", 9, {"SR": 0, "CLBBB": 100}, None),
        ("test", 10, {"AFIB": 100}, None),
        ("paced", 1, {"SR": 0, "CLBBB": 100, "PACE": 100}, None),
        ("ectopic", 1, {"SR": 0, "CLBBB": 100}, "1ES"),
    ]
    table = pd.DataFrame(rows, columns=["filename_lr", "strat_fold", "scp_codes", "extra_beats"])
    (tmp_path / "ptb-xl").mkdir()
    table.to_csv(tmp_path / "ptb-xl" / "ptbxl_database.csv", index_label="patient_id")
    assert ptb_xl.training_files(tmp_path) == {"sinus": True, "fibrillation": False}


@pytest.mark.parametrize("is_sinus", [True, False])
def test_a_p_wave_seen_in_one_beat_is_given_to_all_in_sinus_rhythm_alone(is_sinus):
    beats = np.array([200, 400, 600])
    logits = np.tile(10.0 * only(NONE), (2, 800, 1))
    logits[:, 150:175] = 10 * only(P)
    allowed = np.ones(logits.shape, bool)
    allowed[..., P] = is_sinus
    teacher = SimpleNamespace(logits=lambda *_: logits)
    labelled = ptb_xl.weakly_labelled(Strip(np.zeros((2, 800)), allowed, beats), teacher)
    is_p_wave = np.all(labelled.allowed == only(P), axis=-1)
    assert np.all(is_p_wave[:, beats - 38] == is_sinus)
    assert not is_p_wave[:, beats - 70].any()


def test_p_waves_are_allowed_in_a_sinus_strip_that_has_no_mark_of_one(tmp_path, monkeypatch):
    (tmp_path / "ludb").mkdir()
    for number, rhythm in enumerate(["Sinus rhythm", "Sinus rhythm", "Atrial fibrillation"]):
        (tmp_path / "ludb" / f"{number}.hea").write_text(f"#Rhythm: {rhythm}.")
    monkeypatch.setattr(corpus, "numbered_split", lambda headers, _: sorted(headers))
    monkeypatch.setattr(corpus, "_NOISE_SNR_DB", (None,))
    strips = [
        Strip(np.zeros((1, 2)), np.eye(N_CLASSES, dtype=bool)[None, classes], np.array([1]))
        for classes in ([P, QRS], [NONE, QRS], [NONE, QRS])
    ]
    marked, (unmarked,) = corpus.part_by_p_marks(strips, tmp_path, "train")
    assert np.array_equal(unmarked.allowed[0], [only(NONE, P), only(QRS)])
    assert [strip.allowed[0, 0, P] for strip in marked] == [True, False]
