"""We replace only what we wrote and have not seen edited, and we list whatever we leave out."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ecg

from skecg.batch import (
    clean_file,
    clean_folder,
    compress_file,
    decompress_file,
    measure_file,
    measure_folder,
)
from skecg.io import Annotation, Recording, read, write

FS = 125
FIRST = Recording(ecg(4, FS, heart_rate=60, ectopic_rate=0), FS, ["II"])
SECOND = Recording(ecg(4, FS, heart_rate=90, ectopic_rate=0), FS, ["II"])
ONE_BEAT = b"\5\4\0\0"  # as a WFDB annotation file
SIDE_FILES = {"beats": True, "annotate": True, "report": True}


@pytest.fixture(autouse=True)
def _work_in_a_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def clean(**options):
    return clean_folder("in", "out", "baseline", **options)


def measure(**options):
    return measure_folder("in", "m.csv", **options)


both_commands = pytest.mark.parametrize("command", [clean, measure])


def statuses(result):
    return pd.read_csv(result.summary)[["record", "status"]].to_numpy().tolist()


def contents(folder="."):
    """Return the bytes of the files that a user sees in a folder."""
    return {file.name: file.read_bytes() for file in Path(folder).iterdir() if file.is_file()}


def annotated(recording, *annotations):
    return Recording(recording.signal, FS, ["II"], annotations=list(annotations))


@both_commands
def test_an_edited_table_is_replaced_only_by_force(command):
    write("in/a.edf", FIRST)
    table = command().summary
    pd.read_csv(table).assign(outcome=1).to_csv(table, index=False)
    with pytest.raises(FileExistsError, match=rf"{table.name} .*--force"):
        command()
    assert "outcome" in pd.read_csv(table)
    command(force=True)
    assert "outcome" not in pd.read_csv(table)
    assert command().done_before == ["a.edf"]


def test_an_edited_page_is_not_replaced():
    write("in/a.edf", FIRST)
    page = clean(report=True).report
    edited = page.read_bytes() + b"<p>Checked</p>"
    page.write_bytes(edited)
    with pytest.raises(FileExistsError, match=r"index\.html"):
        clean(report=True)
    clean()
    assert page.read_bytes() == edited


@pytest.mark.parametrize("job", ["file", "folder", "decompress"])
def test_force_keeps_and_names_the_users_annotation_files(job):
    write("in/x.hea", FIRST)
    write("out/x.hea", SECOND)
    for name in ("x.atr", "x.man"):
        Path("out", name).write_bytes(ONE_BEAT)
    compress_file("in/x.hea", "x.skz")
    with pytest.warns(UserWarning, match="is kept") as warned:
        {
            "file": lambda: clean_file("in/x.hea", "out/x.hea", "baseline", force=True),
            "folder": lambda: clean(force=True),
            "decompress": lambda: decompress_file("x.skz", "out/x.hea", "tv", force=True),
        }[job]()
    for name in ("x.atr", "x.man"):
        assert Path("out", name).read_bytes() == ONE_BEAT
        assert any(name in str(warning.message) for warning in warned)
    assert "written" not in read("out/x.hea").history[-1]


def test_force_replaces_the_annotations_that_we_copied_but_not_corrected_ones():
    write("a.hea", annotated(FIRST, Annotation(1, "N")))
    write("b.hea", annotated(SECOND, Annotation(2, "V")))
    clean_file("a.hea", "x.hea", "baseline")
    clean_file("b.hea", "x.hea", "baseline", force=True)
    assert [note.label for note in read("x.hea").annotations] == ["V"]
    Path("x.atr").write_bytes(ONE_BEAT)
    before = contents()
    with pytest.raises(FileExistsError, match=r"x\.atr.*Move that file"):
        clean_file("a.hea", "x.hea", "baseline", force=True)
    assert contents() == before


def test_writing_over_a_record_keeps_the_annotations_that_it_displaces():
    write("x.hea", FIRST)
    Path("x.man").write_bytes(ONE_BEAT)
    with pytest.warns(UserWarning, match=r"replaced-1-x\.man"):
        write("x.hea", SECOND, replace_annotations=True)
    assert Path("replaced-1-x.man").read_bytes() == ONE_BEAT
    assert read("x.hea").annotations == []


@pytest.mark.parametrize(
    ("command", "folder", "options"), [(clean, "out", {}), (measure, "m_files", {"beats": True})]
)
def test_other_content_at_the_same_path_is_refused_until_forced(command, folder, options):
    write("in/card/ecg.csv", FIRST)
    command(**options)
    before = contents(f"{folder}/card")
    write("in/card/ecg.csv", SECOND)
    refused = command(**options)
    assert "another recording" in refused.failed["card/ecg.csv"]
    assert ["card/ecg.csv", "ok"] in statuses(refused)
    assert contents(f"{folder}/card") == before
    assert command(force=True, **options).done == ["card/ecg.csv"]
    assert not contents(f"{folder}/card").items() & before.items()


def test_every_file_is_done_or_listed():
    write("elsewhere/a.edf", FIRST)
    write("in/records.edf", FIRST)
    write("in/changes.csv", FIRST)
    write("in/100.hea", annotated(FIRST, Annotation(1, "N")))
    for name in ("logger.dat", "logger2.asc", "notes.pdf", ".hidden.csv"):
        shutil.copy("in/changes.csv", Path("in", name))
    Path("in/firmware.dat").write_bytes(bytes(range(256)) * 8)
    Path("in/README.txt").write_text("These were recorded on the ward.")
    Path("in/linked").symlink_to(Path("elsewhere").resolve())
    Path("in/loop").symlink_to(Path("in").resolve())
    result = clean()
    done = ["100.hea", "changes.csv", "linked/a.edf", "logger.dat", "logger2.asc", "records.edf"]
    skipped = [".hidden.csv", "README.txt", "firmware.dat", "loop", "notes.pdf"]
    assert (result.done, sorted(result.skipped), result.failed) == (done, skipped, {})
    assert dict(statuses(result)) == dict.fromkeys(done, "ok") | dict.fromkeys(skipped, "skipped")
    assert pd.read_csv(result.summary).query("status == 'skipped'")["error"].notna().all()


@both_commands
def test_a_renamed_input_has_one_row_and_a_deleted_one_is_gone(command):
    write("in/a.edf", FIRST)
    write("in/b.edf", SECOND)
    command()
    os.rename("in/a.edf", "in/c.edf")
    os.rename("in/b.edf", "b.edf")
    for force in (False, True):
        result = command(force=force)
        assert statuses(result) == [["b.edf", "gone"], ["c.edf", "ok"]]
        assert result.gone == ["b.edf"]
    assert not list(Path().glob("*/a.edf*"))
    os.rename("b.edf", "in/b.edf")
    assert statuses(command()) == [["b.edf", "ok"], ["c.edf", "ok"]]


def test_side_files_within_the_input_folder_are_not_taken_for_recordings():
    write("in/a.edf", FIRST)
    measure_folder("in", "in/m.csv", rr=True)
    again = measure_folder("in", "in/m.csv", rr=True)
    assert (again.done_before, again.failed, again.skipped) == (["a.edf"], {}, {})


def test_the_command_and_the_page_say_that_an_input_is_gone(run):
    write("in/a.edf", FIRST)
    write("in/b.edf", SECOND)
    clean()
    os.remove("in/b.edf")
    code, printed = run("clean", "in", "-o", "out", "--method", "baseline", "--report", "-j", 1)
    assert (code, "are gone: b.edf" in printed) == (0, True)
    assert "1 whose input is gone" in Path("out/index.html").read_text("utf-8")


def test_a_renamed_inputs_output_stays_if_the_user_has_worked_on_it():
    write("in/a.hea", FIRST)
    clean()
    Path("out/a.atr").write_bytes(ONE_BEAT)
    shutil.move("in", "old")
    Path("in").mkdir()
    shutil.move("old", "in/ward")
    assert statuses(clean()) == [["ward/a.hea", "ok"]]
    assert len(read("out/a.hea").annotations) == 1


@pytest.fixture(scope="module")
def measured_patient(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measured")
    write(folder / "a.edf", FIRST)
    write(folder / "in/b.edf", SECOND)
    measure_file(folder / "a.edf", folder / "m.csv", **SIDE_FILES)
    return folder


@pytest.mark.parametrize("successor", ["file", "folder"])
def test_another_recordings_side_files_go_with_its_table(measured_patient, successor):
    shutil.copytree(measured_patient, ".", dirs_exist_ok=True)
    assert {"m.html", "m.beats.csv", "m.skecg"} < set(contents())
    if successor == "file":
        measure_file("in/b.edf", "m.csv", force=True)
    else:
        measure(force=True)
    assert set(contents()) == {"a.edf", "m.csv"}
    assert pd.read_csv("m.csv")["record"].tolist() == ["b.edf"]


def test_a_corrected_side_file_is_set_aside_and_the_users_own_stays(measured_patient):
    shutil.copytree(measured_patient, ".", dirs_exist_ok=True)
    pd.read_csv("m.beats.csv").assign(label="V").to_csv("m.beats.csv", index=False)
    Path("m.png").write_text("mine")
    with pytest.warns(UserWarning, match=r"replaced-1-m\.beats\.csv"):
        measure_file("in/b.edf", "m.csv", force=True)
    assert set(contents()) == {"a.edf", "m.csv", "m.png", "replaced-1-m.beats.csv"}
    assert set(pd.read_csv("replaced-1-m.beats.csv")["label"]) == {"V"}


def test_side_files_without_a_receipt_are_set_aside(measured_patient):
    shutil.copytree(measured_patient, ".", dirs_exist_ok=True)
    shutil.rmtree(".skecg")
    with pytest.warns(UserWarning, match="is kept as"):
        measure_file("in/b.edf", "m.csv", force=True)
    kept = {f"replaced-1-m.{suffix}" for suffix in ("html", "beats.csv", "skecg", "waves")}
    assert set(contents()) == {"a.edf", "m.csv", *kept}


@pytest.mark.parametrize("keep_comments", [False, True])
@pytest.mark.parametrize(
    ("source", "output"), [("a.edf", "x.edf"), ("a.hea", "x.npz"), ("a.edf", "x.skz")]
)
def test_the_free_text_of_annotations_follows_keep_comments(source, output, keep_comments):
    notes = [
        Annotation(0.4, "N"),
        Annotation(1.0, "+", note="(AFIB"),
        Annotation(2.0, '"', note="Jane Roe felt dizzy"),
        Annotation(3.0, "+", note="(ROE"),
    ]
    write(source, annotated(FIRST, *notes))
    if output == "x.skz":
        compress_file(source, output, keep_comments=keep_comments)
        (output,) = decompress_file(output, "x.npz", "tv").files
    else:
        clean_file(source, output, "baseline", keep_comments=keep_comments)
    copied = read(output).annotations
    texts = [f"{note.label} {note.note}".strip() for note in copied]
    assert [note.time for note in copied] == pytest.approx([0.4, 1, 2, 3])
    assert texts[:2] == ["N", "+ (AFIB"]
    assert ["roe" in text.lower() for text in texts[2:]] == [keep_comments] * 2


@contextmanager
def files_of_at_most(n_bytes):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (n_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("job", "named"),
    [
        (lambda: clean_file("in/a.edf", "x.csv", "baseline"), "x.csv"),
        (lambda: measure_file("in/a.edf", "x.csv"), "x.csv"),
        (lambda: measure_file("in/a.edf"), "scratch"),
        (lambda: compress_file("in/a.edf", "x.skz"), "x.skz"),
        (lambda: decompress_file("in/a.skz", "x.edf", "tv"), "x.edf"),
        (lambda: read("in/a.csv"), "scratch"),
    ],
    ids=["clean", "measure", "measure without a table", "compress", "decompress", "read"],
)
def test_a_file_that_grows_too_large_is_named(job, named, monkeypatch):
    long = Recording(np.tile(FIRST.signal, 4), FS)
    write("in/a.edf", long)
    write("in/a.csv", long)
    compress_file("in/a.edf", "in/a.skz")
    Path("scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", os.path.abspath("scratch"))
    with pytest.raises(OSError, match="too large") as error, files_of_at_most(500):
        job()
    assert named in str(error.value)
    assert "partial" not in str(error.value)
    assert contents() == {}
