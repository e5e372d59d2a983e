import csv
import io
import json
import os
import re
import signal
import subprocess
import sys
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import joblib
import numpy as np
import pytest
import wfdb
from helpers import FS, detrended, ecg, noisy
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV

import skecg
from skecg._base import transformer as _estimator
from skecg._registry import short_name, subclasses_of
from skecg.batch import _workers
from skecg.cli._app import METHODS
from skecg.io import Annotation, Recording, _source, read, write

X = noisy(np.array([ecg(), ecg(seed=2)]))


@pytest.fixture
def record(tmp_path):
    write(
        tmp_path / "in.hea", Recording(X, FS, ["II", "<b>V5</b>"], annotations=[Annotation(1, "N")])
    )
    return tmp_path / "in.hea"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("records")
    for number in range(16):
        name = f"{'deep/' * (number % 2)}r{number}{['.hea', '.edf', '.csv', '.npz'][number % 4]}"
        write(folder / name, Recording(noisy(ecg(60, seed=number)), FS, ["=II"]))
    (folder / "=broken.edf").write_bytes(b"not an EDF file")
    return folder


def contents(folder):
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.fixture(scope="module")
def unbroken(folder, tmp_path_factory):
    output = tmp_path_factory.mktemp("unbroken")
    command = [sys.executable, "-m", "skecg", "clean", folder, "-o", output, "-j", "1"]
    assert subprocess.run(command, capture_output=True).returncode == 1
    return contents(output)


def wait_until(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def wait_for_receipts(output, count):
    wait_until(lambda: len(list(output.glob(".skecg/*.json"))) >= count)


def test_demo(run, tmp_path):
    code, printed = run("demo", "-o", tmp_path / "demo.png")
    assert code == 0
    assert float(re.search(r"gain of ([\d.]+)", printed)[1]) > 15
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_record_100_end_to_end(run, data, tmp_path):
    assert run("clean", data / "mitdb/100.hea", "-o", tmp_path / "new/100.hea")[0] == 0
    out = wfdb.rdrecord(str(tmp_path / "new/100"))
    assert (out.fs, out.sig_name, out.units, out.sig_len) == (
        360,
        ["MLII", "V5"],
        ["mV"] * 2,
        650_000,
    )
    assert skecg.metrics.snr(detrended(read(data / "mitdb/100").signal), out.p_signal.T) > 18
    assert read(tmp_path / "new/100").annotations == read(data / "mitdb/100").annotations


CLASSES = {short_name(cls.__name__): cls for cls in subclasses_of(_estimator.SignalTransformer)}


def test_the_help_lists_every_suite(run):
    from skecg.benchmark._run import PARTS, SUITES

    assert {*SUITES, *PARTS} <= set(re.findall(r"[\w-]+", run("bench", "--help")[1]))


def test_the_help_lists_every_method():
    assert set(METHODS.split(", ")) == set(CLASSES)


@pytest.mark.parametrize("method", CLASSES)
def test_every_method_by_name(run, record, method):
    assert run("clean", record, "-o", record.with_name("out.npz"), "--method", method)[0] == 0
    expected = CLASSES[method](fs=FS).fit_transform(read(record).signal[None])[0]
    assert_allclose(read(record.with_name("out.npz")).signal, expected, atol=1e-9)


def test_parameters_pictures_and_report(run, record):
    out = record.with_name("out.csv")
    flags = ["--method", "GMCDenoiser", "--param", "alpha=2", "--plot", "--report"]
    code, printed = run("clean", *flags, record, "-o", out)
    assert code == 0
    assert re.search(r"II: SNR \d+\.\d dB", printed)
    assert "alpha=2" in read(out).history[-1]
    assert out.with_suffix(".png").exists()
    page = out.with_suffix(".html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;V5" in page
    assert not re.search('(src|href)="(?!#)', page)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--method", "magic"], "Choose from default"),
        (["--param", "alpha=1"], "no parameter 'alpha'"),
        (["--method", "tv", "-p", "alpha=-1"], "alpha must be"),
        (["--units", "mmHg"], "units must be"),
        (["--leads", "aVF"], "no channel"),
        (["--scheduler", "x"], "folder"),
    ],
)
def test_mistakes_write_nothing(run, record, flags, message):
    code, printed = run("clean", record, "-o", record.with_name("out.hea"), *flags)
    assert code == 1
    assert message in printed
    assert not list(record.parent.glob("out*"))


def test_nothing_is_overwritten_unasked(run, record):
    out, before = record.with_name("out.hea"), contents(record.parent)
    assert "part of the input" in run("clean", record, "-o", record, "--force")[1]
    assert contents(record.parent) == before
    out.with_suffix(".dat").write_text("precious")
    assert "--force" in run("clean", record, "-o", out)[1]
    assert run("clean", record, "-o", out, "--force")[0] == 0


