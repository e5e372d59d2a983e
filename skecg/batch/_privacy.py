"""What outputs, summaries, pages and receipts may say about an input.

They are passed on, while any text in an input may name a patient.
"""

import re
import traceback
from collections.abc import Sequence
from dataclasses import replace

from .._base.recording import Annotation, Recording
from ..io._channels import names_ecg, names_other

_LONGEST_SUFFIX = 2  # such as the axis in "acc_x"
_SYMBOL = re.compile(r"[!-~]|\[\d\d?\]")  # WFDB's label, or its number if it has none
_COMMENT = '"'
# PhysioNet's codes. They are listed, since a name in capitals would fit any pattern.
_RHYTHMS = (
    "AB AF AFIB AFL ASYS AT B B3 BI BII BIII HGEA IVR J N NOD NOISE NSR P PAT PM PREX SAB SBR SVTA "
    "T VER VF VFIB VFL VT WPWAF"
)
_NOTES = {"", "MISSB", "PSE", "TS", *(f"({rhythm}" for rhythm in _RHYTHMS.split())}


def _is_our_message(error: BaseException) -> bool:
    """Tell whether skecg worded an error for its users."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    is_raised_here = not modules or modules[-1].startswith("skecg.")
    return is_raised_here and isinstance(error, ValueError | OSError | ImportError)


def cause_to_store(error: BaseException) -> str:
    """Return an error's message without the words of other code, which may quote the input."""
    is_from_system = isinstance(error, OSError) and error.errno
    if is_from_system or _is_our_message(error):
        return str(error)
    return f"{type(error).__name__}. Run this record alone to see the message."


def _is_usual_name(channel: str) -> bool:
    """Tell whether a channel is named only by what it measures, as "PLETH" or "acc_x" is."""

    def is_known(word: str) -> bool:
        """Tell whether a word names an ECG lead or another usual channel."""
        return names_ecg(word) or names_other(word)

    first, *others = re.split(r"[\W_]+", channel)
    return is_known(first) and all(
        len(word) <= _LONGEST_SUFFIX or is_known(word) for word in others
    )


def channels_to_store(channels: Sequence[str]) -> list[str]:
    """Name the usual channels among those that were left out, and count the others.

    What passes for a heading of a column may be a patient's name.
    """
    usual = [channel for channel in channels if _is_usual_name(channel)]
    n_others = len(channels) - len(usual)
    return [*usual, f"({n_others} not named here)"] if n_others else usual


def without_free_text(header: Recording) -> Recording:
    """Drop the comments, and any text of an annotation but its codes. Each keeps its time."""
    ours = {f"{word} {lead}" for word in ("unusable", "end") for lead in header.leads}
    codes = _NOTES | ours

    def coded(annotation: Annotation) -> Annotation:
        """Judge label and note as one text, which is how EDF stores them."""
        text = f"{annotation.label} {annotation.note}".strip()
        symbol, _, note = text.partition(" ")
        if text in codes or (_SYMBOL.fullmatch(symbol) and note in codes):
            return annotation
        label = annotation.label if _SYMBOL.fullmatch(annotation.label) else _COMMENT
        return annotation._replace(label=label, note="")

    return replace(header, comments=[], annotations=list(map(coded, header.annotations)))
