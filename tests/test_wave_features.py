"""The steps that give the measurements as columns, and the analysis that they share."""

import pickle

import numpy as np
import pytest
from helpers import FS, ecg, heart, noisy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline, make_union

import skecg
from skecg._base.memory import RecentResults
from skecg.features import _measured
from skecg.io import Recording

BEAT = heart([0.9] * 6)
# The limb leads of a heart whose axis is 30 degrees, and a chest lead.
GAINS = {"I": np.cos(np.pi / 6), "II": np.cos(np.pi / 6), "aVF": 0.75**0.5 / 2, "V1": -0.7}


def recording(names=tuple(GAINS), spell=str, **options):
    return Recording([GAINS[name] * BEAT for name in names], FS, list(map(spell, names)), **options)


def as_table(step):
    return step.set_output(transform="pandas")


@pytest.fixture
def analyses(monkeypatch):
    """Start with nothing in memory, and list the records that are analysed."""
    analysed = []

    def analyze(leads, *arguments, **options):
        analysed.append(leads)
        return skecg.analyze(leads, *arguments, **options)

    monkeypatch.setattr(_measured, "_REMEMBERED", RecentResults(2**24))
    monkeypatch.setattr(_measured, "analyze", analyze)
    return analysed


def test_wave_features_are_the_true_ones_and_those_of_measure():
    (row,) = as_table(skecg.WaveFeatures()).fit_transform([recording()]).to_dict("records")
    assert row["heart_rate"] == pytest.approx(60 / 0.9, abs=0.1)
    assert row["qrs_axis"] == pytest.approx(30, abs=2)
    assert row["V1_q_mv"] == pytest.approx(-0.7 * BEAT.max(), rel=0.05)
    measurement = skecg.measure(recording())
    amplitudes = measurement.leads.stack().items()
    expected = dict(measurement.summary) | {"_".join(key): value for key, value in amplitudes}
    shared = sorted(row.keys() & expected.keys())
    assert len(shared) == 8 + 6 * len(GAINS)
    assert_allclose([row[name] for name in shared], [expected[name] for name in shared], atol=1e-3)
    assert row["p_ms"] == pytest.approx(4.5 * 22, abs=20)  # a Gaussian of 22 ms
    assert row["p_ms"] + row["pr_segment_ms"] == pytest.approx(row["pr_ms"], abs=3)
    assert row["qrs_t_angle"] < 3


def test_the_voltage_indices_need_their_leads():
    gains = {"V1": -0.5, "V3": -0.8, "V5": 1.5, "V6": 1.0, "aVL": 0.4}
    X = [Recording([gain * BEAT for gain in gains.values()], FS, list(gains)), recording()]
    table = as_table(skecg.WaveFeatures()).fit_transform(X)[["sokolow_lyon_mv", "cornell_mv"]]
    assert_allclose(table / BEAT.max(), [[2.0, 1.2], [np.nan, np.nan]], rtol=0.05)


@settings(max_examples=4)
@given(
    names=st.lists(st.sampled_from(list(GAINS)), min_size=1, unique=True),
    spell=st.sampled_from([str.lower, "ECG {}".format]),
    is_cached=st.booleans(),
)
def test_records_line_up_by_name(names, spell, is_cached):
    steps = make_union(skecg.WaveFeatures(), skecg.MedianBeat(flatten=True))
    step = as_table(skecg.Cached(steps) if is_cached else steps)
    other = recording(names, spell)
    together = step.fit_transform([recording(), other])
    assert list(together) == list(step.get_feature_names_out())
    assert_array_equal(step.transform([other]), together[1:])
    for lead in GAINS:
        t_wave = 0.3 * GAINS[lead] * np.array([1, 1 if lead in names else np.nan])
        beat = {time: together[f"medianbeat__{lead}_{time}"] for time in ("-80ms", "+260ms")}
        assert_allclose(together[f"wavefeatures__{lead}_t_mv"], t_wave, atol=0.03)
        assert_allclose(beat["+260ms"] - beat["-80ms"], t_wave, atol=0.03)


