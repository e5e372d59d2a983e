"""Episodes, counts and annotations, from tables of beats whose answer is plain."""

import re

import numpy as np
import pytest
from helpers import tabled
from hypothesis import given
from hypothesis import strategies as st

from skecg._measure.episodes import _surest_stretch
from skecg._measure.measurement import annotations_of


def of_labels(labels, interval=0.5, **options):
    return tabled(0.5 + interval * np.arange(len(labels)), labels, **options)


def rows(m):
    return m.episodes[["kind", "start", "end"]].round(2).to_numpy().tolist()


def rhythm_marks(m):
    return [(round(mark.time, 2), mark.note) for mark in annotations_of(m) if mark.label == "+"]


@given(st.lists(st.sampled_from(["N", "V", "S", "P", "NV", "NNV", "Q"]), min_size=1, max_size=40))
def test_runs_couplets_and_patterns_are_those_that_a_search_of_the_labels_finds(parts):
    labels = "".join(parts)
    m = of_labels(labels)
    patterns = {
        "v_run": "V{3,}",
        "s_run": "S{3,}",
        "paced": "P{3,}",
        "bigeminy": "(?<!V)V([NS]V(?!V)){2,}",
        "trigeminy": "(?<!V)V([NS]{2}V(?!V)){2,}",
    }
    expected = [
        [kind, 0.5 + 0.5 * found.start(), 0.5 * found.end()]
        for kind, pattern in patterns.items()
        for found in re.finditer(pattern, labels)
    ]
    assert sorted(rows(m)) == sorted(expected)
    assert m.summary["n_couplets"] == re.findall("V+", labels).count("VV")


@pytest.mark.parametrize(("seconds", "end", "n_found"), [(100, 14, 0), (100, 40, 1), (20, 20, 1)])
def test_fibrillation_lasts_half_a_minute_or_most_of_a_strip(seconds, end, n_found):
    m = tabled(np.arange(0.5, seconds, 0.8), seconds=seconds, rhythms=[("af", 5, end)])
    assert len(m.episodes) == n_found
    assert m.beats["nn_ms"][m.beats["time"].between(5, end)].isna().all()


def test_the_share_of_fibrillation_is_one_of_the_time_that_could_be_read():
    m = tabled(np.arange(0.4, 60, 0.8), seconds=120, hidden=[(60, 120)], rhythms=[("af", 0, 60)])
    assert m.summary[["af_share", "usable_share"]].tolist() == pytest.approx([1, 0.5])


def test_a_lasting_rhythm_ends_where_corrected_beats_contradict_it():
    m = of_labels("N" * 4 + "Q" * 20 + "N" * 4, rhythms=[("v_run", 2.3, 12.2)])
    assert rows(m) == [["v_run", 2.3, 12.2]]
    beats = m.beats.copy()
    beats.loc[14:, "label"] = "N"
    assert rows(m.with_beats(beats)) == [["v_run", 2.3, 7.1]]
    assert m.with_beats(beats.assign(label="N")).episodes.empty


def test_the_graver_of_two_episodes_names_the_rhythm_and_the_other_goes_on_after_it():
    m = of_labels("N" * 9 + "V" * 5 + "Q" * 4 + "N" * 70, rhythms=[("af", 1, 40), ("vf", 7.2, 9.2)])
    assert rhythm_marks(m) == [
        (0.95, "(AFIB"),
        (4.95, "(VT"),
        (7.05, "(AFIB"),
        (7.15, "(VF"),
        (9.25, "(AFIB"),
        (40.05, "(N"),
    ]


@pytest.mark.parametrize(
    ("label", "interval", "names"),
    [
        ("V", 0.4, ["(VT", "(N"]),
        ("V", 1.0, ["(IVR", "(N"]),
        ("S", 0.4, ["(SVTA", "(N"]),
        ("S", 1.0, []),
        ("P", 1.0, ["(P", "(N"]),
    ],
)
def test_only_a_fast_run_is_named_a_tachycardia(label, interval, names):
    assert [name for _, name in rhythm_marks(of_labels(f"NN{label * 5}NN", interval))] == names


@given(st.text("NNVSP", min_size=1, max_size=30), st.sampled_from([0.05, 0.4, 2.5]))
def test_annotations_are_unique_and_sorted_as_wfdb_wants_and_a_run_holds_its_beats(
    labels, interval
):
    m = of_labels(labels, interval, rhythms=[("av_block", 0.55, 1.0)], fs=100)
    marks = annotations_of(m)
    keys = [(round(100 * mark.time), mark.codes[2], mark.codes[1]) for mark in marks]
    assert keys == sorted(set(keys))
    if interval == 0.4:
        text = "".join(mark.note or mark.label for mark in marks)
        assert len(re.findall(r"\(VTV{3,}(\(|$)", text)) == m.summary["n_v_runs"]


def test_a_run_is_as_sure_as_that_three_of_its_beats_in_a_row_are_all_right():
    assert _surest_stretch(np.array([0.5, 0.9, 0.9, 0.9, 0.6, 1.0])) == pytest.approx(0.9**3)
