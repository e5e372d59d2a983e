"""Decoding what a device and its radio really deliver."""

import re
import shutil
import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import FS, detrended, ecg, noisy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import skecg
from skecg.metrics import snr
from skecg.solvers.sensing.data import Data, Operator
from skecg.solvers.sensing.operator import KINDS

X = noisy(ecg(), 40)[:3584]
SOURCES = detrended(np.array([X, np.roll(X, 6), np.convolve(X, np.ones(25) / 25, "same")]))
LEADS = np.random.default_rng(0).normal(size=(6, 3)) @ SOURCES
PER_LEAD = skecg.CSEncoder(compression_ratio=0.9, per_lead=True)


@given(st.sampled_from(KINDS), st.integers(0, 99), st.sampled_from([0, 0.05]))
def test_a_lost_measurement_is_a_missing_row(kind, seed, noise):
    matrix = skecg.CSEncoder(matrix=kind, block_size=64, compression_ratio=0.5).fit(X).matrix_
    rng, guess = np.random.default_rng(seed), X[400:528]
    y = X[200:328].reshape(2, 64) @ matrix.T
    y[1, rng.random(32) < 0.3] = np.nan
    data = Data(y, Operator(matrix, FS))
    data.set_noise(noise)
    found = data.fit(guess - data.offset, 0.1) + data.offset
    for values, start, block in zip(y, guess.reshape(2, 64), found.reshape(2, 64), strict=True):
        rows, values = matrix[~np.isnan(values)], values[~np.isnan(values)]
        gram = rows @ rows.T + np.eye(len(rows)) * (noise / 0.1) ** 2
        assert_allclose(
            block, start + rows.T @ np.linalg.solve(gram, values - rows @ start), atol=1e-8
        )


@pytest.mark.parametrize(
    "decoder",
    [
        skecg.PnPDecoder(fs=FS),
        skecg.PnPDecoder(fs=FS, solver="pgd", n_steps=30),
        skecg.BSBLDecoder(fs=FS),
        skecg.BasisPursuitDecoder(fs=FS),
        skecg.TVDecoder(fs=FS),
    ],
    ids=repr,
)
def test_every_decoder_uses_what_arrived_and_finds_the_noise(decoder):
    x, rng = X[:2560], np.random.default_rng(0)
    exact = skecg.CSEncoder(compression_ratio=0.5).transform(x)
    lossy = exact.copy()
    lossy[(rng.random(160) < 0.1).repeat(8)] = lossy[256:500] = np.nan
    restored = decoder.transform(lossy)
    assert_array_equal(np.flatnonzero(np.isnan(restored)), np.arange(512, 1024))
    assert snr(x, restored) > snr(x, decoder.transform(exact)) - 5
    sigma = 0.3 * x.std()
    rough = exact + sigma * rng.standard_normal(exact.shape)
    told = type(decoder)(**decoder.get_params() | {"noise_std": sigma})
    assert snr(x, decoder.transform(rough)) > snr(x, told.transform(rough)) - 1


def test_no_noise_is_found_where_there_is_none(minutes):
    for ratio in (0.5, 0.9):
        exact = skecg.CSEncoder(compression_ratio=ratio).transform(minutes[:, :7168])
        found, told = (skecg.PnPDecoder(fs=FS, n_steps=3, noise_std=s) for s in ("auto", 0))
        assert_array_equal(found.transform(exact), told.transform(exact))


@pytest.mark.parametrize("kind", KINDS)
def test_a_wrong_matrix_gets_a_warning_and_the_right_one_none(kind):
    right, wrong = (skecg.CSEncoder(matrix=kind, random_state=seed) for seed in (0, 1))
    numbers = np.asarray(right.transform(noisy(X, 10) + 5))
    with pytest.warns(UserWarning, match="do not fit the matrix"):
        skecg.PnPDecoder(fs=FS, sensing=wrong, n_steps=2, noise_std=0).transform(numbers)
    with warnings.catch_warnings(action="error"):
        skecg.PnPDecoder(fs=FS, sensing=right, n_steps=2).transform(numbers)


def test_leads_complete_each_other_and_strangers_do_no_harm():
    leads = np.r_[LEADS, [1000 * ecg(seed=5)[: X.size], 0 * X + 2, np.nan * X]][None]
    measured = PER_LEAD.fit_transform(leads)
    assert PER_LEAD.matrix_.shape == (9, 51, 512)
    together, apart = (
        skecg.PnPDecoder(fs=FS, joint=j).transform(measured)[0] for j in ("auto", False)
    )
    assert snr(LEADS, together[:6]) > snr(LEADS, apart[:6]) + 2
    assert snr(leads[0, 6], together[6]) > snr(leads[0, 6], apart[6]) - 2
    assert_allclose(together[7:], leads[0, 7:])
    assert_allclose(PER_LEAD.transform(together)[:6], measured[0, :6], atol=1e-6)


