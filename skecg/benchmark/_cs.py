"""Compressed sensing."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import skecg

from .._typing import Array
from ..datasets._splits import TEST
from ._collections import INDEPENDENT, STRIP_FS, has, quiet_strips
from ._protocol import FS, minutes
from ._real import ventricular_mask
from ._suite import Options, Table
from ._sweeps import sweep
from ._white import paper_prior

_ROUNDING_DB = 37
_PACKET, _LOST_SHARE, _RADIO_NOISE = 8, 0.1, 0.3


def decoders() -> dict[str, Any]:
    """Return the decoders to compare."""
    return {
        "PnPDecoder": skecg.PnPDecoder(fs=FS),
        "PnPDecoder, without own beats": skecg.PnPDecoder(fs=FS, own_beats=False),
        "PnPDecoder, the paper's": skecg.PnPDecoder(fs=FS, solver="pgd", prior=paper_prior()),
        "BSBL-BO": skecg.BSBLDecoder(fs=FS),
        "BSBL-EM": skecg.BSBLDecoder(fs=FS, variant="em"),
        "BasisPursuit, STFT": skecg.BasisPursuitDecoder(fs=FS),
        "BasisPursuit, wavelet": skecg.BasisPursuitDecoder(fs=FS, basis="wavelet"),
        "TV": skecg.TVDecoder(fs=FS),
    }


def _quality(decoder: Any, clean: Array, ratio: float, seed: int = 0) -> float:
    encoder = skecg.CSEncoder(compression_ratio=ratio, random_state=seed)
    return float(skecg.metrics.snr(clean, decoder.transform(encoder.transform(clean))))


def _with_noise(decoder: Any, clean: Array, snr_db: float) -> float:
    measurements = skecg.CSEncoder().transform(clean)
    noise = np.random.default_rng(0).standard_normal(measurements.shape)
    sigmas, restored = clean.std(axis=1) * 10 ** (-snr_db / 20), []
    for row, unit, sigma in zip(measurements, noise, sigmas, strict=True):
        told = decoder.noise_std != "auto"
        ready = decoder.set_params(noise_std=sigma) if told else decoder
        restored.append(ready.transform(row + sigma * unit))
    return float(skecg.metrics.snr(clean, restored))


def _wearable(decoder: Any, clean: Array, masks: list[Array]) -> list[float | None]:
    row: list[float | None] = []
    for ratio in (0.8, 0.9):
        exact = skecg.CSEncoder(compression_ratio=ratio, matrix="sparse_binary").transform(clean)
        power = np.mean(exact**2, axis=1, keepdims=True)
        step = np.sqrt(12 * power) * 10 ** (-_ROUNDING_DB / 20)
        restored = decoder.transform(step * np.rint(exact / step))
        ventricular = np.where(masks, clean, np.nan)
        row += [
            skecg.metrics.prd(clean, restored),
            skecg.metrics.prd(clean, restored, remove_mean=True),
            skecg.metrics.prd(ventricular, restored, remove_mean=True),
        ]
    return row


def _radio_table(clean: Array) -> Table:
    measurements, rng = skecg.CSEncoder().transform(clean), np.random.default_rng(0)
    is_lost = rng.random((len(clean), measurements.shape[1] // _PACKET)) < _LOST_SHARE
    lossy = measurements.copy()
    lossy[is_lost.repeat(_PACKET, axis=1)] = np.nan
    sigmas = _RADIO_NOISE * clean.std(axis=1)
    noisy = measurements + sigmas[:, None] * rng.standard_normal(measurements.shape)
    table = Table(
        "A radio link at ratio 0.75: output SNR in dB",
        ["exact", "a tenth of the packets lost", "noise at 10 dB"],
    )
    for name, is_told in (("PnPDecoder", False), ("told the noise level", True)):
        row = table.rows[name] = []
        for received, levels in ((measurements, 0 * sigmas), (lossy, 0 * sigmas), (noisy, sigmas)):
            restored = [
                skecg.PnPDecoder(fs=FS, noise_std=level if is_told else "auto").transform(values)
                for values, level in zip(received, levels, strict=True)
            ]
            row += [float(skecg.metrics.snr(clean, restored))]
    return table


def _joint_table(options: Options) -> Table:
    strips = quiet_strips()[: options.n_records, INDEPENDENT]
    clean = skecg.Resampler(fs=STRIP_FS, target_fs=FS).transform(strips)
    ratios = (0.9, 0.95)
    table = Table("Eight leads: output SNR in dB", [f"ratio {ratio}" for ratio in ratios])
    for name, per_lead in (("one by one", False), ("together", True)):
        encoders = (skecg.CSEncoder(compression_ratio=r, per_lead=per_lead) for r in ratios)
        table.rows[name] = [
            float(skecg.metrics.snr(clean, skecg.PnPDecoder(fs=FS).transform(e.transform(clean))))
            for e in encoders
        ]
    return table


def cs(options: Options) -> Iterator[Table]:
    """Measure quality against ratio, with noise, as a wearable would send, and over matrices."""
    names = options.some(TEST)
    clean, wanted = minutes(names), {k: v for k, v in decoders().items() if options.wants(k)}
    curves: dict[str, Any] = {
        name: partial(_quality, decoder, clean) for name, decoder in wanted.items()
    }
    run = partial(sweep, options, title="Test patients", measure="output SNR in dB")
    yield run("cs-ratio", axis="compression ratio", values=(0.5, 0.75, 0.9), curves=curves)

    main = {name: wanted[name] for name in ("PnPDecoder", "BSBL-BO") if name in wanted}
    masks = [ventricular_mask(name, 0) for name in names]
    yield Table(
        "Sparse binary matrix, measurements rounded to 37 dB: PRD in %",
        [f"{ratio}{kind}" for ratio in (0.8, 0.9) for kind in ("", ", no mean", ", V beats")],
        {name: _wearable(decoder, clean, masks) for name, decoder in main.items()},
        "Ventricular beats are scored with the mean removed. CSNet reports 8.58 and 16.61.",
    )
    told = {f"{name}, told the level": decoders()[name].set_params(noise_std=0.0) for name in main}
    blind = {name: decoder for name, decoder in main.items() if name == "PnPDecoder"}
    curves = {
        name: partial(_with_noise, decoder, clean) for name, decoder in (blind | told).items()
    }
    yield run(
        "cs-noise", axis="SNR of the measurements at ratio 0.75", values=(10, 20, 30), curves=curves
    )

    if "PnPDecoder" in wanted:
        yield _radio_table(clean)
        if has("chapman"):
            yield _joint_table(options)

    spread = Table(
        "Record 105 at ratio 0.9: output SNR in dB over 20 matrices",
        ["mean", "sd", "paper's sd"],
    )
    published = {"PnPDecoder": None, "PnPDecoder, the paper's": 2.70, "BSBL-BO": 6.90}
    for name in (name for name in published if name in wanted):
        found = [
            _quality(wanted[name], minutes(["105"])[:, :3584], 0.9, seed) for seed in range(20)
        ]
        spread.rows[name] = [float(np.mean(found)), float(np.std(found)), published[name]]
    yield spread
