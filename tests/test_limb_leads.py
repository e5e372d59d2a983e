"""The axes are right or NaN, and faults of the limb electrodes and their names are pointed out."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import skecg
from skecg._base.lead_names import LIMB_LEADS, STANDARD_LEADS, standard_name
from skecg._measure.dominant import DominantBeat
from skecg._measure.found import Boundaries
from skecg._measure.limb_leads import AXES, axes, wiring_warnings
from skecg._measure.measurement import dominant_of
from skecg.benchmark.wiring import with_exchanged_arms

SECONDS = np.arange(-250, 350) / 500
BOUNDARIES = Boundaries(*np.full(len(Boundaries._fields), np.nan))._replace(
    p_onset=-0.22, p_offset=-0.1, qrs_onset=-0.05, qrs_offset=0.06, t_offset=0.4
)
DEGREES = [55, 20, 40]  # of P, R and T


def hump(time, width, size, degrees):
    """Return the heart's vector during one wave: real to the left, and imaginary downward."""
    return size * np.exp(1j * np.radians(degrees) - 0.5 * ((SECONDS - time) / width) ** 2)


def electrodes(degrees=DEGREES, loop=0.2):
    """Return the potentials of the right arm, the left arm and the legs."""
    p, r, t = degrees
    vector = hump(-0.16, 0.02, 0.15, p) + hump(0, 0.01, 1.2, r) + hump(0.26, 0.04, 0.3, t)
    # Two small deflections across the R wave give each lead a shape of its own.
    vector += hump(-0.035, 0.004, loop, r + 90) + hump(0.04, 0.004, loop, r - 90)
    return [np.real(vector * np.exp(-1j * np.radians(angle))) for angle in (210, -30, 90)]


def limb_leads(right, left, foot):
    """Return the six leads by their definitions."""
    bipolar = [left - right, foot - right, foot - left]
    augmented = [right - (left + foot) / 2, left - (right + foot) / 2, foot - (right + left) / 2]
    return np.array(bipolar + augmented)


LEADS = limb_leads(*electrodes())


def judged(leads, names=LIMB_LEADS):
    beat = DominantBeat(SECONDS, np.array(leads), BOUNDARIES)
    return list(axes(beat, names).values()), wiring_warnings(beat, names)


@pytest.mark.parametrize("rows", [range(6), [0, 1], [5, 0], [2, 3], [4, 1, 2]])
def test_any_two_limb_leads_give_the_axes(rows):
    leads = limb_leads(*electrodes(loop=0))
    found, warnings = judged(leads[rows], [LIMB_LEADS[row] for row in rows])
    assert_allclose(found, DEGREES, atol=0.1)
    assert not warnings


@pytest.mark.parametrize("names", [["I", "V6"], ["II", "II"], ["aVR", "-aVR"], [0, 1]])
def test_one_limb_lead_gives_no_axes(names):
    found, warnings = judged(LEADS[:2], names)
    assert np.isnan(found).all()
    assert not warnings


def test_an_unusable_lead_is_left_out_in_silence():
    found, warnings = judged([np.nan * LEADS[0], *LEADS[1:]])
    assert_allclose(found, DEGREES, atol=3)
    assert not warnings


@pytest.mark.parametrize(
    ("on_a_leg", "words"),
    [([0], "Lead II is"), ([1], "Lead III is"), ([0, 1], "Lead I is")],
)
def test_two_electrodes_on_the_legs_give_no_axes(on_a_leg, words):
    potentials = np.array(electrodes())
    right, _, foot = potentials.copy()
    potentials[on_a_leg] = foot
    if len(on_a_leg) == 2:
        potentials[2] = right
    noise = np.random.default_rng(0).normal(0, 0.005, potentials.shape)
    found, (warning,) = judged(limb_leads(*potentials + noise))
    assert np.isnan(found).all()
    assert words in warning