def test_each_lead_keeps_its_own_matrix_when_indexed():
    measured = PER_LEAD.fit_transform(np.array([LEADS, 2 * LEADS]))
    for key in [1, np.s_[:, 2], np.s_[0, 4], np.s_[:, ::-2], np.s_[[1, 0], 1:], np.s_[1, [3, 3]]]:
        part, signals = measured[key], np.array([LEADS, 2 * LEADS])[key]
        blocks = signals.reshape(*signals.shape[:-1], 7, 512)
        assert_allclose((blocks @ part.matrix.mT).reshape(part.shape), part, atol=1e-9)
    for spoilt in (
        np.roll(measured, 1, 1),
        measured.reshape(12, -1),
        measured[[[0], [1]], [[0, 1], [1, 0]]],
    ):
        with pytest.raises(ValueError, match="sensing="):
            skecg.TVDecoder(fs=FS).transform(spoilt)
    with pytest.raises(ValueError, match="each of 6 leads"):
        skecg.TVDecoder(fs=FS, sensing=PER_LEAD).transform(np.asarray(measured)[:, :5])


@pytest.mark.parametrize("per_lead", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_sensing_takes_what_was_exported(tmp_path, kind, per_lead):
    encoder = skecg.CSEncoder(matrix=kind, block_size=64, per_lead=per_lead, random_state=12)
    measured = encoder.fit_transform(LEADS[:2, :256])
    decoder = skecg.PnPDecoder(fs=FS, n_steps=2, own_beats=False)
    expected = decoder.transform(measured)
    files = [tmp_path / name for name in ("m.h", "m.csv", "m.npy")]
    for file in files:
        encoder.export_matrix(file)
    for sensing in files + ([] if per_lead else [sparse.csr_array(encoder.matrix_)]):
        found = decoder.set_params(sensing=sensing).transform(np.asarray(measured))
        assert_allclose(found, expected, atol=1e-4)
    text = files[0].read_text()
    assert "#define SKECG_SEED 12\n" in text
    files[0].write_text(re.sub(r"\{(-?)\d", r"{\g<1>7", text, count=3))
    with pytest.raises(ValueError, match="fingerprint"):
        decoder.set_params(sensing=files[0]).transform(np.asarray(measured))


_MAIN = """
#include <stdio.h>
void send_block(const int32_t sums[SKECG_M]) {
  for (int m = 0; m < SKECG_M; m++) printf("%d%c", sums[m], m % 8 < 7 ? ',' : '\\n');
}
int main(void) { for (short sample; scanf("%hd", &sample) == 1;) on_sample(sample); }
"""


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_the_manuals_firmware_is_decoded(run, tmp_path):
    page = (Path(__file__).parents[1] / "docs/wearables.md").read_text("utf-8")
    (tmp_path / "main.c").write_text(re.search(r"```c\n(.*?)```", page, re.S)[1] + _MAIN)
    header = tmp_path / "skecg_matrix.h"
    skecg.CSEncoder(matrix="sparse_binary", random_state=7).export_matrix(header)
    subprocess.run(["cc", "-Wall", "-Werror", "main.c", "-o", "firmware"], cwd=tmp_path, check=True)
    counts = np.round(1000 * X + 2048).astype(int)
    sent = subprocess.check_output(
        tmp_path / "firmware", input=" ".join(map(str, counts)), text=True
    )
    packets = [",,,,,,," if i % 11 == 5 else line for i, line in enumerate(sent.splitlines())]
    (tmp_path / "sums.csv").write_text("Strap 1\n\n" + "\r\n".join(packets))
    flags = "--sensing", header, "--fs", FS, "--units", "uV", "-o", tmp_path / "x.npz"
    assert run("decompress", tmp_path / "sums.csv", *flags) == (0, f"Wrote {tmp_path / 'x.npz'}\n")
    assert snr(counts / 1000, skecg.io.read(tmp_path / "x.npz").signal[0]) > 25


@pytest.mark.parametrize("form", ["skz", "npy", "column", "blocks"])
def test_the_commands_restore_leads_together_as_python_does(run, tmp_path, form):
    leads, packed = LEADS[:2, :1536], tmp_path / f"m.{form}"
    encoder = skecg.CSEncoder(per_lead=True)
    measured = encoder.fit_transform(leads)
    encoder.export_matrix(tmp_path / "m.h")
    flags = ["--sensing", tmp_path / "m.h", "--fs", FS]
    sent = np.asarray(measured).reshape(2, 3, -1).swapaxes(0, 1).reshape(3, -1)
    if form == "skz":
        skecg.io.write(tmp_path / "a.npz", skecg.io.Recording(leads, FS))
        assert run("compress", tmp_path / "a.npz", "-o", packed, "--per-lead", "--bits", 24)[0] == 0
        flags = []
    elif form == "npy":
        np.save(packed, measured)
    else:
        np.savetxt(packed, sent if form == "blocks" else sent.ravel(), "%.9f", ";")
        packed.write_text(packed.read_text().replace(".", ","))
        flags += ["--decimal", ","]
    assert run("decompress", packed, *flags, "-o", tmp_path / "x.npz")[0] == 0
    expected = skecg.PnPDecoder(fs=FS).transform(measured)
    assert snr(expected, skecg.io.read(tmp_path / "x.npz").signal) > 50


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n", "without counters"),
        ("1,2\n3\n", "line 2 has 1"),
        ("1\nx\n", "line 2"),
        ("", "no numbers"),
    ],
)
def test_a_devices_faulty_file_is_named(run, tmp_path, text, message):
    skecg.CSEncoder().export_matrix(tmp_path / "m.npy")
    (tmp_path / "a.csv").write_text(text)
    flags = "--sensing", tmp_path / "m.npy", "--fs", FS, "-o", tmp_path / "x.npz"
    code, printed = run("decompress", tmp_path / "a.csv", *flags)
    assert code == 1
    assert message in printed
