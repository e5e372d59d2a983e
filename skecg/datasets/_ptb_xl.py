"""The table in which PTB-XL lists its strips."""

import ast
from pathlib import Path

import pandas as pd

from ._splits import PTB_XL_FOLDS


def ptb_xl_strips(folder: Path, *splits: str) -> pd.DataFrame:
    """Return a row for each strip of some splits.

    Beside the table's own columns are the ``header`` of the copy at 100 Hz, the set of the
    cardiologists' ``statements``, and ``has_extra_beats``, since those omit some ectopic beats.
    """
    table = pd.read_csv(folder / "ptbxl_database.csv")
    table = table[table["strat_fold"].isin([f for split in splits for f in PTB_XL_FOLDS[split]])]
    return table.reset_index(drop=True).assign(
        header=[folder / f"{name}.hea" for name in table["filename_lr"]],
        statements=[set(ast.literal_eval(codes)) for codes in table["scp_codes"]],
        has_extra_beats=table["extra_beats"].notna().to_numpy(),
    )