@pytest.mark.parametrize("pair", [(4, 5), (0, 1), (1, 2), (3, 4), (0, 3)])
def test_two_leads_under_each_others_names_are_named_and_left_out(pair):
    first, second = (LIMB_LEADS[row] for row in pair)
    names = [{first: second, second: first}.get(name, name) for name in LIMB_LEADS]
    found, (warning,) = judged(LEADS, names)
    assert_allclose(found, DEGREES, atol=3)
    assert f"named {first}, {second}." in warning


def test_of_three_leads_that_disagree_i_and_ii_are_believed():
    found, (warning,) = judged(LEADS[[5, 1, 0]], ["III", "II", "I"])
    assert_allclose(found, judged(LEADS[:3], LIMB_LEADS[:3])[0])
    assert "named III." in warning


def test_leads_that_were_scaled_one_by_one_keep_their_axes():
    found, (warning,) = judged(LEADS / np.ptp(LEADS, axis=1, keepdims=True))
    assert_allclose(found, DEGREES, atol=3)
    assert "different gains" in warning


@pytest.mark.parametrize("name", ["-aVR", "−aVR", "ECG -AVR", "lead_-avr", "AVRneg"])
def test_minus_avr_is_avr_inverted(name):
    found, warnings = judged([LEADS[0], -LEADS[3]], ["I", name])
    assert_allclose(found, judged(LEADS[[0, 3]], ["I", "aVR"])[0])
    assert not warnings
    assert standard_name(name) == "-aVR"


@pytest.mark.parametrize("name", ["ECG-aVR", "ECG - aVR"])
def test_a_dash_between_words_inverts_nothing(name):
    assert standard_name(name) == "aVR"


def test_the_sheet_places_leads_in_cabreras_order_by_name():
    names = ["aVL", "I", "-aVR", "II", "aVF", "III", *STANDARD_LEADS[6:]]
    ax = skecg.plot.twelve_lead(np.zeros((12, 1000)), fs=100, leads=names)
    drawn = [line.get_gid() for line in ax.lines if line.get_gid() in names]
    assert drawn[:6] == ["I", "II", "III", "-aVR", "aVL", "aVF"]


@pytest.mark.parametrize("n_leads", [2, 6])
def test_exchanged_arms_are_noticed_without_chest_leads(n_leads):
    right, left, foot = electrodes()
    exchanged = limb_leads(left, right, foot)
    assert_allclose(with_exchanged_arms(LEADS), exchanged, atol=1e-12)
    (warning,) = judged(exchanged[:n_leads], LIMB_LEADS[:n_leads])[1]
    assert "arm electrodes" in warning


def test_a_right_axis_is_no_exchange():
    found, warnings = judged(limb_leads(*electrodes([60, 120, 30])))
    assert_allclose(found, [60, 120, 30], atol=3)
    assert not warnings


def test_v6_tells_an_exchange_from_a_heart_that_points_to_the_right():
    leads = limb_leads(*electrodes([100, 150, 130]))
    names = [*LIMB_LEADS, "V6"]
    assert not judged([*leads, leads[0]], names)[1]
    assert judged([*leads, -leads[0]], names)[1]


def test_a_real_strip_with_exchanged_arms(data):
    strip = skecg.io.read(next((data / "chapman").rglob("JS00002.hea")))
    right = skecg.measure(strip)
    assert not right.notes
    with pytest.warns(UserWarning, match="arm electrodes"):
        wrong = skecg.measure(replace(strip, signal=with_exchanged_arms(strip.signal)))
    # The benchmark relies on this, when it exchanges the leads of the dominant beat.
    beat = dominant_of(right)
    expected = axes(beat._replace(leads=with_exchanged_arms(beat.leads)), strip.leads)
    assert_allclose(wrong.summary[list(AXES)].astype(float), list(expected.values()), atol=5)


def test_a_real_strip_with_one_limb_signal(data):
    with pytest.warns(UserWarning, match="only one signal"):
        m = skecg.measure(skecg.io.read(data / "challenge-2011" / "2140359.hea"))
    assert m.summary[list(AXES)].isna().all()
