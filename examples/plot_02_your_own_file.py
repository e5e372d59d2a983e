"""
Your own file
=============

``skecg.io.read`` works out a file's layout, rate and unit. Here is a watch export with
decimal commas; put your own path in its place.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import skecg

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "watch.csv")
    samples = 1000 * skecg.datasets.add_noise(skecg.datasets.make_ecg(30, fs=512), fs=512)
    lines = ["Messrate,512 Hertz", "Ableitung,Ableitung I", "Einheit,µV", ""]
    lines += [f"{value:.3f}".replace(".", ",") for value in samples]
    path.write_text("\n".join(lines), encoding="utf-8")

    recording = skecg.io.read(path)
    cleaned = skecg.clean(recording)
    skecg.io.write(path.with_suffix(".edf"), cleaned)

    print(skecg.io.read(path.with_suffix(".edf")))
    print(cleaned.history)

skecg.plot.before_after(recording.signal[0], cleaned.signal[0], fs=recording.fs)
plt.show()

# %%
# On the command line, the same is ``skecg clean watch.csv -o watch.edf --plot``.
