"""The ventricular alarms of the 2015 Challenge, which experts judged true or false."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from .._shared.databases import has, held_out
from .._suite import Options, Table
from .records import measured
from .scoring import count_and_percent
from .ventricular import KINDS

# As the headers' comments spell them.
_TYPES = {
    "tachycardia": "Ventricular_Tachycardia",
    "flutter and fibrillation": "Ventricular_Flutter_Fib",
}
_TRUE = "True alarm"
_LAST_SECONDS = 15


def _is_kept(header: Path) -> bool:
    """Tell whether a ventricular episode reaches into the last seconds before the alarm."""
    record = measured(header)
    return bool((record.episodes_of(*KINDS)["end"] > record.duration - _LAST_SECONDS).any())


def _row(headers: Sequence[Path]) -> list[float]:
    """Count the true alarms and the percentage kept, then the false ones and that dropped."""
    kept = []
    dropped = []
    for header in headers:
        if _TRUE in header.read_text():
            kept.append(_is_kept(header))
        else:
            dropped.append(not _is_kept(header))
    return count_and_percent(kept) + count_and_percent(dropped)


def tables(options: Options) -> Iterator[Table]:
    """Score the test alarms of both types together, and then each apart."""
    if not has("challenge-2015"):
        return
    texts = {header: header.read_text() for header in held_out("challenge-2015")}
    by_type = {
        label: options.some([header for header, text in texts.items() if comment in text])
        for label, comment in _TYPES.items()
    }
    together = [header for headers in by_type.values() for header in headers]
    yield Table(
        "Ventricular alarms",
        ["true ones", "kept, %", "false ones", "dropped, %"],
        {label: _row(headers) for label, headers in {"together": together, **by_type}.items()},
        f"An alarm is kept if a v_run or a vf reaches into its last {_LAST_SECONDS} s.",
        digits=1,
    )
