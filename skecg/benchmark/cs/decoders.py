"""The decoders, on the measurements of random matrices."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

import skecg

from ..._typing import Array
from ...datasets._splits import TEST, TRAIN
from .._shared.codecs import (
    autoencoded_snr,
    decoded_snr,
    fitted_on,
    paper_prior,
    polania_decoder,
    with_lost_packets,
)
from .._shared.databases import INDEPENDENT, STRIP_FS, has, quiet_strips
from .._shared.protocol import FS, minutes, ventricular_mask
from .._shared.sweeps import sweep
from .._suite import Options, Table

_ROUNDING_DB = 37
_TRAINING_MINUTES = (0, 6, 12, 18, 24)
_RADIO_NOISE = 0.3  # of the signal's standard deviation
_MAIN_DECODERS = ("PnPDecoder", "BSBL-BO")
_FOUR_BLOCKS = 2048  # samples
_ON_WHOLE_MINUTES = ("WaveletDenoiser", "GroupSparseTVDenoiser")


def decoders(known: Array) -> dict[str, Any]:
    """Return the decoders to compare, with what they learn from some clean signals."""
    wavelet = partial(skecg.LearnedWaveletDecoder, fs=FS)
    return {
        "PnPDecoder": skecg.PnPDecoder(fs=FS),
        "PnPDecoder, without own beats": skecg.PnPDecoder(fs=FS, own_beats=False),
        "PnPDecoder, the paper's": skecg.PnPDecoder(fs=FS, solver="pgd", prior=paper_prior()),
        "BSBL-BO": skecg.BSBLDecoder(fs=FS),
        "BSBL-EM": skecg.BSBLDecoder(fs=FS, variant="em"),
        "BasisPursuit, STFT": skecg.BasisPursuitDecoder(fs=FS),
        "BasisPursuit, wavelet": skecg.BasisPursuitDecoder(fs=FS, basis="wavelet"),
        "BasisPursuit, Polania and Barner's weights": polania_decoder(known),
        "LearnedWaveletDecoder": fitted_on(known, wavelet()),
        "LearnedWaveletDecoder, fixed filters": fitted_on(known, wavelet(learn_filters=False)),
        "TV": skecg.TVDecoder(fs=FS),
    }


def ratio_table(wanted: dict[str, Any], clean: Array, options: Options) -> Table:
    """Measure the output SNR of the decoders and the autoencoders against the ratio."""
    curves = {name: partial(decoded_snr, decoder, clean) for name, decoder in wanted.items()}
    names = options.some(TRAIN)
    known = np.vstack([minutes(names, minute) for minute in options.some(_TRAINING_MINUTES)])
    autoencoders = {
        "SDAECodec": partial(autoencoded_snr, known, clean),
        "SDAECodec untrained, or PCA": partial(autoencoded_snr, known, clean, n_epochs=0),
    }
    curves |= {name: curve for name, curve in autoencoders.items() if options.wants(name)}
    return sweep(
        options,
        "cs-ratio",
        "Test patients",
        "compression ratio",
        (0.5, 0.75, 0.9),
        curves,
        measure="output SNR in dB",
    )


def prior_table(clean: Array, options: Options) -> Table:
    """Decode with each of the papers' denoisers in place of the shipped mixture."""
    denoisers = {
        "the shipped mixture": None,
        "GMMDenoiser, the paper's": skecg.GMMDenoiser(fs=FS, prior=paper_prior()),
        "WaveletDenoiser": skecg.WaveletDenoiser(fs=FS),
        "GroupSparseTVDenoiser": skecg.GroupSparseTVDenoiser(fs=FS),
        "BasisPursuitDenoiser": skecg.BasisPursuitDenoiser(fs=FS),
        "EMDDenoiser": skecg.EMDDenoiser(fs=FS),
        "SASSDenoiser": skecg.SASSDenoiser(fs=FS),
        "GMCDenoiser": skecg.GMCDenoiser(fs=FS),
        "TVDenoiser": skecg.TVDenoiser(fs=FS),
        "CompoundTVDenoiser": skecg.CompoundTVDenoiser(fs=FS),
        "NLMDenoiser": skecg.NLMDenoiser(fs=FS),
        "none, the linear start": skecg.WaveletDenoiser(fs=FS, alpha=0),
    }
    table = Table(
        "Denoisers as priors of PnPDecoder, without own beats: output SNR in dB",
        ["ratio 0.75", "0.9", "0.75, whole minutes"],
        note="The first two columns are of the first four blocks of each test patient.",
    )
    for name, denoiser in denoisers.items():
        label = f"prior: {name}"
        if not options.wants(label):
            continue
        decoder = skecg.PnPDecoder(fs=FS, denoiser=denoiser, own_beats=False)
        short = [decoded_snr(decoder, clean[:, :_FOUR_BLOCKS], ratio) for ratio in (0.75, 0.9)]
        whole = decoded_snr(decoder, clean, 0.75) if name in _ON_WHOLE_MINUTES else None
        table.rows[label] = [*short, whole]
    return table


def _as_a_wearable_sends(clean: Array, ratio: float) -> Array:
    """Return the measurements of a sparse binary matrix, rounded to a fixed SNR."""
    exact = skecg.CSEncoder(compression_ratio=ratio, matrix="sparse_binary").transform(clean)
    power = np.mean(exact**2, axis=1, keepdims=True)
    # Rounding adds a variance of a twelfth of the step's square.
    step = np.sqrt(12 * power) * 10 ** (-_ROUNDING_DB / 20)
    return step * np.rint(exact / step)  # arithmetic keeps the measurements' link to their matrix


