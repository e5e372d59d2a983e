"""
Live from a chest strap
=======================

A simulated strap sends 73 samples at a time at 130 Hz, and loses a packet. The cleaned samples come
back one second late, with their beats.
"""

import matplotlib.pyplot as plt
import numpy as np

import skecg

fs = 130
raw = skecg.datasets.add_noise(skecg.datasets.make_ecg(20, fs=fs), fs=fs, kind="emg", snr_db=3)
packets = np.split(raw, np.arange(73, raw.size, 73))
packets[25][:] = np.nan  # a lost packet goes in as NaN, so that time stays right

live = skecg.LiveCleaner(fs=fs, delay=1.0)
pieces, beats = [], []
for packet in packets:
    pieces.append(live.push(packet))
    beats.extend(live.beats)
pieces.append(live.flush())
beats.extend(live.beats)

cleaned, time = np.concatenate(pieces), np.arange(raw.size) / fs
plt.figure(figsize=(9, 3), layout="constrained")
plt.plot(time, raw, color="0.75", label="received")
plt.plot(time, cleaned, label="cleaned")
plt.plot(time[beats], cleaned[beats], "v", label="beats")
plt.xlim(10, 20)
plt.xlabel("Seconds")
plt.legend(ncols=3, loc="lower right")
plt.show()
