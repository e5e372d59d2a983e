"""Units of voltage, as files spell them."""

import unicodedata
from typing import Any

from .._base.parameters import NONE, Allowed, Choice

_TO_MILLIVOLTS = {
    "v": 1e3, "mv": 1.0, "milliv": 1.0, "uv": 1e-3, "μv": 1e-3, "microv": 1e-3, "nv": 1e-6,
    "\u043cв": 1.0, "\u043cкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3,
}  # fmt: skip


def millivolts_per(unit: str) -> float | None:
    """Return the factor from a unit of voltage to mV, or None for anything else."""
    # Normalising makes the micro sign a Greek μ, and full-width letters plain.
    plain = "".join(unicodedata.normalize("NFKC", unit).lower().split())
    return _TO_MILLIVOLTS.get(plain.removesuffix("olts").removesuffix("olt"))


class _Voltage(Allowed):
    """The units that `millivolts_per` knows."""

    def __contains__(self, value: Any) -> bool:
        return isinstance(value, str) and millivolts_per(value) is not None

    def __str__(self) -> str:
        return "a unit of voltage, such as 'mV', 'uV' or 'V',"


UNITS: Allowed = _Voltage() | Choice("unknown") | NONE
