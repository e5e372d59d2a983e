import numpy as np
import pandas as pd

import skecg

FS = 360


def ecg(duration=10, fs=FS, seed=1, **options):
    return skecg.datasets.make_ecg(duration, fs=fs, random_state=seed, **options)


def noisy(x, snr_db=10, fs=FS, **options):
    return skecg.datasets.add_noise(x, fs=fs, snr_db=snr_db, **options)


def rms(x):
    return float(np.sqrt(np.mean(np.square(x))))


def gain(clean, before, after):
    return float(np.mean(10 * np.log10((before - clean).var(-1) / (after - clean).var(-1))))


def detrended(x, fs=FS):
    return skecg.BaselineRemover(fs=fs).transform(x)


def heart(intervals, fs=FS, qrs=0.012, p_size=0.15, odd=(), p_lag=-0.16, t_lag=0.26, st_shift=0):
    """Gaussian waves at given times; the beats numbered in `odd` are wide and inverted."""
    times = 0.6 + np.r_[0, np.cumsum(intervals)]
    clock = np.arange(round((times[-1] + 0.6) * fs)) / fs
    x = np.zeros(clock.size)
    waves = [(p_lag, 0.022, p_size), (0, qrs, 1.2), (2.2 * qrs, qrs, -0.3), (t_lag, 0.05, 0.3)]
    for number, time in enumerate(times):
        for lag, width, size in [(0, 0.035, -1.3), (0.27, 0.06, 0.5)] if number in odd else waves:
            x += size * np.exp(-0.5 * ((clock - time - lag) / width) ** 2)
        x += st_shift * np.interp(clock - time, [0, 0.04, 0.2, 0.32], [0, 1, 1, 0])
    return x


def drawn_heart(
    times, fs=FS, seconds=None, pr=0.16, qt=0.4, st_level=0.0, p_times=None, t_size=0.35
):
    """Draw waves that have true ends: half sines for P and T, and straight lines for the QRS.

    The QRS lasts 90 ms from each of `times`, with Q, R and S of -0.1, 1.2 and -0.3 mV.
    """
    time = np.arange(round((seconds or times[-1] + 1) * fs)) / fs
    x = np.zeros(time.size)

    def arch(start, length):
        return np.sin(np.pi * np.clip((time - start) / length, 0, 1)) ** 1.5

    for start in np.subtract(times, pr) if p_times is None else p_times:
        x += 0.15 * arch(start, 0.1)
    for start in times:
        corners = start + np.array([0, 0.014, 0.04, 0.066, 0.09, qt - 0.15, qt])
        x += np.interp(time, corners, [0, -0.1, 1.2, -0.3, st_level, st_level, 0])
        x += t_size * arch(start + qt - 0.2, 0.2)
    return x


def tabled(times, labels="N", seconds=None, hidden=(), rhythms=(), fs=1000, **settings):
    """Return the `Measurement` of beats at known times, without any signal. "P" is paced."""
    from skecg._measure.found import BEAT, EPISODE, WAVE, Boundaries, Found
    from skecg._measure.measurement import Settings

    labels = np.array(list(labels))
    beats = np.zeros(len(times), BEAT)
    beats["sample"] = fs * np.asarray(times)
    beats["label"] = np.where(labels == "P", "Q", labels)
    beats["paced"] = labels == "P"
    beats["confidence"] = 0.95
    beats["reliable"] = True
    for name in Boundaries._fields:
        beats[name] = np.nan
    n_times = round(fs * (seconds or times[-1] + 0.5))
    hidden = np.reshape(hidden, (-1, 2)).astype(float)
    rhythms = np.array([(*rhythm, 0.95) for rhythm in rhythms], EPISODE)
    found = Found(fs, n_times, beats, np.zeros(0, WAVE), rhythms, hidden, hidden)
    return skecg.Measurement(found, Settings([0], "mV", **settings), None)


STATEMENTS = """,description,diagnostic,form,rhythm,diagnostic_class
NORM,normal ECG,1.0,,,NORM
IMI,inferior myocardial infarction,1.0,,,MI
CRBBB,complete right bundle branch block,1.0,,,CD
SR,sinus rhythm,,,1.0,
AFIB,atrial fibrillation,,,1.0,
"""
STRIPS = [  # patient, fold, statements
    (7, 1, {"NORM": 100.0, "SR": 0.0}),
    (7, 1, {"IMI": 15.0, "CRBBB": 100.0, "AFIB": 0.0}),
    (8, 9, {"AFIB": 0.0}),
    (9, 10, {"CRBBB": 100.0}),
]


def write_strip(path, fs=100, seed=0, seconds=2, comments=()):
    recording = skecg.io.Recording(ecg(seconds, fs, seed=seed), fs, ["II"], comments=list(comments))
    skecg.io.write(path, recording, keep_comments=True)


def write_ptb_xl(folder, strips=STRIPS, write=write_strip):
    """Write some strips in the layout of PTB-XL."""
    rows = []
    for number, (patient, fold, codes) in enumerate(strips):
        low, high = f"records100/00000/{number}_lr", f"records500/00000/{number}_hr"
        write(folder / f"{low}.hea", 100, number)
        write(folder / f"{high}.hea", 500, number)
        rows.append((float(patient), str(codes), None, fold, low, high))
    columns = ["patient_id", "scp_codes", "extra_beats", "strat_fold", "filename_lr", "filename_hr"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "ptbxl_database.csv")
    (folder / "scp_statements.csv").write_text(STATEMENTS)
