"""How the engine runs the chain: which rows go together, and what is kept of the result."""

from functools import partial
from typing import Any

from .._base.transformer import MARGIN_SECONDS, margin_for, plan_chunks
from .._dsp.filters import WANDER_CUTOFF
from .._dsp.limb_leads import MOST_LEADS, restore_identities
from .._engine.loop import Samples, Work
from .._engine.plan import Chunk
from .._engine.stream import Stream
from .._typing import Array
from ._evidence import Evidence, gather
from ._steps import Settings, run_chain

_LEADS_TOGETHER = 8  # of more than a standard ECG's; the network learnt from this many


def _on_leads(settings: Settings, judge: bool, raw: Array, _: Chunk) -> Samples | Evidence:
    raw = raw.astype(float, copy=False)
    cleaned = run_chain(raw, settings)
    return gather(raw, cleaned, settings.fs) if judge else Samples(cleaned.ecg)


def _on_row(settings: Settings, judge: bool, raw: Array, chunk: Chunk) -> Any:
    result: Any = _on_leads(settings, judge, raw[None], chunk)
    return result._make(None if field is None else field[0] for field in result)


def _finish(fs: float, raw: Array, result: Samples | Evidence) -> None:
    restore_identities(raw, result.signal, fs)


def plan_chain(stream: Stream, settings: Settings, joint: bool, judge: bool = False) -> list[Work]:
    """Plan the cleaning of some rows, which gives `Samples`, or `Evidence` to `judge` them."""
    fs, margin = (
        settings.fs,
        margin_for(settings.cutoff) if settings.cutoff < WANDER_CUTOFF else MARGIN_SECONDS,
    )
    is_standard = stream.n_leads <= MOST_LEADS
    bundles = stream.bundles(MOST_LEADS if is_standard else _LEADS_TOGETHER)
    finish = partial(_finish, fs) if is_standard else None
    together = joint and settings.has_insight
    function = partial(_on_leads if together else _on_row, settings, judge)
    chunks = plan_chunks(stream.n_times, fs, margin, bundles[0].stop if together else 1)
    return [Work(stream, rows, chunks, function, together, finish) for rows in bundles]
