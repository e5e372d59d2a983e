"""Heart rate variability, on series of known power."""

import numpy as np
import pandas as pd
import pytest
from helpers import tabled
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skecg._measure import hrv


def beats_of(seconds, wave, mean=0.85):
    """Return the times of beats whose interval is the mean plus a function of time."""
    times = [0.1]
    while times[-1] < seconds:
        times.append(times[-1] + mean + wave(times[-1]))
    return np.array(times[:-1])


def sine(size, hz):
    return lambda time: size * np.sin(2 * np.pi * hz * time)


@given(st.lists(st.floats(400, 1500) | st.just(np.nan), min_size=12, max_size=40))
def test_time_measures_agree_with_their_definitions(nn_ms):
    found = hrv.time_measures(np.array(nn_ms))
    known = pd.Series(nn_ms).dropna()
    changes = pd.Series(nn_ms).diff().dropna()
    assert_allclose(found["sdnn_ms"], known.std() if len(known) >= 5 else np.nan, atol=1e-6)
    assert_allclose(found["rmssd_ms"], (changes**2).mean() ** 0.5 if len(changes) >= 4 else np.nan)


@pytest.mark.parametrize(("hz", "band"), [(0.02, "vlf_ms2"), (0.1, "lf_ms2"), (0.25, "hf_ms2")])
def test_a_rhythms_power_lies_in_its_band_even_with_gaps(hz, band):
    times = [0.0]
    while times[-1] < 620:
        times.append(times[-1] + 0.8 + 0.04 * np.sin(2 * np.pi * hz * times[-1]))
    nn_ms = 1000 * np.diff(times, prepend=np.nan)
    nn_ms[50::50] = np.nan
    found = hrv.all_measures(np.array(times), nn_ms, times[-1])
    assert found[band] == pytest.approx(40**2 / 2, rel=0.08)
    assert found["vlf_ms2"] + found["lf_ms2"] + found["hf_ms2"] < 1.05 * found[band]


@pytest.mark.parametrize("period", [12, 20, 33])
def test_premature_beats_take_no_power_from_the_high_band(period):
    times = beats_of(300, sine(0.03, 0.25))
    labels = np.where(np.arange(times.size) % period == 5, "V", "N")
    times[labels == "V"] -= 0.3
    assert tabled(times, labels, 300).hrv["hf_ms2"] == pytest.approx(450, rel=0.1)


@pytest.mark.parametrize("start", [0, 70, 122, 240])
def test_a_gap_moves_no_power_to_a_lower_band(start):
    times = beats_of(300, sine(0.04, 0.1))
    kept = times[(times < start) | (times > start + 56)]
    found = tabled(kept, seconds=300, hidden=[(start, start + 56)]).hrv
    assert found["lf_ms2"] == pytest.approx(800, rel=0.1)
    assert found["vlf_ms2"] < 40


def test_a_burst_counts_the_same_wherever_it_lies():
    def power(start):
        times = beats_of(900, lambda t: sine(0.04, 0.25)(t) * (start < t < start + 40))
        return tabled(times, seconds=900).hrv["hf_ms2"]

    assert_allclose([power(start) for start in (0, 130, 280, 855)], 800 * 40 / 900, rtol=0.12)


@pytest.mark.parametrize(
    ("seconds", "name"), [(60, "hf_ms2"), (120, "lf_ms2"), (270, "vlf_ms2"), (600, "sdann_ms")]
)
def test_a_measure_is_given_from_exactly_the_length_that_it_needs(seconds, name):
    times = beats_of(seconds, sine(0.03, 0.25))
    assert np.isfinite(tabled(times, seconds=seconds).hrv[name])
    assert np.isnan(tabled(times[times < seconds - 3], seconds=seconds - 3).hrv[name])


def test_pnn50_is_a_share_of_the_intervals():
    intervals = [800] * 5 + [880] + [800] * 6
    assert hrv.time_measures(np.array(intervals, float))["pnn50"] == pytest.approx(100 * 2 / 12)


def test_a_rat_has_no_adult_bands_but_can_have_its_own():
    times = beats_of(120, sine(0.004, 1.2), mean=0.17)
    assert tabled(times, seconds=120).hrv[["lf_ms2", "hf_ms2", "lf_hf"]].isna().all()
    found = tabled(times, seconds=120, hrv_bands={"lf": (0.2, 0.75), "hf": (0.75, 2.5)}).hrv
    assert found["hf_ms2"] == pytest.approx(8, rel=0.1)
    assert found["lf_hf"] < 0.05


@given(st.integers(3, 90), st.floats(0.5, 1.2))
def test_a_missed_or_a_false_beat_is_no_sinus_cycle(place, mean):
    times = beats_of(100 * mean, sine(0.03 * mean, 0.25), mean)
    true = tabled(times).summary["rmssd_ms"]
    missed = np.delete(times, place)
    false = np.insert(times, place, times[place] - 0.3 * mean)
    for spoilt in (missed, false):
        assert tabled(spoilt).summary["rmssd_ms"] == pytest.approx(true, rel=0.05)


def test_a_deep_sinus_arrhythmia_is_kept_whole():
    m = tabled(beats_of(120, sine(0.22, 0.2), mean=1.0))
    assert m.summary["rmssd_ms"] > 170
    assert m.beats["nn_ms"][1:].notna().all()
