"""One page about a recording: what was found, and then its noise. Its size is bounded."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from .._dsp.spans import overlap
from .._measure.measurement import Measurement, dominant_of
from .._typing import Array
from ..cleaner._cleaned import Cleaned
from ..cleaner._quality_table import QualityTable
from ..io._source import Source
from ..plot._marks import EPISODE_COLORS, EPISODES, LABEL_COLORS, recorder_line
from ..plot._sheet import Cell, cells_of
from . import _pictures as pictures
from ._drawing import STEPS_PER_MM, Drawing
from ._findings import EXTREMES, Finding, findings_of, hourly_table
from ._measured_pictures import dominant_beats, finding_strip
from ._page import write_page
from ._strips import STRIP_SECONDS, clock

_MOST_LEADS = 15  # of a short recording, that each get a typical stretch
_MOST_TYPICAL = 3  # the same, of a long one
_N_WORST = 6  # stretches of a long recording
_FINDINGS = (*EPISODES, "V", "S")  # the gravest first
_STRIP_ORDER = (*_FINDINGS, *(f"{key}-doubtful" for key in _FINDINGS), *EXTREMES)
_MOSTLY_DEAD = 0.5  # of a window that is flat or missing: it shows nothing of the cleaning


def _worst_first(record: pictures.Record) -> tuple[Array, Array]:
    """Return the lead and the start of a strip around each window: least usable, then noisiest."""
    windows = [table.windows() for table in record.tables]
    is_dead = np.array([lead.flat + lead.missing >= _MOSTLY_DEAD for lead in windows])
    snr_db = np.array([lead.snr_db for lead in windows])
    usable = np.array([table.usable() for table in record.tables])
    order = np.lexsort((snr_db.ravel(), usable.ravel().round(1), is_dead.ravel()))
    n_kept = max(np.sum(~is_dead), 1)
    leads, places = np.unravel_index(order[:n_kept], usable.shape)
    starts = record.tables[0].starts[places] - STRIP_SECONDS / 4
    latest = max(record.duration - STRIP_SECONDS, 0)
    return leads, starts.round().clip(0, latest)


def _touches(record: pictures.Record, kinds: Iterable[str], starts: Array) -> Array:
    """Tell which strips reach into an episode of some kinds."""
    episodes = record.measured.episodes
    touches = np.zeros(starts.size, bool)
    for kind in kinds:
        spans = episodes.loc[episodes["kind"] == kind, ["start", "end"]].to_numpy()
        touches |= overlap(spans, starts, starts + STRIP_SECONDS) > 0
    return touches


def _typical(record: pictures.Record, lead: int, starts: Array) -> Drawing:
    """Draw a lead's strip of middling quality outside the episodes, or name the one it lies in."""
    calm = starts[~_touches(record, EPISODES, starts)]
    choices = calm if calm.size else starts
    start = choices[choices.size // 2] if choices.size else 0.0
    kinds = set(record.episodes_in(start)["kind"])
    title = next((name for kind, name in EPISODES.items() if kind in kinds), "A typical stretch")
    return pictures.stretch(record, lead, start, title)


def _noise_drawings(record: pictures.Record, is_long: bool, has_sheet: bool) -> Iterator[Drawing]:
    """Yield the pictures of what the cleaning did, from top to bottom."""
    leads, starts = _worst_first(record)
    if is_long:
        yield pictures.quality_timeline(record)
    if not has_sheet:
        for lead in range(min(len(record.tables), _MOST_TYPICAL if is_long else _MOST_LEADS)):
            yield _typical(record, lead, starts[leads == lead])
    if is_long:
        # The cleaner cannot read these rhythms, but they are not noise.
        is_noise = ~_touches(record, ("vf", "v_run"), starts)
        leads = leads[is_noise]
        starts = starts[is_noise]
        for rank in range(1, _N_WORST + 1):
            if not starts.size:
                break
            yield pictures.stretch(record, int(leads[0]), starts[0], f"Worst stretch {rank}")
            is_apart = np.abs(starts - starts[0]) >= STRIP_SECONDS
            leads = leads[is_apart]
            starts = starts[is_apart]
    elif has_sheet:
        yield pictures.stretch(record, int(leads[0]), starts[0], "The worst lead")
    yield pictures.spectrum(record)


def _finding_strips(record: pictures.Record, findings: list[Finding]) -> Iterator[Drawing]:
    """Yield each finding's strips, of which the first is what its line links to."""
    with_strips = [finding for finding in findings if finding.strips]
    for finding in sorted(with_strips, key=lambda finding: _STRIP_ORDER.index(finding.key)):
        for number, strip in enumerate(finding.strips):
            drawing = finding_strip(record, strip)
            drawing.anchor = "" if number else finding.key
            yield drawing


def _wave_drawings(record: pictures.Record, cells: list[Cell] | None) -> list[Drawing]:
    """Return any sheets and the dominant beat, with the intervals above the first of them."""
    drawings = []
    leads = list(enumerate(record.before.header.leads))
    if cells:
        drawings += pictures.sheets(record, cells, 0.0)
        leads = [(cell.row, cell.name) for cell in cells]
    if not np.isnan(dominant_of(record.measured).leads).all():
        drawings.append(dominant_beats(record, leads))
    if drawings:
        drawings[0].readout = recorder_line(record.measured.summary)
    return drawings


def write_report(
    path: Path,
    name: str,
    before: Source,
    after: Source,
    *,
    tables: list[QualityTable],
    cleaned: Cleaned,
    measured: Measurement,
    left_out: list[str],
) -> None:
    """Show what was found in a recording, what was done to it, and what to distrust.

    `tables` and `cleaned` are the default cleaner's on the input, whatever made `after`, and
    `left_out` is what the page may say of the channels that were not read.
    """
    record = pictures.Record(before, after, tables, cleaned, measured)
    is_long = record.duration > 2 * STRIP_SECONDS
    cells = cells_of(before.header.leads, len(tables))
    findings, doubtful = findings_of(measured)
    doubtful = [finding._replace(strips=finding.strips[:1]) for finding in doubtful]
    waves = _wave_drawings(record, cells)
    if is_long:
        strips = _finding_strips(record, findings + doubtful)
        drawings = [pictures.rhythm_timeline(record), *strips, *waves]
    else:  # a strip has its rate above it, and is too short to rule anything out
        findings = [
            finding._replace(strips=finding.strips[:1])
            for finding in findings
            if finding.key == "beats" or (finding.strips and finding.key not in EXTREMES)
        ]
        drawings = [*waves, *_finding_strips(record, findings + doubtful)]
    write_page(
        path,
        "record",
        name=name,
        header=before.header,
        history=after.header.history[-1],
        notes=[*before.warned, *measured.notes],
        left_out=left_out,
        duration=clock(record.duration),
        findings=findings,
        doubtful=doubtful,
        hours=hourly_table(measured),
        usable_share=measured.summary["usable_share"],
        qualities=[(table.summary(), table.usable_share()) for table in tables],
        drawings=drawings,
        noise_drawings=list(_noise_drawings(record, is_long, bool(cells))),
        colors=LABEL_COLORS | EPISODE_COLORS,
        steps=STEPS_PER_MM,
    )
