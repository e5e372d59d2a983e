import http.server
import threading
from functools import partial

import numpy as np
import pytest
import wfdb
from helpers import FS, ecg
from numpy.testing import assert_allclose, assert_array_equal

import skecg
from skecg import datasets
from skecg.datasets import _splits


class Handler(http.server.SimpleHTTPRequestHandler):
    def send_head(self):
        if self.path.endswith(".atr") and self.server.outages:
            self.server.outages -= 1
            return self.send_error(503)
        return super().send_head()

    def copyfile(self, source, outputfile):
        self.server.requests.append(self.path)
        cut = self.server.cuts and self.path.endswith(".hea")
        outputfile.write(source.read(10 if cut else -1))

    def log_message(self, *arguments):
        pass


@pytest.fixture
def physionet(tmp_path, monkeypatch):
    recording = skecg.io.Recording(ecg(), FS, annotations=[skecg.io.Annotation(1.0, "N")])
    skecg.io.write(tmp_path / "site/mitdb/1.0.0/100.hea", recording)
    handler = partial(Handler, directory=tmp_path / "site")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.requests, server.cuts, server.outages = [], False, 0
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.delenv("SKECG_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SKECG_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("SKECG_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.shutdown()


def test_record_is_downloaded_once(physionet):
    for _ in range(2):
        assert_allclose(datasets.load_record(100).signal[0], ecg(), atol=1e-4)
    assert len(physionet.requests) == 3


@pytest.mark.parametrize("name", ["100", "101"], ids=["cut off", "not served"])
def test_failed_download_keeps_only_whole_files_and_says_what_to_do(physionet, tmp_path, name):
    physionet.cuts = True
    with pytest.raises(OSError, match=rf"Get {name}.dat, .* put them in .*cache"):
        datasets.load_record(name)
    kept = {path.name for path in (tmp_path / "cache/mitdb").iterdir()}
    assert kept == ({"100.dat", "100.atr"} if name == "100" else set())


def test_a_busy_server_is_asked_again_and_lost_annotations_are_fetched(physionet, tmp_path):
    physionet.outages = 1
    assert datasets.load_record(100).annotations
    (tmp_path / "cache/mitdb/100.atr").unlink()
    assert datasets.load_record(100).annotations
    assert [path[-3:] for path in physionet.requests] == ["dat", "atr", "hea", "atr"]


def test_stress_records_come_with_their_annotations(physionet, tmp_path):
    skecg.io.write(tmp_path / "site/nstdb/1.0.0/118e06.hea", datasets.load_record(100))
    assert datasets.load_record("118e06").annotations


def test_a_download_must_match_its_checksum(physionet, tmp_path, monkeypatch):
    monkeypatch.setattr("skecg.datasets._download._RETRIES", 0)
    (tmp_path / "site/mitdb/1.0.0/SHA256SUMS.txt").write_text(f"{'0' * 64} 100.dat\n")
    with pytest.raises(OSError, match="SHA256"):
        datasets.load_record(100)


def test_record_equals_wfdb(data):
    recording = datasets.load_record("119", start=60, duration=10)
    path = str(data / "mitdb/119")
    assert_array_equal(recording.signal, wfdb.rdrecord(path, 21600, 25200).p_signal.T)
    labels = wfdb.rdann(path, "atr", 21600, 25199)
    assert [round(a.time * FS) + 21600 for a in recording.annotations] == list(labels.sample)
    assert datasets.load_record("sel30", duration=1).signal.shape == (2, 250)


def test_splits_share_no_patient(data):
    train = {_splits.patient_of(name) for name in _splits.TRAIN + _splits.QT_TRAIN}
    held_out = _splits.TEST + _splits.VALIDATION + _splits.QT_TEST
    assert not train & {_splits.patient_of(name) for name in held_out}
    assert set(_splits.QTDB) == {path.stem for path in (data / "qtdb").glob("*.hea")}
    X, groups = datasets.load_windows(records=["201", "202", "203"], n_windows=2)
    assert X.shape == (6, 3600)
    assert list(groups) == ["201"] * 4 + ["203"] * 2


def test_split_windows_of_a_recording():
    signal = np.array([ecg(35), ecg(35, seed=2)])
    X, groups = datasets.split_windows(skecg.io.Recording(signal, FS))
    assert_array_equal(X[2], signal[:, 7200:10800])
    assert list(groups) == [0, 1, 2]
    with pytest.raises(ValueError, match="duration=40"):
        datasets.split_windows(signal, fs=FS, duration=40)


@pytest.mark.parametrize("kind", ["white", "mains", "emg", "bw", "em", "ma", "mixed"])
def test_noise_has_the_stated_snr(kind, request):
    if kind not in ("white", "mains", "emg"):
        request.getfixturevalue("data")
    X = np.array([ecg(fs=250), 1000 * ecg(fs=250) + 5])
    out = datasets.add_noise(X, fs=250, kind=kind, snr_db=6)
    assert_allclose(skecg.metrics.snr(X, out, average=False), 6)
    assert_array_equal(out, datasets.add_noise(X, fs=250, kind=kind, snr_db=6))


def test_simulated_beats_are_where_they_are_said_to_be():
    x, samples, symbols = ecg(120, heart_rate=80, ectopic_rate=0.15, return_beats=True)
    assert len(samples) == pytest.approx(160, abs=6)
    assert set(symbols) == {"N", "V", "A"}
    assert np.all(np.abs(x[samples]) > 0.7)
    intervals = np.diff(samples)
    assert intervals[symbols[1:] == "V"].max() < np.median(intervals)


def write_strip(folder, name, *comments, fs=250, seconds=2, seed=0, lead="II"):
    recording = skecg.io.Recording(ecg(seconds, fs, seed), fs, [lead], comments=list(comments))
    skecg.io.write(folder / f"{name}.hea", recording, keep_comments=True)


def test_strips_come_with_classes_and_patients(tmp_path):
    write_strip(tmp_path, "a/JS1", "Dx: 164890007,59118001")
    write_strip(tmp_path, "a/JS2", "dx:426783006")  # a copy of the first
    write_strip(tmp_path, "b/JS3", "Dx: 426783006, 427084000", seed=1)
    write_strip(tmp_path, "patient007/s1", "Dx: 426177001", seed=2)
    strips = skecg.datasets.load_strips(tmp_path, classes="rhythms")
    assert strips.X.shape == (3, 1, 500)
    assert [name.split()[-1] for name in strips.y] == ["flutter", "rhythm", "bradycardia"]
    assert list(strips.groups) == ["a/JS1", "a/JS1", "patient007"]
    everything = skecg.datasets.load_strips(tmp_path, split="test")
    assert list(everything.records) == ["a/JS1", "patient007/s1"]
    assert list(everything.y) == ["164890007,59118001", "426177001"]
    assert list(skecg.datasets.load_strips(tmp_path, classes={"RBBB": 59118001}).y) == ["RBBB"]


@pytest.mark.parametrize(
    "table", ["A1,N\nA2,~\n", '\ufeffMy labels\r\nrecord;label\r\n\r\n"a2";~\r\nA1.mat; N\r\n;\r\n']
)
def test_strips_of_other_lengths_and_rates_with_a_table_of_labels(tmp_path, table):
    write_strip(tmp_path, "A1")
    write_strip(tmp_path, "A2", fs=500, seconds=3)
    with pytest.raises(ValueError, match=r"A1\.hea has no label"):
        skecg.datasets.load_strips(tmp_path)
    (tmp_path / "REFERENCE.csv").write_text(table, "utf-8")
    with pytest.raises(ValueError, match=r"500 Hz.*fs="):
        skecg.datasets.load_strips(tmp_path)
    strips = skecg.datasets.load_strips(tmp_path, fs=100)
    assert ([x.shape for x in strips.X], list(strips.y)) == ([(1, 200), (1, 300)], ["N", "~"])
    write_strip(tmp_path, "A3", "Dx: 1", lead="V1")
    with pytest.raises(ValueError, match=r"A3 has the leads.*leads="):
        skecg.datasets.load_strips(tmp_path, fs=100)


@pytest.mark.parametrize(("name", "fs"), [("challenge-2017", 300), ("challenge-2021", 500)])
def test_the_challenges_strips(data, name, fs):
    strips = skecg.datasets.load_strips(name, split="test")
    assert strips.fs == fs
    assert len(strips.X) == len(strips.y) == -(-len(list((data / name).rglob("*.hea"))) // 3)
