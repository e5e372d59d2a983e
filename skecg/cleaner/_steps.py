"""The cleaning chain, and how the engine runs it on a recording of any length."""

from functools import partial

import numpy as np

from .._base.transformer import MARGIN_SECONDS, margin_for, plan_chunks
from .._dsp.filters import WANDER_CUTOFF
from .._dsp.limb_leads import MOST_LEADS
from .._engine.loop import Work
from .._engine.plan import Chunk
from .._engine.stream import Stream
from .._result import Result
from .._typing import Array
from ._mask import quality_mask
from ._output import Settings, make_output
from ._prepare import prepare

_LEADS_TOGETHER = 8  # of more than a standard ECG has; the network learnt from this many


def run_chain(raw: Array, settings: Settings) -> Result:
    """Clean one heart's leads, of shape (n_leads, n_times), in which NaN marks a gap.

    Beside the model's own curves and events, the result has these curves:

    - "estimate": the ECG as the model sees it, even where the output is only filtered;
    - "noise": the input less that estimate;
    - "error": the standard deviation of the output's error;
    - "unusable", "fibrillation", "flat" and "clipped": marks of 0 or 1.

    The events "beats" gain the column "reliable".
    """
    prepared = prepare(raw, settings.fs, settings.is_live)
    prediction = settings.model.predict(prepared.leads)
    mask = quality_mask(prepared.leads, prediction, prepared.out_of_range[prepared.basis.rows])
    return make_output(raw, prepared, prediction, mask, settings)


def usable_samples(result: Result) -> Array:
    """Return where the output can be read. Where two chunks overlap, both must say so."""
    return np.asarray(result.curves["unusable"] == 0)


def fibrillating_samples(result: Result) -> Array:
    """Return where the signal looks like fibrillation, by the chunk that weighs more there."""
    return np.asarray(result.curves["fibrillation"] > 0.5)


def _on_chunk(settings: Settings, raw: Array, _: Chunk) -> Result:
    return run_chain(raw.astype(float, copy=False), settings)


def plan_chain(stream: Stream, settings: Settings, is_joint: bool) -> list[Work]:
    """Plan the cleaning of some rows: together as the leads of one heart, or each by itself."""
    if not is_joint:
        bundles = stream.bundles(1)
    elif stream.n_leads <= MOST_LEADS:
        bundles = stream.bundles(MOST_LEADS)
    else:
        bundles = stream.bundles(_LEADS_TOGETHER)
    margin = margin_for(settings.cutoff) if settings.cutoff < WANDER_CUTOFF else MARGIN_SECONDS
    chunks = plan_chunks(stream.n_times, settings.fs, margin, n_leads=bundles[0].stop)
    function = partial(_on_chunk, settings)
    return [Work(stream, rows, chunks, function, together=True) for rows in bundles]
