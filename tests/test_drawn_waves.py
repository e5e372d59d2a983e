"""What `measure` makes of drawn beats that mislead a delineator.

They are drawn otherwise than the hearts that the delineator has learnt from.
"""

import numpy as np
import pytest

import skecg

FS = 360
TIMES = np.arange(10 * FS) / FS
FIRST_QRS = 0.5  # seconds, as all times here
TOLERANCE_MS = 30


def hump(since, start, stop, height):
    return height * np.sin(np.pi * np.clip((since - start) / (stop - start), 0, 1)) ** 1.5


def ventricles(rr, t_humps, width=0.09):
    """Complexes with the humps of their T waves, each as its start, stop and height in mV."""
    since = (TIMES - FIRST_QRS) % rr
    if width < 0.12:
        qrs = np.interp(since / width, [0, 0.15, 0.45, 0.75, 1], [0, -0.1, 1.2, -0.25, 0])
    else:
        qrs = np.interp(since / width, [0, 0.3, 0.5, 0.7, 1], [0, 0.9, 0.8, 1, 0])
    return qrs + sum(hump(since, *t_hump) for t_hump in t_humps)


def p_waves(interval, pr=0.16):
    return hump((TIMES - FIRST_QRS + pr) % interval, 0, 0.1, 0.13)


def measure(x):
    return skecg.measure(x + 0.005 * np.random.default_rng(0).standard_normal(x.size), FS)


def count(measurement, wave):
    return np.count_nonzero(measurement.waves["wave"] == wave)


@pytest.mark.parametrize("height", [0.14, 0.24])
@pytest.mark.parametrize("start", [0.34, 0.38])
def test_a_notched_t_wave_ends_with_its_second_hump(start, height):
    x = ventricles(1, [(0.2, 0.39, 0.3), (start, 0.52, height)]) + p_waves(1)
    assert measure(x).summary["qt_ms"] == pytest.approx(520, abs=TOLERANCE_MS)


def test_a_u_wave_does_not_lengthen_the_qt_interval():
    x = ventricles(1, [(0.2, 0.39, 0.3), (0.41, 0.56, 0.04)]) + p_waves(1)
    assert measure(x).summary["qt_ms"] == pytest.approx(390, abs=TOLERANCE_MS)


@pytest.mark.parametrize("phase", [0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize(("rr", "qt"), [(0.4, 0.27), (0.8, 0.36)])
def test_flutter_waves_give_no_wrong_interval(rr, qt, phase):
    sawtooth = np.interp((5 * TIMES + phase) % 1, [0, 0.8, 1], [0.12, -0.12, 0.12])
    summary = measure(ventricles(rr, [(0.5 * qt, qt, 0.3)]) + sawtooth).summary
    assert np.isnan(summary["qt_ms"]) or abs(summary["qt_ms"] - 1000 * qt) < TOLERANCE_MS
    assert np.isnan(summary["pr_ms"])


@pytest.mark.parametrize(("rr", "qt"), [(1, 0.46), (0.65, 0.41)])
def test_a_wide_complex_has_its_pr_interval(rr, qt):
    x = ventricles(rr, [(0.18, qt, -0.4)], width=0.16) + p_waves(rr, pr=0.19)
    assert measure(x).summary["pr_ms"] == pytest.approx(190, abs=TOLERANCE_MS)


@pytest.mark.parametrize("interval", [0.65, 0.8])
def test_blocked_p_waves_are_found(interval):
    measurement = measure(ventricles(2 * interval, [(0.22, 0.42, 0.3)]) + p_waves(interval))
    assert count(measurement, "P") == pytest.approx(TIMES[-1] / interval, abs=1)
    assert measurement.summary["qt_ms"] == pytest.approx(420, abs=TOLERANCE_MS)


@pytest.mark.parametrize("rr", [0.6, 1])
def test_no_t_wave_is_found_where_there_is_none(rr):
    measurement = measure(ventricles(rr, []) + p_waves(rr))
    assert count(measurement, "T") == 0
    assert measurement.summary["pr_ms"] == pytest.approx(160, abs=TOLERANCE_MS)
