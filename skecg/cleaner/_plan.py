"""How the engine runs the chain: which rows go together, and what is kept of the result."""

from functools import partial
from typing import Any

from .._base.transformer import MARGIN_SECONDS, plan_chunks
from .._dsp.limb_leads import MOST_LEADS, restore_identities
from .._engine.loop import Samples, Work, row_by_row
from .._engine.plan import Chunk
from .._engine.stream import Stream
from .._typing import Array
from ._evidence import Evidence, gather
from ._steps import Settings, run_chain


def _on_leads(settings: Settings, judge: bool, raw: Array, _: Chunk) -> Samples | Evidence:
    raw = raw.astype(float, copy=False)
    cleaned = run_chain(raw, settings)
    return gather(raw, cleaned, settings.fs) if judge else Samples(cleaned.ecg)


def _on_row(settings: Settings, judge: bool, raw: Array, chunk: Chunk) -> Any:
    result: Any = _on_leads(settings, judge, raw[None], chunk)
    return result._make(None if field is None else field[0] for field in result)


def _finish(fs: float, raw: Array, result: Samples | Evidence) -> None:
    restore_identities(raw, result.signal, fs)


def plan_chain(stream: Stream, settings: Settings, judge: bool = False) -> list[Work]:
    """Plan the cleaning of some rows, which gives `Samples`, or `Evidence` to `judge` them."""
    chunks = plan_chunks(stream.n_times, settings.fs, MARGIN_SECONDS)
    function = partial(_on_row, settings, judge)
    if stream.n_leads > MOST_LEADS:
        return row_by_row(stream, chunks, function)
    rows = slice(0, stream.n_leads)
    return [Work(stream, rows, chunks, function, finish=partial(_finish, settings.fs))]
