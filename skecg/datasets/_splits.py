"""The division of patients and noise into training, validation and test sets."""

from collections.abc import Iterable
from pathlib import Path

TEST = (
    "100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210",
    "212", "213", "214", "219", "221", "222", "228", "231", "232", "233", "234",
)  # fmt: skip
DS1 = (
    "101", "106", "108", "109", "112", "114", "115", "116", "118", "119", "122",
    "124", "201", "203", "205", "207", "208", "209", "215", "220", "223", "230",
)  # fmt: skip
PACED = ("102", "104", "107", "217")
# The models that name rhythms learn pacing from 102 and 104. The denoisers have seen 107 too.
PACED_TEST = "107"
BLOCK_TEST = "231"  # the only record with a second-degree block
MITDB = tuple(sorted(TEST + DS1 + PACED))
VALIDATION = ("106", "109", "119", "124", "207", "217")
# Record 201 is the same person as the test record 202.
TRAIN = tuple(name for name in MITDB if name not in (*TEST, *VALIDATION, "201"))

QTDB = tuple(
    f"sel{suffix}"
    for suffix in (
        "100", "102", "103", "104", "114", "116", "117", "123", "213", "221", "223", "230",
        "231", "232", "233", "301", "302", "306", "307", "308", "310", "803", "808", "811",
        "820", "821", "840", "847", "853", "871", "872", "873", "883", "891", "14046",
        "14157", "14172", "15814", "16265", "16272", "16273", "16420", "16483", "16539",
        "16773", "16786", "16795", "17152", "17453", *map(str, range(30, 53)), "e0104",
        "e0106", "e0107", "e0110", "e0111", "e0112", "e0114", "e0116", "e0121", "e0122",
        "e0124", "e0126", "e0129", "e0133", "e0136", "e0166", "e0170", "e0203", "e0210",
        "e0211", "e0303", "e0405", "e0406", "e0409", "e0411", "e0509", "e0603", "e0604",
        "e0606", "e0607", "e0609", "e0612", "e0704",
    )
)  # fmt: skip
QT_TEST = (
    "sel123", "sel233", "sel302", "sel307", "sel820", "sel853", "sel16420",
    "sel16795", "sele0106", "sele0121", "sel32", "sel49", "sel14046", "sel15814",
)  # fmt: skip
QT_TRAIN = tuple(name for name in QTDB if name not in QT_TEST and name[3:] not in MITDB)
# Without the excerpt of svdb's test record 808, for the models that are tested on svdb.
QT_TRAIN_APART = tuple(name for name in QT_TRAIN if name != "sel808")

PTB_XL_FOLDS = {"train": (1, 2, 3, 4, 5, 6, 7, 8), "validation": (9,), "test": (10,)}

NOISE_RECORDS = ("bw", "em", "ma")
STRESS_RECORDS = tuple(
    f"{patient}e{snr}" for patient in (118, 119) for snr in ("_6", "00", "06", "12", "18", "24")
)
# SNOMED codes.
ATRIAL_FIBRILLATION = "164889003"
ATRIAL_FLUTTER = "164890007"
FIRST_TEST_NOISE_SAMPLE = 325_000

SPLITS: dict[str, dict[str, tuple[str, ...]]] = {
    "mitdb": {"all": MITDB, "train": TRAIN, "validation": VALIDATION, "test": TEST},
    "qtdb": {"all": QTDB, "train": QT_TRAIN, "test": QT_TEST},
    "nstdb": {"all": NOISE_RECORDS},
}


def patient_of(record: str) -> str:
    """Return a label that is equal for records of one person."""
    name = record[3:] if record[3:] in MITDB else record
    return "201" if name == "202" else name


def is_test_number(index: int) -> bool:
    """Tell whether the record or patient at this place of a sorted collection is held out."""
    return index % 3 == 0


def numbered_split(headers: Iterable[Path], split: str) -> list[Path]:
    """Pick a split of numbered records: every third is a test record, one in twelve validation."""

    def split_of(index: int) -> str:
        if is_test_number(index):
            return "test"
        return "validation" if index % 12 == 1 else "train"

    return [path for index, path in enumerate(sorted(headers)) if split_of(index) == split]


def svdb_split(headers: Iterable[Path], split: str) -> list[Path]:
    """Pick from svdb as `numbered_split` does, but let 800 train, since ``unet-v2`` has seen it."""
    headers = list(headers)
    seen = [path for path in headers if path.stem == "800"]
    chosen = [path for path in numbered_split(headers, split) if path not in seen]
    return seen + chosen if split == "train" else chosen


def handheld_split(headers: Iterable[Path], excerpt: Iterable[Path], split: str) -> list[Path]:
    """Pick "test" or "train" from the 2017 Challenge's training set: every tenth record tests.

    The Challenge's validation set is an `excerpt` of it, whose test records test here too.
    """
    tested = {path.stem for path in numbered_split(excerpt, "test")}

    def split_of(index: int, path: Path) -> str:
        return "test" if index % 10 == 0 or path.stem in tested else "train"

    return [path for index, path in enumerate(sorted(headers)) if split_of(index, path) == split]
