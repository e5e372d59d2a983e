"""Units of voltage, as files spell them."""

import unicodedata

_TO_MILLIVOLTS = {
    "v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6,
    "\u043cв": 1.0, "\u043cкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3,
}  # fmt: skip
# Text is decoded as Unicode or as the Western page. This is what μ then looks like if it was
# written in a Japanese, Chinese, Korean, Greek or DOS page, or in UTF-8 and read again.
_MICROS = [
    *("μ".encode(page).decode("cp1252") for page in ("cp932", "gbk", "big5", "euc_kr", "cp1253")),
    *("µ".encode(page).decode("cp1252") for page in ("cp437", "utf_8")),
    *("Î¼", "micro", "μ"),
]


def _plain(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).lower().split())


_SPELLINGS = _TO_MILLIVOLTS | {f"{_plain(micro)}v": 1e-3 for micro in _MICROS} | {"milliv": 1.0}


def millivolts_per(unit: str) -> float | None:
    """Return the factor from a unit of voltage to mV, or None for anything else."""
    unit = _plain(unit)
    return _SPELLINGS.get(unit.removesuffix("olts").removesuffix("olt"))
