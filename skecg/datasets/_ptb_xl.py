"""The table in which PTB-XL lists its strips."""

import ast
from pathlib import Path

import pandas as pd

from ._splits import PTB_XL_FOLDS


def ptb_xl_strips(folder: Path, split: str) -> pd.DataFrame:
    """Return a row for each strip of a split.

    Its columns are the ``header`` of the copy at 100 Hz, the set of the cardiologists'
    ``statements``, and ``has_extra_beats``, since the statements omit some ectopic beats.
    """
    table = pd.read_csv(folder / "ptbxl_database.csv")
    table = table[table["strat_fold"].isin(PTB_XL_FOLDS[split])]
    return pd.DataFrame(
        {
            "header": [folder / f"{name}.hea" for name in table["filename_lr"]],
            "statements": [set(ast.literal_eval(codes)) for codes in table["scp_codes"]],
            "has_extra_beats": table["extra_beats"].notna().to_numpy(),
        }
    )