def test_leads_name_the_rows_of_arrays_and_choose_among_those_of_recordings():
    array = recording().signal[None]
    named = as_table(skecg.WaveFeatures(fs=FS, leads=list(GAINS))).transform(array)
    assert named.equals(as_table(skecg.WaveFeatures()).transform([recording()]))
    unnamed = as_table(skecg.WaveFeatures(fs=FS)).transform(array)
    assert unnamed["lead3_s_mv"].equals(named["V1_s_mv"])
    assert unnamed.filter(like="axis").isna().all(axis=None)
    chosen = as_table(skecg.WaveFeatures(leads=["V1"])).transform([recording()])
    assert chosen.equals(named.drop(columns=named.filter(regex="^(I|II|aVF)_").columns))


def test_repeated_names_and_unknown_units():
    twice = Recording([BEAT, 2 * BEAT], FS, ["ECG", "ECG"])
    counts = Recording(twice.signal, FS, twice.leads, "unknown")
    table = as_table(skecg.WaveFeatures()).fit_transform([twice, counts, twice])
    assert_allclose(table["ECG#2_r_mv"] / table["ECG_r_mv"], [2, np.nan, 2], rtol=0.01)
    assert table["qrs_ms"].nunique() == 1


@pytest.mark.parametrize(
    "step",
    [
        skecg.WaveFeatures(fs=FS),
        skecg.MedianBeat(fs=FS),
        skecg.Cached(skecg.WaveFeatures(fs=FS)),
    ],
)
def test_a_leads_name_is_never_guessed_from_its_row(step):
    with pytest.raises(ValueError, match="fitted on Recordings and is given arrays"):
        clone(step).fit([recording()]).transform(recording().signal[None])


def test_columns_that_would_change_their_meaning_are_refused():
    array = recording().signal[None]
    with pytest.raises(ValueError, match="fitted on arrays and is given Recordings"):
        skecg.WaveFeatures(fs=FS).fit(array).transform([recording()])
    with pytest.raises(ValueError, match="have 2 leads"):
        skecg.WaveFeatures(fs=FS).fit(array).transform(array[:, :2])
    with pytest.raises(ValueError, match=r"have 1 leads.*\(n_records, n_leads, n_times\)"):
        skecg.WaveFeatures(fs=FS, leads=list(GAINS)).fit(array[0])
    with pytest.raises(NotFittedError, match="leads="):
        skecg.WaveFeatures().get_feature_names_out()


def test_hrv_is_that_of_the_true_intervals():
    intervals = 0.9 + 0.04 * np.sin(2 * np.pi * 0.25 * 0.9 * np.arange(72))
    X = [Recording(heart(intervals, 250), 250), Recording(ecg(8, rhythm="af"), FS)]
    sinus, fibrillation = as_table(skecg.HRVFeatures()).fit_transform(X).itertuples()
    assert sinus.sdnn_ms == pytest.approx(1000 * intervals.std(ddof=1), rel=0.02)
    assert sinus.rmssd_ms == pytest.approx(1000 * np.diff(intervals).std(), rel=0.02)
    assert sinus.hf_ms2 == pytest.approx(40**2 / 2, rel=0.1)  # the power of a sine
    assert np.isnan([sinus.lf_ms2, fibrillation.rmssd_ms]).all()


def every_step():
    return make_union(
        skecg.RhythmFeatures(fs=FS),
        skecg.HRVFeatures(fs=FS),
        skecg.WaveFeatures(fs=FS, leads=["I", "II"]),
        skecg.MedianBeat(fs=FS, before=0.5, after=0.7, flatten=True),
    )


X = noisy(np.array([[ecg(4, seed=seed)] * 2 for seed in range(3)]), 25)


def test_a_union_analyses_each_record_once(analyses):
    union = every_step()
    table = union.fit_transform(X)
    expected = table.copy()
    table[:] = 0  # which must not reach what is kept
    assert_array_equal(clone(union).fit_transform(X[::-1]), expected[::-1])
    assert len(analyses) == len(X)


