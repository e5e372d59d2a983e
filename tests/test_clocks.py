"""Whatever a table's clock does, the table is read right or refused."""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skecg.io import read

RATES = [100, 125, 128, 130, 200, 250, 256, 300, 360, 400, 500, 512, 800, 1000, 1024, 2000]
START = datetime(2026, 12, 25, 23, 59, 50)
SPELLINGS = {
    "time": lambda t: f"{t:.9f}".rstrip("0") + "0",
    "Zeit_ms": lambda t: f"{1000 * t + 5000:.6f}".rstrip("0").rstrip("."),
    "timestamp": lambda t: str(1_737_823_380 * 10**9 + round(t * 1e9)),
    "iso": lambda t: (START + timedelta(seconds=t)).isoformat(" ", "microseconds"),
    "Datum": lambda t: f"{START + timedelta(seconds=t):%d.%m.%Y %H:%M:%S.%f}",
    "us": lambda t: f"{START + timedelta(seconds=t):%m/%d/%Y %I:%M:%S.%f %p}",
    "Uhr": lambda t: f"{START + timedelta(seconds=t):%H:%M:%S.%f}",
    "lap": lambda t: f"{START + timedelta(seconds=t):%M:%S.%f}",
    "": lambda t: f"0 days 00:{t // 60:02.0f}:{t % 60:012.9f}",
}


class Case(NamedTuple):
    fs: float
    samples: np.ndarray  # the numbers of those that were written
    times: np.ndarray
    digits: int
    loss: str
    stamps: str
    tick: int  # samples that share a stamp


def draw(rng):
    fs = rng.choice(RATES) if rng.random() < 0.8 else round(rng.uniform(100, 1100), 2)
    n_times, digits = rng.integers(1500, 6000), rng.choice([0, 1, 2, 3, 3, 3, 4, 6, 6])
    loss = rng.choice(["none", "rows", "packets", "gap"])
    stamps = rng.choice(["rows", "rows", "rows", "first", "last", "jitter"])
    size, share = rng.choice([4, 8, 20, 73]), rng.choice([0.002, 0.02, 0.1, 0.3, 0.5])
    index = np.arange(n_times)
    packet = index // size
    is_lost = np.zeros(n_times, bool)
    if loss == "rows" and stamps in ("rows", "jitter"):
        is_lost = rng.random(n_times) < share
    elif loss == "gap":
        is_lost = abs(packet - rng.uniform(0.3, 0.7) * packet[-1]) < rng.uniform(
            0.5, 0.15 * packet[-1]
        )
    elif loss != "none":
        is_lost = (rng.random(packet[-1] + 1) < share)[packet]
    is_lost[(packet == 0) | (packet == packet[-1])] = False
    stamped = {
        "rows": index,
        "first": packet * size,
        "last": np.minimum((packet + 1) * size, n_times) - 1,
        "jitter": index + rng.uniform(0, rng.choice([0.2, 0.45]), n_times),
    }[stamps]
    times = (stamped[~is_lost] / fs + rng.choice([0, rng.random()])) * 10.0**digits
    times = rng.choice([np.floor, np.round])(times + 1e-7) / 10.0**digits
    return Case(
        fs,
        index[~is_lost],
        times,
        digits,
        loss if is_lost.any() else "none",
        stamps,
        size if stamps in ("first", "last") else 1,
    )


def outcome(seed, path):
    rng = np.random.default_rng(seed)
    case = draw(rng)
    name = rng.choice(list(SPELLINGS))
    separator, decimal = [",.", ";,", "\t."][rng.integers(3)]
    lines = [f"{name}{separator}ECG"]
    for time, sample in zip(case.times, case.samples, strict=True):
        stamp = SPELLINGS[name](float(time))[::-1].replace(".", decimal, 1)[::-1]
        lines.append(f"{stamp}{separator}{sample * 37 % 1001 - 500}")
    path.write_text("\n".join(lines))
    try:
        found = read(path)
    except ValueError as error:
        return "refused", case, str(error)
    # With losses, a clock whose last digit is about one tick cannot show what the rate was.
    if case.loss != "none" and 0.85 < 10.0**-case.digits * case.fs / case.tick < 1.15:
        return "blind", case, ""
    is_right = abs(found.fs / case.fs - 1) < 0.002
    places = np.flatnonzero(~np.isnan(found.signal[0]))
    assert_array_equal(found.signal[0, places], case.samples * 37 % 1001 - 500)
    # A few lost rows can hide in a coarse clock; they must then be within the rate's precision.
    slack = 0.002 * case.samples[-1] * (10.0**-case.digits * case.fs > 0.9)
    is_right &= np.abs(places - case.samples).max() <= slack
    return (
        "right" if is_right else "wrong",
        case,
        f"{found.fs} {np.abs(places - case.samples).max()}",
    )


@pytest.mark.slow
@pytest.mark.parametrize("first_seed", range(0, 200, 50))
def test_random_clocks_are_read_right_or_refused(tmp_path, first_seed):
    for seed in range(first_seed, first_seed + 50):
        verdict, case, detail = outcome(seed, tmp_path / "table.csv")
        assert verdict != "wrong", (seed, detail)
        if case.stamps == "rows" and 10.0**-case.digits * case.fs < 0.55:
            assert verdict == "right", (seed, detail)


