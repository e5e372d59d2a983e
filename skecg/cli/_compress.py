"""``skecg compress`` and ``skecg decompress``."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

import skecg

from .._base.history import describe, history_entry
from .._engine.threads import run_tasks
from ..io._compressed import CompressedFile, write_compressed
from ..io._formats import blaming, check_destination, open_source, write_source
from ..io._source import Source, Spool
from ._console import progress_bar, protect, say_left_out

_DECODERS = {
    "pnp": "PnPDecoder",
    "bsbl": "BSBLDecoder",
    "basispursuit": "BasisPursuitDecoder",
    "tv": "TVDecoder",
}
_CHUNK_SECONDS = 100.0
_MARGIN_SECONDS = 4.0


def compress(
    path: Path, output: Path, reading: dict[str, Any], settings: dict[str, Any], force: bool
) -> None:
    """Write the measurements, and say what they truly cost."""
    with open_source(path, **reading) as source:
        protect([output], source.files, force)
        say_left_out(source.header)
        if source.header.annotations:
            print("The annotations are not stored; keep the original for them.")
        write_compressed(output, source, skecg.CSEncoder(**settings))
        size, n_samples = output.stat().st_size, source.n_times * len(source.header.leads)
    print(f"Wrote {output}: {size} bytes, {8 * size / n_samples:.2f} bits per sample in all.")
    print("This is lossy. Its point is a nearly free encoder: a real codec makes smaller files.")


def decompress(path: Path, output: Path, decoder_name: str, n_jobs: int, force: bool) -> None:
    """Restore a recording chunk by chunk."""
    if decoder_name.lower() not in _DECODERS:
        raise ValueError(
            f"There is no decoder {decoder_name!r}. Choose from {', '.join(_DECODERS)}."
        )
    check_destination(output)
    protect([output], [path], force)
    with ExitStack() as cleanup:
        with blaming(path):
            stored = CompressedFile(cleanup.enter_context(path.open("rb")))
        header, size = stored.header, stored.matrix.shape[1]
        decoder = getattr(skecg, _DECODERS[decoder_name.lower()])(fs=header.fs)
        length, margin = (
            int(np.ceil(s * header.fs / size)) for s in (_CHUNK_SECONDS, _MARGIN_SECONDS)
        )
        starts, leads = range(0, stored.n_blocks, length), range(len(header.leads))

        def decode(values: Any, noise_std: float, skipped: int) -> Any:
            ready = clone(decoder).set_params(sensing=stored.matrix, noise_std=noise_std)
            return ready.transform(values)[skipped * size :][: length * size]

        tasks = (
            (
                *stored.measurements(
                    lead, max(start - margin, 0), min(start + length + margin, stored.n_blocks)
                ),
                min(start, margin),
            )
            for start in starts
            for lead in leads
        )
        results, spool = run_tasks(decode, tasks, n_jobs), Spool(len(leads), cleanup)
        for _ in progress_bar(starts, len(starts), "Decoding"):
            spool.append(np.array([next(results) for _ in leads]))
        next(results, None)
        entry = history_entry(
            f"compressed by {describe(stored.encoder)}, restored by {describe(decoder)}"
        )
        write_source(output, Source(replace(header, history=[entry]), stored.n_times, spool.read))
    print(f"Wrote {output}")
