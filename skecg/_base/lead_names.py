"""The names of the twelve standard leads, however a file spells them."""

import re
from collections.abc import Iterable

LIMB_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF")
STANDARD_LEADS = (*LIMB_LEADS, "V1", "V2", "V3", "V4", "V5", "V6")
INVERTED_AVR = "-aVR"  # which recorders give in Cabrera's order of the limb leads

_BY_LOWER_CASE = {name.lower(): name for name in STANDARD_LEADS}
_PREFIXES = re.compile(r"^(?:(?:ecg|ekg|lead)[\s_-]*)+")
# The dash of "ECG-aVR" and of "ECG - aVR" only parts two words. HL7 aECG writes "AVRneg".
_INVERTED = re.compile(r"(?:(?:ecg|ekg|lead)[\s_-]*)*(?:(?<![a-z])[-−–]avr|avrneg)")


def standard_name(lead: object) -> str | None:
    """Return "aVF" for "AVF" or "ECG lead avf", and None for a lead that is not a standard one.

    An inverted aVR is `INVERTED_AVR`, so that it never passes for aVR.
    """
    name = str(lead).strip().lower()
    if _INVERTED.fullmatch(name):
        return INVERTED_AVR
    return _BY_LOWER_CASE.get(_PREFIXES.sub("", name))


def standard_rows(leads: Iterable[object]) -> dict[str, tuple[int, int]]:
    """Return the first row that holds each standard lead, and its sign: -1 for "-aVR" as aVR."""
    rows: dict[str, tuple[int, int]] = {}
    for row, name in enumerate(map(standard_name, leads)):
        if name == INVERTED_AVR:
            rows.setdefault("aVR", (row, -1))
        elif name is not None:
            rows.setdefault(name, (row, 1))
    return rows