@pytest.mark.parametrize("fs", [690.79, 932.47, 955.15, 985])
def test_rounding_to_milliseconds_is_not_taken_for_lost_rows(tmp_path, fs):
    found = table_of(tmp_path / "a.csv", (np.arange(4000) / fs).round(3))
    assert found.fs == pytest.approx(fs, rel=0.002)
    assert found.signal.size == 4000


def table_of(path, stamps, name="time", **options):
    path.write_text(
        f"{name},ecg\n" + "".join(f"{t},{i * 37 % 101}\n" for i, t in enumerate(stamps))
    )
    return read(path, **options)


def moments(n_times, fs, start=START):
    return [start + timedelta(seconds=sample / fs) for sample in range(n_times)]


def test_hours_and_minutes_are_not_minutes_and_seconds(tmp_path):
    path, stamps = tmp_path / "a.csv", moments(20_000, 100, datetime(2024, 3, 15, 10))
    found = table_of(path, [f"{t.month}/{t.day}/{t.year} {t:%H:%M}" for t in stamps])
    assert (found.fs, found.start_time, found.signal.size) == (100, stamps[0], 20_000)
    with pytest.raises(ValueError, match=r"100 Hz as hours and minutes.*--fs"):
        table_of(path, [f"{t:%H:%M}" for t in stamps])
    assert table_of(path, [f"{t:%H:%M}" for t in stamps], fs=100).signal.size == 20_000


@pytest.mark.parametrize(
    "spelling", ["%d.%m.%Y ", "%d/%m/%Y ", "%m/%d/%y ", "%d-%b-%Y ", "%d.%m.%Y,", "%Y/%m/%d,"]
)
def test_a_jump_of_a_day_is_a_gap(tmp_path, spelling):
    first = datetime(2026, 2, 3, 8)
    stamps = moments(300, 50, first) + moments(300, 50, first + timedelta(days=1, seconds=6))
    texts = [t.strftime(f"{spelling}%H:%M:%S.%f") for t in stamps]
    found = table_of(tmp_path / "a.csv", texts, "date,time" if "," in spelling else "time")
    assert (found.fs, found.signal.size) == (50, 600 + 86_400 * 50)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(days=1):.11f}",
        lambda t: f"{(t - datetime(1970, 1, 1)).total_seconds() * 1000:.0f}",
    ],
    ids=["serial days", "unix"],
)
def test_numbers_that_give_the_start(tmp_path, spell):
    found = table_of(tmp_path / "a.csv", map(spell, moments(1000, 250)))
    assert (found.fs, found.start_time) == (250, START)


@pytest.mark.parametrize("second_rate", [125, 256, 300, 500])
def test_a_change_of_rate_is_refused(tmp_path, second_rate):
    times = np.r_[np.arange(1000) / 250, 4 + np.arange(1500) / second_rate]
    with pytest.raises(ValueError, match="rate changes"):
        table_of(tmp_path / "a.csv", times.round(4))


def test_losses_that_cannot_be_placed_need_the_users_word(tmp_path):
    times = np.flatnonzero(np.random.default_rng(0).random(3000) > 0.1) // 250
    with pytest.raises(ValueError, match="--fs"):
        table_of(tmp_path / "a.csv", times)
    with pytest.warns(UserWarning, match="evenly spaced"):
        assert table_of(tmp_path / "a.csv", times, fs=250).signal.size == times.size


@pytest.mark.parametrize("period", [10**6, 256])
def test_counters_show_losses_even_when_they_wrap(tmp_path, period):
    kept = np.flatnonzero(np.r_[True, np.random.default_rng(0).random(2000) > 0.3])
    found = table_of(tmp_path / "a.csv", kept % period, "index", fs=250)
    assert_array_equal(np.flatnonzero(~np.isnan(found.signal[0])), kept)


def test_packets_that_step_back_are_no_gaps_but_lost_ones_are(tmp_path):
    index = np.delete(np.arange(73 * 40), slice(730, 876))
    offsets = np.random.default_rng(0).uniform(-0.012, 0.012, 40)[index // 73]
    found = table_of(tmp_path / "a.csv", (index / 130 + offsets).round(6))
    assert found.fs == 130
    assert abs(np.isnan(found.signal).sum() - 146) <= 3
    assert not np.isnan(found.signal[0, :730]).any()


@pytest.mark.parametrize("seed", range(4))
def test_a_computers_clock_with_jitter_and_a_late_row(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times = 2.009e-3 * np.arange(8000) + rng.normal(0, 6e-5, 8000)
    times[rng.integers(100, 7900)] += 8e-4
    found = table_of(tmp_path / "a.csv", times.round(6))
    assert found.fs == pytest.approx(497.8, abs=0.5)
    assert found.signal.size == 8000


@pytest.mark.parametrize("fs", [250, 4000])
def test_the_line_at_which_time_goes_back_is_named(tmp_path, fs):
    times = np.r_[0:3000, 2000:5000] / fs
    stamps = [f"{time:.3f}" for time in times]
    stamps[10] = "\n" + stamps[10]  # the names and this empty line count too
    with pytest.raises(ValueError, match="goes back at line 3003"):
        table_of(tmp_path / "a.csv", stamps)