def wearable_table(main: dict[str, Any], clean: Array, options: Options) -> Table:
    """Measure the PRD with the mean, without it, and around ventricular beats."""
    ratios = (0.8, 0.9)
    masks = [ventricular_mask(name, 0) for name in options.some(TEST)]
    ventricular = np.where(masks, clean, np.nan)
    columns = []
    for ratio in ratios:
        columns += [f"{ratio}", f"{ratio}, no mean", f"{ratio}, V beats"]
    table = Table(
        "Sparse binary matrix, measurements rounded to 37 dB: PRD in %",
        columns,
        note="Ventricular beats are scored with the mean removed. CSNet as the ecg-codec project "
        "rebuilt it gives 8.58 and 16.61, with its training records among those tested.",
    )
    for name, decoder in main.items():
        row = []
        for ratio in ratios:
            restored = decoder.transform(_as_a_wearable_sends(clean, ratio))
            row.append(skecg.metrics.prd(clean, restored))
            row.append(skecg.metrics.prd(clean, restored, remove_mean=True))
            row.append(skecg.metrics.prd(ventricular, restored, remove_mean=True))
        table.rows[name] = row
    return table


def _snr_when_told(decoder: Any, clean: Array, received: Array, sigmas: Array) -> float:
    """Return the output SNR of a decoder that is told the noise level of each signal."""
    restored = [
        clone(decoder).set_params(noise_std=sigma).transform(measurements)
        for measurements, sigma in zip(received, sigmas, strict=True)
    ]
    return float(skecg.metrics.snr(clean, restored))


def _snr_when_not_told(decoder: Any, clean: Array, received: Array) -> float:
    """Return the output SNR of a decoder that finds the noise level of each signal itself."""
    restored = [decoder.transform(measurements) for measurements in received]
    return float(skecg.metrics.snr(clean, restored))


def _snr_in_noise(decoder: Any, clean: Array, snr_db: float, is_told: bool) -> float:
    """Return the output SNR when white noise is added to the measurements."""
    exact = skecg.CSEncoder().transform(clean)
    sigmas = clean.std(axis=1) * 10 ** (-snr_db / 20)
    noise = np.random.default_rng(0).standard_normal(exact.shape)
    received = exact + sigmas[:, np.newaxis] * noise
    if is_told:
        return _snr_when_told(decoder, clean, received, sigmas)
    return _snr_when_not_told(decoder, clean, received)


def noise_table(main: dict[str, Any], clean: Array, options: Options) -> Table:
    """Measure the output SNR against that of the measurements."""
    curves = {}
    if "PnPDecoder" in main:
        curves["PnPDecoder"] = partial(_snr_in_noise, main["PnPDecoder"], clean, is_told=False)
    for name, decoder in main.items():
        curves[f"{name}, told the level"] = partial(_snr_in_noise, decoder, clean, is_told=True)
    return sweep(
        options,
        "cs-noise",
        "Test patients",
        "SNR of the measurements at ratio 0.75",
        (10, 20, 30),
        curves,
        measure="output SNR in dB",
    )


def radio_table(clean: Array) -> Table:
    """Measure what lost packets and noise cost the default decoder."""
    exact = skecg.CSEncoder().transform(clean)
    rng = np.random.default_rng(0)
    lossy = with_lost_packets(exact, rng)
    sigmas = _RADIO_NOISE * clean.std(axis=1)
    noisy = exact + sigmas[:, np.newaxis] * rng.standard_normal(exact.shape)
    no_noise = np.zeros(len(clean))
    decoder = skecg.PnPDecoder(fs=FS)
    return Table(
        "A radio link at ratio 0.75: output SNR in dB",
        ["exact", "a tenth of the packets lost", "noise at 10 dB"],
        {
            "PnPDecoder": [
                _snr_when_not_told(decoder, clean, received) for received in (exact, lossy, noisy)
            ],
            "told the noise level": [
                _snr_when_told(decoder, clean, exact, no_noise),
                _snr_when_told(decoder, clean, lossy, no_noise),
                _snr_when_told(decoder, clean, noisy, sigmas),
            ],
        },
    )


def eight_lead_table(options: Options) -> Table:
    """Decode the independent leads of twelve-lead strips one by one, and together."""
    strips = quiet_strips()[: options.n_records, INDEPENDENT]
    clean = skecg.Resampler(fs=STRIP_FS, target_fs=FS).transform(strips)
    ratios = (0.9, 0.95)
    table = Table("Eight leads: output SNR in dB", [f"ratio {ratio}" for ratio in ratios])
    for name, per_lead in (("one by one", False), ("together", True)):
        row = []
        for ratio in ratios:
            encoder = skecg.CSEncoder(compression_ratio=ratio, per_lead=per_lead)
            restored = skecg.PnPDecoder(fs=FS).transform(encoder.transform(clean))
            row.append(float(skecg.metrics.snr(clean, restored)))
        table.rows[name] = row
    return table


def tables(options: Options) -> Iterator[Table]:
    """Measure quality against ratio, prior and noise, and as a wearable would send."""
    clean = minutes(options.some(TEST))
    known = minutes(options.some(TRAIN))
    wanted = {name: decoder for name, decoder in decoders(known).items() if options.wants(name)}
    main = {name: wanted[name] for name in _MAIN_DECODERS if name in wanted}
    yield ratio_table(wanted, clean, options)
    yield prior_table(clean, options)
    yield wearable_table(main, clean, options)
    yield noise_table(main, clean, options)
    if "PnPDecoder" in wanted:
        yield radio_table(clean)
        if has("chapman"):
            yield eight_lead_table(options)
