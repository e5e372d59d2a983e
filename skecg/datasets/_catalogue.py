"""What a folder of strips holds, short of their samples."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from .._base.fingerprint import digest_of
from .._base.progress import with_progress
from ..io._formats import read
from ._labels import comment_value, header_labels, table_labels
from ._patients import Strip, find_patients
from ._snomed import SNOMED_NAMES
from ._splits import ATRIAL_FIBRILLATION, ATRIAL_FLUTTER

Classes = Mapping[str, Collection[str | int] | str | int]

# By SNOMED code, and in LUDB's words.
RHYTHMS = {
    "sinus bradycardia": ["426177001", "Rhythm: Sinus bradycardia"],
    "sinus rhythm": ["426783006", "Rhythm: Sinus rhythm"],
    "sinus tachycardia": ["427084000", "Rhythm: Sinus tachycardia"],
    "atrial fibrillation or flutter": [
        ATRIAL_FIBRILLATION,
        ATRIAL_FLUTTER,
        "Rhythm: Atrial fibrillation",
        "Rhythm: Atrial flutter, typical",
    ],
}


class Entry(NamedTuple):
    """One strip."""

    record: str  # its path in the folder, without a suffix
    codes: list[str]
    patient: str
    is_test: bool
    fold: int | None = None  # the database's own


class Catalogue(NamedTuple):
    """A folder's strips, and the words for their codes."""

    entries: list[Entry]
    code_names: Mapping[str, str]
    named_classes: Mapping[str, Classes]
    dtype: type = float  # in which the samples are kept


def catalogue_of_headers(
    root: Path, leads: Sequence[str | int] | None, by_folder: bool | None, shows_progress: bool
) -> Catalogue:
    """List the WFDB records under a folder. Each is read, since copies tell a patient too."""
    headers = sorted(root.rglob("*.hea"))
    records = [header.relative_to(root).with_suffix("").as_posix() for header in headers]
    listed = table_labels(root, records)
    strips = []
    codes = []
    for record in with_progress(records, "Listing", len(records), shows_progress):
        recording = read(root / f"{record}.hea", leads=leads)
        patient = comment_value(recording, "patient", "patient id", "patient_id")
        strips.append(Strip(record, patient, digest_of(recording.signal)))
        codes.append(header_labels(recording) or listed.get(record, []))
    patients = find_patients(strips, by_folder)
    entries = [
        Entry(record, own_codes, patient.name, patient.is_test)
        for record, own_codes, patient in zip(records, codes, patients, strict=True)
    ]
    return Catalogue(entries, SNOMED_NAMES, {"rhythms": RHYTHMS})
