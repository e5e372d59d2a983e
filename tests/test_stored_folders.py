"""The output folders that skecg 0.2.0 wrote are taken up by every later release.

They were made from two simulated recordings, at 60 and 90 beats a minute, by

    skecg measure records -o measurements.csv --beats
    skecg clean records -o cleaned
    skecg clean records -o cleaned-tv --method tv -p alpha=2 --leads II --include a.edf

A later release may do a record again, so these tests pin no number of its own.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from skecg.batch import clean_folder, measure_folder
from skecg.io import read

STORED = Path(__file__).with_name("stored") / "ce09b72-measured"
RECORDS = ["a.edf", "ward/b.hea"]
TV = {"estimator": "tv", "parameters": {"alpha": 2}, "leads": ["II"], "include": "a.edf"}


@pytest.fixture(autouse=True)
def _work_in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "copy"))


def test_a_measured_folder_keeps_its_rows_and_resumes():
    stored = pd.read_csv("measurements.csv", index_col="record")
    first = measure_folder("records", "measurements.csv", beats=True, include="a.edf")
    assert (first.failed, first.others) == ({}, ["ward/b.hea"])
    table = pd.read_csv("measurements.csv", index_col="record")
    kept = table.loc["ward/b.hea", stored.columns]
    pd.testing.assert_series_equal(kept, stored.loc["ward/b.hea"])

    assert measure_folder("records", "measurements.csv", beats=True).failed == {}
    assert measure_folder("records", "measurements.csv", beats=True).done_before == RECORDS
    table = pd.read_csv("measurements.csv", index_col="record")
    assert table["heart_rate"].round(-1).to_dict() == {"a.edf": 60, "ward/b.hea": 90}
    assert len(pd.read_csv("measurements_files/a.edf.beats.csv")) == table.loc["a.edf", "n_beats"]


def test_a_cleaned_folder_resumes():
    assert clean_folder("records", "cleaned").failed == {}
    assert clean_folder("records", "cleaned").done_before == RECORDS
    assert pd.read_csv("cleaned/summary.csv")["record"].tolist() == RECORDS
    assert [note.label for note in read("cleaned/ward/b.hea").annotations] == ["N"]
    assert clean_folder("records", "cleaned-tv", **TV).failed == {}


@pytest.mark.parametrize(
    ("command", "output", "table"),
    [
        (measure_folder, "measurements.csv", "measurements.csv"),
        (clean_folder, "cleaned", "cleaned/summary.csv"),
    ],
)
def test_a_table_that_was_edited_before_the_upgrade_is_not_replaced(command, output, table):
    pd.read_csv(table).assign(outcome=1).to_csv(table, index=False)
    with pytest.raises(FileExistsError, match="--force"):
        command("records", output)
    assert "outcome" in pd.read_csv(table)


def test_another_recording_is_still_refused():
    Path("records/a.edf").write_bytes(Path("cleaned/a.edf").read_bytes())
    assert "another recording" in clean_folder("records", "cleaned").failed["a.edf"]


def test_other_settings_are_still_refused():
    failed = measure_folder("records", "measurements.csv", qtc="bazett").failed
    assert "other settings" in failed["a.edf"]
    assert "other settings" in clean_folder("records", "cleaned-tv").failed["a.edf"]