def test_a_cached_union_analyses_each_record_once_however_many_there_are(
    analyses, monkeypatch, tmp_path
):
    monkeypatch.setattr(_measured, "_REMEMBERED", RecentResults(20_000))  # room for one
    table = skecg.Cached(every_step(), tmp_path).fit_transform(X)
    assert len(analyses) == len(X)
    assert_array_equal(table, every_step().fit_transform(X))
    assert len(analyses) > 2 * len(X)


def test_no_result_is_stale(analyses):
    x = X[:1].copy()
    step = skecg.MedianBeat(fs=FS)
    first = step.transform(x)
    x *= 2
    assert_allclose(step.transform(x), 2 * first, atol=1e-3)
    for change in {"fs": 300}, {"weights": "unet-v1"}, {"before": 0.9}:
        clone(step).set_params(**change).transform(x)
    assert len(analyses) == 5


@pytest.mark.parametrize("fs", [50, 257, 1000])
def test_the_median_beat_reaches_the_ends_of_any_window_at_any_rate(fs):
    step = skecg.MedianBeat(before=0.9, after=0.9)
    ((beat,),) = step.fit_transform([Recording(heart([0.8] * 8, fs, qrs=0.02), fs)])
    assert_allclose(beat[:500], beat[400:], atol=0.1)  # one interval apart


def test_a_step_that_was_pickled_with_the_slopes_opens_with_the_present_delineator():
    step = make_pipeline(skecg.Cached(skecg.RhythmFeatures(fs=FS))).fit(BEAT[None])
    width = list(step.get_feature_names_out()).index("qrs_width")
    expected = skecg.measure(BEAT, FS).summary["qrs_ms"] / 1000
    step[0].estimator.delineator = "slopes"
    restored = pickle.loads(pickle.dumps(step))
    assert restored[0].estimator.delineator == "pretrained"
    assert restored.transform(BEAT[None])[0, width] == pytest.approx(expected, abs=0.002)
    with pytest.raises(ValueError, match="'slopes'"):
        skecg.RhythmFeatures(fs=FS, delineator="slopes").fit(BEAT[None])


@pytest.mark.parametrize("strength", [0, 1])
def test_the_steps_are_views_of_the_measurement_at_their_strength(strength):
    x = noisy(BEAT, 8)
    m = skecg.measure(x, FS, strength=strength)
    options = {"fs": FS, "strength": strength}
    assert_allclose(skecg.HRVFeatures(**options).fit_transform([x])[0], m.hrv)
    waves = as_table(skecg.WaveFeatures(**options)).fit_transform([x]).iloc[0]
    assert waves["qt_ms"] == m.summary["qt_ms"]
    assert waves["lead0_r_mv"] == pytest.approx(m.leads["r_mv"].item(), abs=1e-6)
    (beat,) = skecg.MedianBeat(before=0.5, after=0.7, **options).fit_transform([x])
    assert_allclose(beat, m.dominant_beat[0], atol=1e-6)


def test_amplitudes_need_a_unit_in_which_a_heart_has_that_size():
    in_mv = skecg.WaveFeatures(fs=FS).fit_transform([BEAT])
    assert_allclose(skecg.WaveFeatures(fs=FS, units="uV").fit_transform([1000 * BEAT]), in_mv, 1e-3)
    with pytest.warns(UserWarning, match="units="):
        table = as_table(skecg.WaveFeatures(fs=FS)).fit_transform([1000 * BEAT])
    assert table.filter(like="_mv").isna().all(axis=None)
    assert table["qrs_ms"].notna().all()


def test_median_beats_in_counts_never_share_a_table_with_millivolts():
    in_mv = Recording(BEAT, FS)
    in_counts = Recording(200 * BEAT, FS, units="unknown")
    together = skecg.MedianBeat().fit_transform([in_counts, in_mv])
    assert np.isnan(together).all(axis=(1, 2)).tolist() == [True, False]
    assert np.isnan(skecg.MedianBeat().fit([in_mv]).transform([in_counts])).all()
    assert_allclose(skecg.MedianBeat().fit_transform([in_counts])[0], 200 * together[1], atol=1)
