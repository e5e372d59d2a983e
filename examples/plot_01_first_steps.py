"""
First steps
===========

One call cleans a signal. It needs only the sampling rate.
"""

import os

import matplotlib.pyplot as plt

import skecg
from skecg import datasets

if os.environ.get("SKECG_DATA"):
    x = datasets.load_record("200", start=20, duration=60).signal[0]
    noise = {"kind": "mixed", "snr_db": 0, "split": "test"}
else:
    x = datasets.make_ecg(60, fs=360)
    noise = {"kind": "white", "snr_db": 5}
reference = skecg.BaselineRemover(fs=360).transform(x)
noisy = datasets.add_noise(reference, fs=360, **noise)

cleaned = skecg.clean(noisy, fs=360)

print(f"Gain: {skecg.metrics.snr_improvement(reference, noisy, cleaned):.1f} dB")
skecg.plot.before_after(noisy, cleaned, fs=360, start=20)
plt.show()

# %%
# No cleaner can save every stretch, so ask which ones to trust.

print(skecg.SignalQuality(fs=360, window=10).windows(noisy).round(1))
