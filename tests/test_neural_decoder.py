"""The pretrained matrix, and the network that restores its measurements."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import FS, ecg, heart, noisy, rms
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg._models.backend import NumpyBackend
from skecg._models.decoder import posterior
from skecg.batch import decompress_file
from skecg.io import Recording, read, write
from skecg.metrics import snr

X = noisy(ecg(15), 35)
DECODER = skecg.NeuralDecoder(fs=FS)


def encoder(ratio=0.95, fs=FS, **parameters):
    return skecg.CSEncoder(compression_ratio=ratio, matrix="pretrained", fs=fs, **parameters)


def round_trip(x, ratio=0.95):
    return DECODER.transform(encoder(ratio).transform(x))


def test_a_correction_is_the_mean_of_the_gaussian_posterior():
    rng = np.random.default_rng(0)
    size = posterior.BLOCK
    matrix = rng.normal(size=(6, size)) / np.sqrt(size)
    errors = posterior.Errors(rng.random((1, 7)), rng.normal(size=(1, 2, size)))
    residual = rng.normal(size=(1, 6))
    arrived = np.array([[1, 1, 0, 1, 1, 1]])
    sensing = posterior.Sensing(NumpyBackend({}, {}), matrix)
    found = sum(sensing.correction(residual, np.full((1, 6), 0.3), arrived, errors))

    cosines = posterior.COSINES
    covariance = cosines.T @ np.diag(errors.powers[0] @ posterior._SPECTRA) @ cosines
    for shape in errors.shapes[0]:
        covariance += np.outer(shape, shape) * (posterior._WINDOWS @ posterior._WINDOWS.T)
    rows = matrix[arrived[0] == 1]
    gram = rows @ covariance @ rows.T + 0.3 * np.eye(5)
    assert_allclose(
        found[0], covariance @ rows.T @ np.linalg.solve(gram, residual[arrived == 1]), atol=1e-3
    )


def test_one_matrix_of_small_integers_serves_the_whole_range():
    most, fewest = (encoder(ratio).fit(X).matrix_ for ratio in (0.92, 0.96))
    assert (most.shape, fewest.shape) == ((41, 512), (20, 512))
    assert_array_equal(most[:20], fewest)
    assert set(most.ravel()) <= set(range(-7, 8))
    assert snr(X, round_trip(X, 0.92)) > snr(X, round_trip(X, 0.96)) > 15


def test_it_beats_the_other_decoder_and_fits_the_measurements():
    measurements = encoder().transform(X)
    restored = DECODER.transform(measurements)
    assert snr(X, restored) > snr(X, skecg.PnPDecoder(fs=FS).transform(measurements)) + 3
    whole = slice(10 * 26)  # the last block was filled by reflection
    assert snr(np.array(measurements)[whole], np.array(encoder().transform(restored))[whole]) > 35


@pytest.mark.parametrize("fs", [128, 250, 500, 1000])
def test_other_rates_get_as_many_measurements_a_second(fs):
    x = ecg(15, fs)
    measurements = encoder(1 - 0.05 * FS / fs, fs).transform(x)
    assert measurements.matrix.shape == (26, round(512 * fs / FS))
    assert snr(x, skecg.NeuralDecoder(fs=fs).transform(measurements)) > 17


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (encoder(0.9), "from 0.9199 to 0.9609; got 0.9.*PnPDecoder"),
        (encoder(0.97), "got 0.97.*PnPDecoder"),
        (encoder(fs=None), "needs the sampling rate"),
        (encoder(per_lead=True), "per_lead=True.*PnPDecoder"),
        (encoder(block_size=256), "block_size=256"),
        (encoder(fs=400), "not NeuralDecoder's own at 360 Hz"),
        (skecg.CSEncoder(compression_ratio=0.95), "not NeuralDecoder's own.*PnPDecoder"),
    ],
)
def test_what_it_has_not_learnt_is_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        DECODER.fit(wrong.fit_transform(X))


@settings(max_examples=6)
@given(gain=st.sampled_from([-1e3, -1, 1e-4]), offset=st.floats(-20, 20))
def test_unit_polarity_and_offset_do_not_matter(gain, offset):
    x = X[:2048]
    assert_allclose(round_trip(gain * (x + offset)) / gain - offset, round_trip(x), atol=5e-3)


@pytest.mark.parametrize("n_times", [40, 512, 513, 1500])
def test_any_length_comes_back(n_times):
    restored = round_trip(X[:n_times])
    assert restored.shape == (n_times,)
    assert np.isfinite(restored).all()


def test_a_long_signal_is_as_good_at_every_seam():
    x = noisy(ecg(135, ectopic_rate=0), 35)[: 94 * 512]
    errors = (round_trip(x) - x).reshape(94, -1).std(axis=1)
    assert errors.max() < 0.25 * x.std()


def test_gaps_and_flat_lines_stay_what_they_are():
    x = X.copy()
    x[1100] = np.nan
    signals = np.array([x, np.full(x.size, 3.0), np.full(x.size, np.nan)])
    measurements = encoder().transform(signals)
    restored = DECODER.transform(measurements)
    assert_array_equal(np.flatnonzero(np.isnan(restored[0])), np.arange(1024, 1536))
    assert snr(x, restored[0]) > 15
    assert_allclose(restored[1:], signals[1:])
    assert_array_equal(np.isnan(DECODER.expected_error(measurements)), np.isnan(restored))


def test_rounded_and_lost_measurements_cost_little(minutes):
    x = minutes[:, : 30 * FS]
    exact = snr(x, round_trip(x))
    assert snr(x, DECODER.transform(encoder(n_bits=10).transform(x))) > exact - 0.5
    lossy = encoder().transform(x)
    lossy[:, ::10] = np.nan
    assert snr(x, DECODER.transform(lossy)) > exact - 2.5


def test_a_pause_stays_empty_and_an_odd_beat_stays_odd():
    intervals = [0.8] * 10 + [4.0] + [0.8] * 10
    x = noisy(heart(intervals, odd=[16]), 35)
    restored = round_trip(x)
    assert_allclose(
        skecg.find_beats(restored, FS) / FS, 0.6 + np.cumsum([0, *intervals]), atol=0.05
    )
    assert restored.min() == pytest.approx(x.min(), rel=0.15)


@pytest.mark.parametrize("patient", range(3))
def test_a_long_silence_gets_no_ripple_that_passes_for_beats(minutes, patient):
    x = minutes[patient, : 45 * FS].copy()
    start, stop = 10 * FS, 35 * FS
    x[start:stop] = np.linspace(x[start], x[stop], stop - start)
    restored = round_trip(x)
    inner = np.s_[start + 512 : stop - 512]
    assert_allclose(restored[inner], x[inner], atol=1e-5)
    beats = skecg.find_beats(restored, FS)
    assert not np.any((beats > inner.start) & (beats < inner.stop))


def test_the_expected_error_follows_the_true_one(minutes):
    clean = minutes[1, : 30 * FS]
    x = clean.copy()
    quiet, burst = np.s_[:4608], np.s_[5120:7168]
    x[burst] = noisy(x[burst], 3)
    measurements = encoder().transform(x)
    # Against the ECG, since most of a white noise is in no measurement, and cannot be known.
    error = DECODER.transform(measurements) - clean
    expected = DECODER.expected_error(measurements)
    for span in (quiet, burst):
        assert 0.4 < rms(expected[span]) / rms(error[span]) < 2
    assert rms(expected[burst]) > 1.5 * rms(expected[quiet])


def test_the_commands_choose_it_and_name_what_it_doubts(run, tmp_path):
    x = noisy(ecg(30), 35)
    spoilt = x.copy()
    spoilt[5400:6480] = noisy(x[5400:6480], -6)
    write(tmp_path / "in.npz", Recording([x, spoilt], FS, ["I", "II"]))
    packed = tmp_path / "in.skz"
    options = ("--matrix", "pretrained", "--ratio", "0.95", "--no-check")
    assert run("compress", tmp_path / "in.npz", "-o", packed, *options)[0] == 0
    assert "decoder-v1" in run("info", packed)[1]
    status, printed = run("decompress", packed, "-o", tmp_path / "back.npz")
    assert status == 0
    assert "doubts" in printed
    assert snr(x, read(tmp_path / "back.npz").signal[0]) > 17
    doubted = decompress_file(packed, tmp_path / "again.npz").doubted
    assert {lead for lead, _, _ in doubted} == {"II"}
    assert any(start < 15 and end > 18 for _, start, end in doubted)
    assert sum(end - start for _, start, end in doubted) < 7.2


def test_a_device_sums_counts_with_the_exported_matrix(tmp_path):
    encoder().export_matrix(tmp_path / "matrix.h")
    assert "int8_t" in (tmp_path / "matrix.h").read_text()
    microvolts = np.rint(1000 * X[:5120])
    np.savetxt(tmp_path / "sums.csv", encoder().transform(microvolts), "%d")
    options = {"sensing": tmp_path / "matrix.h", "fs": FS, "units": "uV"}
    decompress_file(tmp_path / "sums.csv", tmp_path / "back.npz", **options)
    back = read(tmp_path / "back.npz")
    assert "NeuralDecoder" in back.history[0]
    assert snr(X[:5120], back.signal[0]) > 17


@pytest.mark.slow
def test_it_runs_without_torch():
    code = (
        "import sys, skecg; x = skecg.datasets.make_ecg(3, fs=360); "
        "encoder = skecg.CSEncoder(compression_ratio=0.95, matrix='pretrained', fs=360); "
        "skecg.NeuralDecoder(fs=360).transform(encoder.transform(x)); "
        "print('torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
