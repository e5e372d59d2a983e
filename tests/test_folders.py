"""An output folder over several runs: whose outputs it holds, and what it says of them."""

import csv
import hashlib
import json
import os
import shutil
import signal
from datetime import datetime

import carts
import numpy as np
import pytest
from helpers import FS, ecg, noisy
from numpy.testing import assert_allclose
from sklearn.preprocessing import FunctionTransformer

import skecg
from skecg.batch import _job, clean_folder
from skecg.io import Recording, read, write

FIRST = Recording(noisy(ecg(4, seed=1)), FS, ["II"])
SECOND = Recording(FIRST.signal[:, ::-1], FS, ["II"])  # with the same range, so as many bytes
ROWS = "".join(f"{k / FS:.6f},{value:.4f}\n" for k, value in enumerate(FIRST.signal[0]))
FOOTER = "Patient Jane Roe 1943-02-17"
SETTINGS = {"gain": 1.0}


@pytest.fixture(autouse=True)
def _work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clean(folder, method="baseline", **options):
    return clean_folder(folder, "out", method, **options)


def summary():
    with open("out/summary.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def statuses():
    return [(row["record"], row["status"]) for row in summary()]


def outputs(root):
    files = (root / "out").iterdir()
    return {f.name: f.read_bytes() for f in files if f.is_file() and f.name != "summary.csv"}


def two_patients(root, name):
    """Write two recordings whose files have the same names and times."""
    write(root / "A" / name, FIRST)
    write(root / "B" / name, SECOND)
    for file in root.glob("[AB]/*"):
        os.utime(file, (1e9, 1e9))


def make_receipts_of_version_1(root, notes=""):
    """Rewrite the receipts as the first release wrote them."""
    for path in (root / "out/.skecg").glob("*.json"):
        receipt = json.loads(path.read_text())
        name = receipt["rows"][0]["record"]
        stat = (root / "A" / name).stat()
        old = {
            "settings": "1" * 64,
            "content": "2" * 64,
            "inputs": {name: [stat.st_size, stat.st_mtime_ns]},
            "outputs": {name: hashlib.sha256((root / "out" / name).read_bytes()).hexdigest()},
            "rows": [row | {"notes": notes} for row in receipt["rows"]],
        }
        path.write_text(json.dumps(old))


@pytest.mark.parametrize("name", ["ecg.edf", "ecg.hea", "ecg.csv", "ecg.npz"])
def test_another_folders_namesake_is_refused_until_forced(tmp_path, name):
    two_patients(tmp_path, name)
    clean("A")
    before = outputs(tmp_path)
    rows = summary()
    refused = clean("B")
    assert "another recording" in refused.failed[name]
    assert refused.cleaned == refused.done_before == []
    assert outputs(tmp_path) == before
    assert [row for row in summary() if row["status"] == "ok"] == rows
    assert clean("A").done_before == [name]
    assert clean("B", force=True).cleaned == [name]
    assert outputs(tmp_path) != before
    assert statuses() == [(name, "ok")]
    assert name in clean("A").failed


def test_a_moved_or_touched_input_is_still_done(tmp_path):
    write("A/ecg.edf", FIRST)
    clean("A")
    shutil.move("A", "moved")
    os.utime("moved/ecg.edf", (0, 0))
    assert clean("moved").done_before == ["ecg.edf"]


def test_an_input_edited_in_place_is_refused_despite_its_size_and_time(tmp_path):
    two_patients(tmp_path, "ecg.edf")
    clean("A", plot=True)
    shutil.copy2("B/ecg.edf", "A/ecg.edf")
    assert "before an edit" in clean("A").failed["ecg.edf"]
    assert clean("A", force=True).cleaned == ["ecg.edf"]
    assert list(outputs(tmp_path)) == ["ecg.edf"]  # the picture showed the earlier signal
    assert np.corrcoef(read("out/ecg.edf").signal, SECOND.signal)[0, 1] > 0.9


def test_the_next_recording_on_a_recorders_card_is_refused():
    write("card/ecg.edf", Recording(FIRST.signal, FS, start_time=datetime(2020, 1, 1)))
    clean("card")
    write("card/ecg.edf", Recording(SECOND.signal, FS, start_time=datetime(2020, 1, 2)))
    assert "another recording" in clean("card").failed["ecg.edf"]


def test_an_interrupted_forced_run_passes_its_force_to_no_other_folder(tmp_path, monkeypatch):
    two_patients(tmp_path, "ecg.edf")
    write("C/ecg.edf", Recording(2 * FIRST.signal, FS))
    clean("A")

    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(_job, "open_source", interrupt)
        with pytest.raises(KeyboardInterrupt):
            clean("B", force=True)
    assert "another recording" in clean("C").failed["ecg.edf"]
    assert clean("B").cleaned == ["ecg.edf"]


def test_a_folder_of_the_first_release_is_checked_by_cleaning_again(tmp_path):
    two_patients(tmp_path, "ecg.edf")
    clean("A")
    make_receipts_of_version_1(tmp_path, f"Line 9 is not data and is left out: {FOOTER!r}")
    before = outputs(tmp_path)
    assert "another recording" in clean("B").failed["ecg.edf"]
    assert ("ecg.edf", "ok") in statuses()
    assert "Roe" not in str(summary())
    assert "--force" in clean("A", "tv").failed["ecg.edf"]
    assert clean("A").cleaned == clean("A").done_before == ["ecg.edf"]
    assert outputs(tmp_path) == before


def amplify(signals):
    return SETTINGS["gain"] * signals


def test_a_change_that_the_users_code_hides_is_never_done_before(monkeypatch):
    write("A/ecg.npz", FIRST)
    step = FunctionTransformer(amplify)
    assert clean("A", step).cleaned == clean("A", step).cleaned == ["ecg.npz"]
    monkeypatch.setitem(SETTINGS, "gain", 2.0)
    assert "--force" in clean("A", step).failed["ecg.npz"]
    assert_allclose(read("out/ecg.npz").signal, FIRST.signal)
    assert clean("A", step, force=True).cleaned == ["ecg.npz"]
    assert_allclose(read("out/ecg.npz").signal, 2 * FIRST.signal)


def test_a_key_stands_for_the_users_code():
    write("A/ecg.npz", FIRST)
    first = skecg.Cached(FunctionTransformer(amplify), key="v1").fit(FIRST.signal)
    second = skecg.Cached(FunctionTransformer(amplify), key="v2").fit(FIRST.signal)
    assert clean("A", first).cleaned == clean("A", first).done_before == ["ecg.npz"]
    assert "--force" in clean("A", second).failed["ecg.npz"]


@pytest.mark.parametrize(
    "options",
    [
        {"include": "a.*"},
        {"exclude": "ward"},
        {"method": "tv"},
        {"include": "a.*", "force": True},
        {"leads": ["aVF"], "force": True},
    ],
    ids=str,
)
def test_the_summary_keeps_the_finished_rows(tmp_path, options):
    write("A/a.edf", FIRST)
    write("A/ward/b.edf", SECOND)
    (tmp_path / "A/ward/bad.edf").write_text("no EDF")
    clean("A")
    before = summary()
    clean("A", **options)
    assert len(before) == 3
    assert all(row in summary() for row in before)


def test_the_summary_and_the_page_cover_each_run_and_drop_what_is_gone(tmp_path):
    write("A/a.edf", FIRST)
    write("B/b.edf", SECOND)
    (tmp_path / "A/bad.edf").write_text("no EDF")
    clean("A", report=True)
    clean("B")
    clean("B", format="npz")
    assert [row["output"] for row in summary()] == ["a.edf", "b.edf", "b.npz", ""]
    page = (tmp_path / "out/index.html").read_text("utf-8")
    assert all(name in page for name in ('href="./a.edf.html"', "b.edf", "bad.edf"))
    os.remove("A/bad.edf")
    os.remove("out/b.npz")
    clean("A")
    assert statuses() == [("a.edf", "ok"), ("b.edf", "ok")]


def written_text(root):
    files = (file for file in (root / "out").rglob("*") if file.is_file())
    return b"".join(file.read_bytes() for file in files).decode("latin-1")


def write_workbook(path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.title = "Jane Roe"
    for sheet in (book.active, book.create_sheet("John Roe")):
        sheet.append(["time", "ECG"])
        for line in ROWS.splitlines():
            sheet.append([float(cell) for cell in line.split(",")])
    book.save(path)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_nothing_on_disk_quotes_an_input(tmp_path):
    lines = ROWS.splitlines(keepends=True)
    texts = {
        "footer.csv": f"time,ECG\n{ROWS}{FOOTER}\n",
        "line.csv": "".join(["time,ECG\n", *lines[:700], f"{FOOTER}\n", *lines[700:]]),
        "cell.csv": "".join(["time,ECG\n", *lines[:700], f"1.9444,{FOOTER}\n", *lines[701:]]),
        "date.csv": "".join(["time,ECG\n", *lines[:700], "1.9444,1943-02-17\n", *lines[701:]]),
        "watch.csv": "Name,Jane Roe\nDate of Birth,1943-02-17\nSample Rate,512 hertz\nUnit,µV\n",
        "column.csv": "time,ECG,Jane Roe\n" + ROWS.replace("\n", ",0.5\n"),
        "header.hea": f"{FOOTER}\n",
        "text.edf": FOOTER * 40,
        "cut.xml": f"<AnnotatedECG><name>{FOOTER}</Roe>",
    }
    (tmp_path / "A").mkdir()
    for name, text in texts.items():
        (tmp_path / "A" / name).write_text(text, "utf-8")
    write_workbook("A/sheets.xlsx")
    clean("A", report=True)
    rows = {row["record"]: row for row in summary()}
    assert set(rows) == {*texts, "sheets.xlsx"}
    assert f"Line {len(lines) + 2} " in rows["footer.csv"]["notes"]
    assert "702" in rows["cell.csv"]["error"]
    text = written_text(tmp_path)
    assert "Roe" not in text
    assert "1943-02" not in text
    assert tmp_path.name not in text


def write_inputs_that_name_a_patient(folder):
    """Put a name wherever a reader's message, or its library's warning, could pick it up."""
    samples = np.round(1000 * carts.X[0]).astype("<i2")
    for name in ("a", "b"):
        np.c_[samples, samples].tofile(folder / f"{name}.dat")
    texts = {
        "unit.xml": carts.muse().replace(">II<", ">Roe<").replace("MICROVOLTS", "Roe"),
        "renamed.hea": "Roe 1 500 2000\nRoe.dat 16 1000 16 0 0 0 0 I",
        "segment.hea": "segment/1 1 500 2000\nRoe 2000",
        "units.hea": "units/2 1 500 4000\na 2000\nb 2000",
        "a.hea": "a 1 500 2000\na.dat 16 1000/mV 16 0 0 0 0 Roe",
        "b.hea": "b 1 500 2000\nb.dat 16 1000/Roe 16 0 0 0 0 Roe",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    np.savez(folder / "arrays.npz", Jane_Roe=samples, John_Roe=samples)
    np.save(folder / "fields.npy", np.zeros(2000, [("Roe", float)]))


def test_no_readers_message_on_disk_names_a_patient(tmp_path):
    (tmp_path / "A").mkdir()
    write_inputs_that_name_a_patient(tmp_path / "A")
    with pytest.warns(UserWarning, match="(?i)Roe"):  # the person at the terminal is told
        result = clean("A", leads=[0], report=True)
    assert result.cleaned == ["unit.xml"]
    assert len(result.failed) == 5
    assert "with a warning" in next(row["notes"] for row in summary() if row["status"] == "ok")
    assert "Roe" not in written_text(tmp_path)
    assert "ROE" not in written_text(tmp_path)


def _kill_this_worker(X, parent):
    assert os.getpid() != parent
    os.kill(os.getpid(), signal.SIGTERM)


def test_a_killed_worker_fails_its_records_and_the_next_run_starts_afresh(tmp_path):
    for name in ("a", "b"):
        write(tmp_path / f"A/{name}.npz", Recording(carts.X, 500))
    killing = FunctionTransformer(_kill_this_worker, kw_args={"parent": os.getpid()})
    failed = clean_folder("A", "out", killing, n_jobs=2).failed
    assert list(failed) == ["a.npz", "b.npz"]
    assert all("worker process was killed" in cause for cause in failed.values())
    assert clean_folder("A", "out", "baseline", n_jobs=2).cleaned == ["a.npz", "b.npz"]


def test_an_error_of_other_code_is_shown_but_not_stored(tmp_path):
    def fail(signals):
        raise ValueError(FOOTER)

    write("A/ecg.edf", FIRST)
    assert clean("A", FunctionTransformer(fail)).failed == {"ecg.edf": FOOTER}
    assert summary()[0]["error"].startswith("ValueError")
    assert "Roe" not in written_text(tmp_path)


def write_dicom_without_a_waveform(path):
    import pydicom

    document = pydicom.Dataset()
    document.SOPClassUID = pydicom.uid.EncapsulatedPDFStorage
    document.SOPInstanceUID = "1.2.3"
    document.PatientName = "Roe^Jane"
    document.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)


@pytest.mark.parametrize("flags", [[], ["--fs", FS]])
def test_lists_and_documents_are_skipped_and_are_no_failures(run, tmp_path, flags):
    write("A/ecg.edf", FIRST)
    write_dicom_without_a_waveform("A/letter.dcm")
    people = enumerate(np.random.default_rng(0).integers(40, 90, (60, 2)))
    lists = {
        "named.csv": [
            "name,born,score",
            *(f"Jane Roe {'abc'[k % 3] * k},19{a}-02-17,{b}" for k, (a, b) in people),
        ],
        "numbered.csv": [
            "patient_id,age,weight",
            *(f"{k},{40 + k * 7 % 50},{60 + k * 13 % 40}" for k in range(60)),
        ],
    }
    for name, lines in lists.items():
        (tmp_path / "A" / name).write_text("\n".join(lines))
    code, printed = run("clean", "A", "-o", "out", "--method", "baseline", "-j", 1, *flags)
    assert (code, "Skipped 3" in printed) == (0, True)
    assert list(outputs(tmp_path)) == ["ecg.edf"]
    assert "Roe" not in written_text(tmp_path)


def test_the_default_output_keeps_a_hospital_files_resolution(tmp_path):
    import pydicom

    counts = np.round(1e4 * FIRST.signal[0]).astype("<i4")
    counts[700:720] = 3_000_000  # 300 mV, in steps of 0.1 µV
    unit = pydicom.Dataset()
    unit.CodeValue = "uV"
    unit.CodeMeaning = "microvolt"
    source = pydicom.Dataset()
    source.CodeMeaning = "Lead II"
    channel = pydicom.Dataset()
    channel.ChannelSourceSequence = [source]
    channel.ChannelSensitivity = 0.1
    channel.ChannelSensitivityUnitsSequence = [unit]
    group = pydicom.Dataset()
    group.NumberOfWaveformChannels = 1
    group.NumberOfWaveformSamples = counts.size
    group.SamplingFrequency = FS
    group.ChannelDefinitionSequence = [channel]
    group.WaveformBitsAllocated = 32
    group.WaveformSampleInterpretation = "SL"
    group.WaveformData = counts.tobytes()
    file = pydicom.Dataset()
    file.SOPClassUID = pydicom.uid.GeneralECGWaveformStorage
    file.SOPInstanceUID = "1.2.3"
    file.WaveformSequence = [group]
    (tmp_path / "A").mkdir()
    file.save_as("A/ecg.dcm", implicit_vr=True, little_endian=True, enforce_file_format=True)
    assert clean("A", FunctionTransformer()).cleaned == ["ecg.dcm"]
    cleaned = read(tmp_path / "out" / summary()[0]["output"])
    assert_allclose(cleaned.signal[0], counts / 1e4, atol=1e-6)
