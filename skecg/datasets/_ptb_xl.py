"""The tables in which PTB-XL lists its strips and its statements."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd

from ._catalogue import Catalogue, Entry
from ._splits import PTB_XL_FOLDS

PTB_XL_TABLE = "ptbxl_database.csv"
_LOW_RATE = 100
_SUPERCLASSES = {
    "NORM": "normal ECG",
    "MI": "myocardial infarction",
    "STTC": "ST/T change",
    "CD": "conduction disturbance",
    "HYP": "hypertrophy",
}


def ptb_xl_strips(folder: Path, *splits: str) -> pd.DataFrame:
    """Return a row for each strip of some splits.

    Beside the table's own columns are the ``header`` of the copy at 100 Hz, the set of the
    cardiologists' ``statements``, and ``has_extra_beats``, since those omit some ectopic beats.
    """
    table = pd.read_csv(folder / PTB_XL_TABLE)
    table = table[table["strat_fold"].isin([f for split in splits for f in PTB_XL_FOLDS[split]])]
    return table.reset_index(drop=True).assign(
        header=[folder / f"{name}.hea" for name in table["filename_lr"]],
        statements=[set(ast.literal_eval(codes)) for codes in table["scp_codes"]],
        has_extra_beats=table["extra_beats"].notna().to_numpy(),
    )


def _column_of_records(folder: Path, fs: float | None) -> str:
    """Choose between the copies at 100 and at 500 Hz."""
    has_high = (folder / "records500").is_dir()
    if fs is None or fs <= _LOW_RATE:
        return "filename_lr" if (folder / "records100").is_dir() or not has_high else "filename_hr"
    if not has_high:
        raise FileNotFoundError(
            f"fs={fs:g} needs PTB-XL's folder records500, which {folder} lacks. Download it, or "
            "leave out fs and put a Resampler into the pipeline."
        )
    return "filename_hr"


def catalogue_of_ptb_xl(folder: Path, fs: float | None) -> Catalogue:
    """List the strips with the database's own patients and folds."""
    table = ptb_xl_strips(folder, *PTB_XL_FOLDS)
    columns = [_column_of_records(folder, fs), "statements", "patient_id", "strat_fold"]
    entries = [
        Entry(record, sorted(codes), str(int(patient)), fold in PTB_XL_FOLDS["test"], fold)
        for record, codes, patient, fold in table[columns].itertuples(index=False)
    ]
    statements = pd.read_csv(folder / "scp_statements.csv", index_col=0)
    superclasses = {
        name: list(statements.index[statements["diagnostic_class"] == key])
        for key, name in _SUPERCLASSES.items()
    }
    names = statements["description"].str.strip()
    rhythms = {name: code for code, name in names[statements["rhythm"] == 1].items()}
    named_classes = {"superclasses": superclasses, "rhythms": rhythms}
    # float32 is finer than the samples' 16 bits, and keeps them all within about a gigabyte.
    return Catalogue(entries, names.to_dict(), named_classes, np.float32)
