"""
Training end to end in torch
============================

The network becomes the first layer of a classifier, and each epoch gets fresh noise. This needs the
``train`` extra.
"""

import numpy as np
import torch
from torch import nn

import skecg


class NoisyStrips(torch.utils.data.Dataset):
    def __init__(self, X, y):
        self.X, self.y = X, y

    def __len__(self):
        return len(self.X)

    def __getitem__(self, index):
        # By default add_noise repeats its draw, and a generator kept here would repeat in each
        # worker. torch seeds its own anew for every worker and epoch.
        seed = int(torch.randint(2**31, ()))
        noisy = skecg.datasets.add_noise(self.X[index], fs=360, snr_db=5, random_state=seed)
        return noisy.astype("float32"), self.y[index]


torch.manual_seed(0)
y = np.arange(16) % 2
rhythms = np.array(["sinus", "vf"])[y]
X = [
    skecg.datasets.make_ecg(4, fs=360, rhythm=r, random_state=i)[None]
    for i, r in enumerate(rhythms)
]
loader = torch.utils.data.DataLoader(NoisyStrips(X, y), batch_size=4, shuffle=True)

denoiser = skecg.NeuralDenoiser(fs=360, weights="unet-v2").to_torch()
head = nn.Sequential(
    nn.Conv1d(1, 8, 25, 4), nn.ReLU(), nn.AdaptiveMaxPool1d(1), nn.Flatten(), nn.Linear(8, 2)
)
optimizer = torch.optim.Adam(
    [{"params": denoiser.parameters(), "lr": 1e-5}, {"params": head.parameters(), "lr": 2e-2}]
)
for epoch in range(3):
    losses = []
    for strips, labels in loader:
        loss = nn.functional.cross_entropy(head(denoiser(strips)), labels)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        losses.append(loss.item())
    print(f"epoch {epoch}: loss {np.mean(losses):.2f}")