def test_info(run, record):
    printed = run("info", record, "--leads", "II")[1]
    assert re.search(r"360 Hz, from the header.*3600 samples.*Left out: +<b>V5", printed, re.S)


def test_streaming_equals_memory_and_does_not_grow(run, tmp_path, monkeypatch):
    monkeypatch.setattr(_estimator, "_CHUNK_SECONDS", 1.0)
    monkeypatch.setattr(_source, "_BLOCK_VALUES", 5000)
    peaks = []
    for repeats in (8, 20, 80):
        x = np.tile(noisy(ecg(20, 100), fs=100), repeats)
        x[7000:7300] = np.nan
        write(tmp_path / "in.hea", Recording(x, 100))
        tracemalloc.start()
        assert (
            run("clean", tmp_path / "in.hea", "-o", tmp_path / "out.npy", "--force", "-j", 1)[0]
            == 0
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.15 * peaks[1]
    assert_allclose(
        np.load(tmp_path / "out.npy"), skecg.clean(read(tmp_path / "in.hea")).signal, atol=1e-9
    )


def test_folder_summary(unbroken):
    rows = list(csv.DictReader(unbroken["summary.csv"].decode().splitlines()))
    assert [row["status"] for row in rows] == ["failed"] + ["ok"] * 16
    assert (rows[0]["record"], rows[1]["lead"]) == ("'=broken.edf", "'=II")
    assert "EDF" in rows[0]["error"]
    assert all(7 < float(row["snr_db"]) < 12 for row in rows[1:])
    assert unbroken["deep/r1.edf"]


@pytest.mark.parametrize(("how", "after"), [(signal.SIGTERM, 3), (signal.SIGINT, 8)])
def test_interrupted_folder_run_resumes(run, folder, unbroken, tmp_path, how, after):
    command = [sys.executable, "-m", "skecg", "clean", folder, "-o", tmp_path, "-j", "2"]
    # A shell's background jobs inherit that SIGINT is ignored.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, preexec_fn=listen, **pipes) as process:
        wait_for_receipts(tmp_path, after)
        process.send_signal(how)
        process.communicate(timeout=120)  # returns once the workers have gone too
    assert not (tmp_path / "summary.csv").exists()
    assert run("clean", folder, "-o", tmp_path, "-j", 1)[0] == 1
    assert contents(tmp_path) == unbroken
    assert "0 cleaned, 16 done before" in run("clean", folder, "-o", tmp_path, "-j", 1)[1]
    assert "--force" in run("clean", folder, "-o", tmp_path, "-j", 1, "--method", "tv")[1]
    assert contents(tmp_path)["r0.dat"] == unbroken["r0.dat"]


@pytest.fixture(scope="module")
def client():
    import dask
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        # Else one kill's timer can fire during the next, and the cluster gives the worker up.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def kill_a_worker(client, when):
    """Kill one from a thread; the future ends once its replacement has joined."""
    before = set(client.nthreads())

    def kill():
        when()
        os.kill(next(iter(client.cluster.workers.values())).pid, signal.SIGKILL)
        wait_until(lambda: len(now := set(client.nthreads())) == 2 and now != before)

    return ThreadPoolExecutor(1).submit(kill)


def test_folder_on_dask_survives_a_killed_worker(run, folder, unbroken, client, tmp_path):
    killer = kill_a_worker(client, lambda: wait_for_receipts(tmp_path, 5))
    assert run("clean", folder, "-o", tmp_path, "--scheduler", client.scheduler.address)[0] == 1
    killer.result()
    assert contents(tmp_path) == unbroken


def test_a_folder_is_measured_on_dask_as_it_is_here(run, client, tmp_path):
    for seed in range(2):
        write(tmp_path / f"in/{seed}.npz", Recording(X[seed], FS))
    flags = {"here": ["-j", 1], "there": ["--scheduler", client.scheduler.address]}
    for name, own in flags.items():
        assert run("measure", tmp_path / "in", "-o", tmp_path / f"{name}.csv", *own)[0] == 0
    assert (tmp_path / "there.csv").read_text() == (tmp_path / "here.csv").read_text()


def test_transform_and_search_on_dask(client):
    clean = np.array([ecg(60, seed=seed) for seed in range(12)])
    before, denoiser = noisy(clean), skecg.NonLocalBayesDenoiser(fs=FS)

    def busy():
        wait_until(lambda: any(client.processing().values()))

    killer = kill_a_worker(client, busy)
    with client.as_current(), joblib.parallel_config("dask", client=client):
        spread = skecg.NonLocalBayesDenoiser(fs=FS, n_jobs=-1).transform(before)
    killer.result()
    assert_array_equal(spread, denoiser.transform(before))

    killer = kill_a_worker(client, busy)
    search = GridSearchCV(skecg.TVDenoiser(fs=FS), {"alpha": [0.1, 2.4, 20]}, cv=3, n_jobs=-1)
    # Scattering copies the arrays to every worker, so that none holds the only copy.
    with joblib.parallel_config("dask", client=client, scatter=[before, clean]):
        assert search.fit(before, clean).best_params_ == {"alpha": 2.4}
    killer.result()


def test_bench_prints_and_stores(run, data, tmp_path):
    flags = ["--method", "Wavelet", "--records", 1, "-o", tmp_path / "b.json"]
    code, printed = run("bench", "white", "real", "harm", "speed", *flags)
    stored = json.loads((tmp_path / "b.json").read_text())["suites"]
    assert code == 0
    assert list(stored) == ["white", "real", "harm", "speed"]
    assert f"{stored['white'][0]['rows']['WaveletDenoiser'][1]:.2f}" in printed
    assert 7 < stored["white"][0]["rows"]["WaveletDenoiser"][1] < 10


def test_a_name_that_the_pipe_cannot_encode_is_escaped(tmp_path):
    write(tmp_path / "in.npz", Recording(X[0], FS, ["ЭКГ"]))
    command = [sys.executable, "-m", "skecg", "info", tmp_path / "in.npz"]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert rb"\u042d" in printed


def test_measurements_keep_their_matrix_through_dask(client):
    measurements = skecg.CSEncoder().transform(X)
    back = client.submit(lambda m: m[:1], client.scatter(measurements)).result()
    assert_array_equal(back.matrix, measurements.matrix)


@pytest.mark.parametrize("fault", ["no workers", "was lost", "not shared"])
def test_a_faulty_cluster_is_named(run, folder, tmp_path, monkeypatch, fault):
    from distributed import Client, LocalCluster

    monkeypatch.setattr(_workers, "_PATIENCE_SECONDS", 2.0)
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with (
        LocalCluster(
            n_workers=int(fault != "no workers"), processes=False, threads_per_worker=1, **options
        ) as cluster,
        ThreadPoolExecutor(1) as pool,
    ):
        if fault == "not shared":
            monkeypatch.setattr(Client, "run", lambda *_, **__: {"tcp://127.0.0.1:1": False})
        if fault == "was lost":
            pool.submit(
                lambda: (wait_for_receipts(tmp_path, 1), cluster.sync(cluster.scheduler.close))
            )
        code, printed = run(
            "clean", folder, "-o", tmp_path, "--scheduler", cluster.scheduler_address
        )
    assert code == 1
    assert fault in printed


@pytest.mark.parametrize("encoding", ["koi8-r", "cp866"])
def test_every_command_that_reads_takes_an_encoding(run, tmp_path, monkeypatch, encoding):
    monkeypatch.chdir(tmp_path)
    lines = ["Отведение", *(f"{value:.4f}" for value in X[0, :1000])]
    text = "\n".join(lines).encode(encoding)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.csv").write_bytes(text)
    flags = ["--fs", FS, "--encoding", encoding]
    assert lines[0] in run("info", "in/a.csv", *flags)[1]
    run("clean", "in/a.csv", "-o", "a.npz", "--method", "baseline", *flags)
    run("clean", "in", "-o", "out", "--method", "baseline", *flags)
    assert read("a.npz").leads == read("out/a.csv").leads == lines[:1]
    run("compress", "in/a.csv", "-o", "a.skz", *flags)
    assert lines[0] in run("info", "a.skz")[1]
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text), "utf-8"))
    assert run("clean", "-", *flags)[1].startswith(lines[0])
    assert "must name a text encoding" in run("clean", "-", "--fs", FS, "--encoding", "x")[1]


def test_the_labels_of_rows_can_be_named(run, tmp_path):
    np.savetxt(tmp_path / "in.csv", X.reshape(-1, 200), "%.4f", ",")
    arguments = ["clean", tmp_path / "in.csv", "-o", tmp_path / "out.csv", "--labels", "0,-1"]
    assert "--rows" in run(*arguments)[1]
    assert "[0, 199]" in run(*arguments, "--rows", "--fs", FS, "--method", "tv")[1]


def test_a_devices_numbers_take_an_encoding(run, tmp_path):
    encoder = skecg.CSEncoder(block_size=64)
    encoder.export_matrix(tmp_path / "matrix.h")
    sums = np.ravel(encoder.transform(X[0, :640]))
    (tmp_path / "sums.csv").write_text("\n".join(map(str, sums)), "utf-32-be")
    flags = ["--sensing", tmp_path / "matrix.h", "--fs", FS, "--encoding", "utf-32-be"]
    assert run("decompress", tmp_path / "sums.csv", "-o", tmp_path / "out.npz", *flags)[0] == 0
    assert read(tmp_path / "out.npz").signal.shape == (1, 640)
