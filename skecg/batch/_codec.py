"""Compressing and restoring files."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._base.history import describe, history_entry
from .._base.parameters import COUNT, SAMPLING_RATE, Integer, check_values
from .._files import PathLike
from .._registry import find_class
from ..compress._decoder import Decoder, plan_decoding
from ..compress._encoder import CSEncoder, matrix_of, plan_measuring
from ..io._compressed import CompressedFile, write_compressed
from ..io._formats import READ, blaming, files_read, files_written, open_source, write_source
from ..io._source import Source
from ._disk import Workshop
from ._file import FileResult
from ._guard import take_over

_BITS = 9  # more add nothing at the default ratio


def compress_file(
    source: PathLike,
    output: PathLike,
    encoder: CSEncoder | None = None,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    force: bool = False,
) -> FileResult:
    """Store a recording's measurements in a ``.skz`` file, as ``skecg compress`` does.

    Parameters
    ----------
    source, output : str or path
        A file that `skecg.io.read` opens, and the file to write.
    encoder : CSEncoder, optional
        With `n_bits` and an integer seed; by default ``CSEncoder(n_bits=9)``. The levels span
        each run of 64 blocks rather than the whole lead.
    fs, units, leads, decimal, force
        As in `clean_file`.

    Returns
    -------
    FileResult
        ``files``, ``header`` and ``seconds``.

    Examples
    --------
    >>> import tempfile, skecg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     strip = skecg.io.Recording(skecg.datasets.make_ecg(fs=250), 250)
    ...     skecg.io.write(f"{folder}/raw.edf", strip)
    ...     packed = skecg.batch.compress_file(f"{folder}/raw.edf", f"{folder}/small.skz")
    ...     skecg.batch.decompress_file(packed.files[0], f"{folder}/back.edf").seconds
    10.0
    """
    output, encoder = Path(output), encoder or CSEncoder(n_bits=_BITS)
    check_values(
        "compress_file",
        n_bits=(encoder.n_bits, COUNT),
        random_state=(encoder.random_state, Integer(at_least=0)),
    )
    if output.suffix.lower() in READ:
        raise ValueError(f"{output} would not hold what its name says. End it in .skz.")
    with ExitStack() as cleanup:
        recording = cleanup.enter_context(open_source(source, fs, units, leads, decimal))
        check_values("compress_file", fs=(recording.header.fs, SAMPLING_RATE))  # as decoders do
        take_over([output], force, files_read(Path(source)))
        works = plan_measuring(matrix_of(encoder), recording.stream)
        measurements = Workshop(output.parent, 1, False, cleanup).run(works)
        write_compressed(output, recording, encoder, measurements)
    return FileResult([output], recording.header, recording.n_times / recording.header.fs)


def decompress_file(
    source: PathLike,
    output: PathLike,
    decoder: Any = "pnp",
    *,
    force: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FileResult:
    """Restore a recording from a ``.skz`` file, as ``skecg decompress`` does.

    Parameters
    ----------
    source, output : str or path
        A file from `compress_file`, which has an example, and the recording to write.
    decoder : str or decoder, default="pnp"
        "pnp", "bsbl", "basispursuit" or "tv", or a decoder with the file's rate. The file gives
        it the matrix and the noise of rounding.
    force, n_jobs, progress
        As in `clean_file`.

    Returns
    -------
    FileResult
        ``files``, ``header`` and ``seconds``.
    """
    source, output = Path(source), Path(output)
    cls = find_class(decoder, Decoder, "decoder") if isinstance(decoder, str) else None
    take_over(files_written(output), force, [source])
    with ExitStack() as cleanup:
        with blaming(source):
            stored = CompressedFile(cleanup.enter_context(source.open("rb")))
        header = stored.header
        decoder = cls(fs=header.fs) if cls else decoder
        if decoder.fs != header.fs:
            raise ValueError(
                f"The decoder has fs={decoder.fs:g} Hz. Give it the file's, {header.fs!r}."
            )
        works = plan_decoding(
            decoder, stored.measurements, stored.matrix, stored.n_times, stored.rounding_noise
        )
        restored = Workshop(output.parent, n_jobs, progress, cleanup).run(works)
        entry = history_entry(
            f"compressed by {describe(stored.encoder)}, restored by {describe(decoder)}"
        )
        write_source(
            output, Source(replace(header, history=[entry]), stored.n_times, restored.read_all)
        )
    return FileResult([output], header, stored.n_times / header.fs)
