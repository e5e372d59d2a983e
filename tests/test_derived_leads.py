"""Which marks a derived limb lead takes from the leads that it is made of."""

import numpy as np
import pytest
from helpers import FS, detrended, ecg, rms

import skecg
from skecg._dsp.limb_leads import LIMB, find_limb_leads
from skecg.datasets._splits import numbered_split

HEART = detrended(ecg(20, ectopic_rate=0))
TIME = np.arange(HEART.size) / FS
FLAT_LEADS = ["I", "II", "III"]
REMAINS = ["nothing", "one count", "noise", "baseline wander", "a faint heart"]


def with_a_flat_lead(tall, flat_lead, remains, fs):
    """Return the six limb leads, each rounded by itself to 1 µV as a recorder does."""
    noise = np.random.default_rng(0).standard_normal(tall.size)
    # Level at both ends, or the high-pass would leave a real artefact there.
    wander = 0.2 * np.cos(2 * np.pi * 0.2 * np.arange(tall.size) / fs)
    flat = {
        "nothing": 0 * noise,
        "one count": 0.005 * np.round(0.4 * noise),
        "noise": 0.015 * noise,
        "baseline wander": 0.004 * noise + wander,
        "a faint heart": 0.02 * np.roll(tall, 5) + 0.012 * noise,
    }[remains]
    first_two = {"I": [flat, tall], "II": [-tall, flat], "III": [tall, tall + flat]}[flat_lead]
    return np.round(LIMB @ first_two, 3)


def assert_the_others_stay_usable(leads, flat_lead, fs, order):
    result = skecg.analyze(leads[order], fs)
    is_other = order != FLAT_LEADS.index(flat_lead)
    assert result.usable[is_other].mean(axis=1).min() > 0.95
    filtered = detrended(leads[order], fs)
    assert rms((result.ecg - filtered)[is_other]) < 0.03


@pytest.mark.parametrize("remains", REMAINS)
@pytest.mark.parametrize("flat_lead", FLAT_LEADS)
def test_a_flat_limb_lead_leaves_the_others_usable(flat_lead, remains):
    leads = with_a_flat_lead(0.7 * HEART[: 10 * FS], flat_lead, remains, FS)
    for order in (np.arange(6), np.array([4, 1, 5, 0, 3, 2])):
        assert_the_others_stay_usable(leads, flat_lead, FS, order)


@pytest.mark.parametrize("flat_lead", FLAT_LEADS)
def test_the_same_in_chapmans_strips(data, flat_lead):
    headers = numbered_split((data / "chapman").rglob("*.hea"), "validation")
    rng = np.random.default_rng(0)
    for header, remains in zip(headers, REMAINS, strict=False):
        strip = skecg.io.read(header)
        leads = strip.signal.copy()
        leads[:6] = with_a_flat_lead(leads[1], flat_lead, remains, strip.fs)
        assert_the_others_stay_usable(leads, flat_lead, strip.fs, rng.permutation(12))


def test_a_burst_in_the_flat_lead_marks_the_derived_ones_only_while_it_lasts():
    leads = with_a_flat_lead(HEART, "II", "noise", FS)
    is_burst = abs(TIME - 10) < 1
    leads += np.outer(LIMB[:, 1], 3 * np.sin(2 * np.pi * 4 * TIME) * is_burst)
    usable = skecg.analyze(leads, FS).usable
    assert not usable[1].any()
    assert not usable[2:, is_burst].any()
    assert usable[2:, abs(TIME - 10) > 3].all()


def test_a_lead_that_falls_silent_marks_the_leads_that_lack_its_beats():
    noise = 0.005 * np.random.default_rng(0).standard_normal((2, HEART.size))
    second = np.where(TIME < 13, HEART + np.roll(HEART, 4), 0)
    usable = skecg.analyze(LIMB @ np.add([HEART, second], noise), FS).usable
    assert usable[0].all()
    assert not usable[1:, TIME > 15].any()
    assert usable[:, TIME < 10].all()


@pytest.mark.parametrize("flat_lead", FLAT_LEADS)
def test_the_limb_leads_are_told_apart_beside_a_tiny_one(flat_lead):
    leads = with_a_flat_lead(2 * HEART, flat_lead, "a faint heart", FS)
    rng = np.random.default_rng(0)
    for _ in range(20):
        order = rng.permutation(6)
        assert order[find_limb_leads(leads[order])].tolist() == list(range(6))
