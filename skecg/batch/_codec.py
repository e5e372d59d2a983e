"""Compressing and restoring files."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.estimator import fit_stream
from .._base.history import describe, history_entry
from .._base.inputs import check_rate
from .._base.parameters import COUNT, SAMPLING_RATE, Choice, Integer, check_values
from .._base.recording import Recording
from .._dsp.gaps import runs
from .._dsp.spans import covered
from .._engine import loop
from .._engine.loop import Work
from .._engine.stream import Stream
from .._files import PathLike, naming, naming_temporary_folder
from .._registry import find_class
from .._typing import Array
from ..compress._decoder import Decoder, checked_matrix, fit_on_stored, plan_decoding
from ..compress._encoder import CSEncoder, matrix_of, plan_measuring
from ..compress._matrix_files import read_matrix
from ..compress._neural import DOUBT, default_decoder
from ..io._formats import READ, blaming, files_read, files_written, open_source, write_source
from ..io._plain import read_measurements
from ..io._source import Source
from ..io._units import millivolts_per
from ._disk import DiskRunner
from ._guard import replacing, take_over
from ._job import FileResult
from ._privacy import without_free_text
from ._recipe import Reading
from ._skz import CompressedFile, write_compressed

_BITS = 9  # more add nothing at the default ratio
_DOUBT_MARGIN = 0.5  # seconds on each side, so that a doubted stretch holds its whole beat


def _encoder_for(recording: Source, given: CSEncoder) -> CSEncoder:
    """Return a copy of an encoder that is ready for a recording."""
    fs = recording.header.fs
    check_rate("CSEncoder", given.fs or fs, fs)
    encoder = copy(given).set_params(fs=fs)
    if encoder.matrix == "fitted" and not hasattr(encoder, "spectrum_"):
        fit_stream(encoder, recording.stream)
    return encoder


def compress_file(
    source: PathLike,
    output: PathLike,
    encoder: CSEncoder | None = None,
    *,
    fs: float | None = None,
    units: str | None = None,
    leads: Sequence[str | int] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    keep_comments: bool = False,
    check: bool = False,
    force: bool = False,
) -> FileResult:
    """Compress a recording into a ``.skz`` file, as ``skecg compress`` does.

    The samples are stored with loss, as compressed-sensing measurements. The history and the
    annotations are stored exactly, the latter's free text only with `keep_comments`.

    Parameters
    ----------
    source, output : str or path
        A file that `skecg.io.read` opens, and the file to write.
    encoder : CSEncoder, optional
        The encoder, which needs `n_bits` and an integer seed. The default is
        ``CSEncoder(n_bits=9)``. The quantiser's range is set anew for each run of 64 blocks. The
        file gives it any rate that it lacks, and fits a "fitted" matrix that has no fit yet.
    fs, units, leads, decimal, encoding, keep_comments, force
        As in `clean_file`.
    check : bool, default=False
        Restore about 20 s of the file with the default decoder, and compare them with the original.
        The result's ``distortion`` holds the PRD and the changes of the clinical measurements.

    Returns
    -------
    FileResult
        The file that was written, the input's header and length, and any ``distortion``.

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
    output = Path(output)
    encoder = encoder or CSEncoder(n_bits=_BITS)
    check_values(
        "compress_file",
        n_bits=(encoder.n_bits, COUNT),
        random_state=(encoder.random_state, Integer(at_least=0)),
    )
    if output.suffix.lower() in READ:
        raise ValueError(f"{output} has the suffix of another format. Give it the suffix .skz.")
    with ExitStack() as cleanup:
        recording = cleanup.enter_context(open_source(source, fs, units, leads, decimal, encoding))
        check_values("compress_file", fs=(recording.header.fs, SAMPLING_RATE))  # as decoders do
        take_over([output], force, files_read(Path(source)))
        cleanup.enter_context(naming(output))
        encoder = _encoder_for(recording, encoder)
        works = plan_measuring(matrix_of(encoder, len(recording.header.leads)), recording.stream)
        measurements = DiskRunner(output.parent, 1, False, cleanup).run(works)
        header = recording.header
        # A bare "written" is only a file's stamp, and says nothing of the signal.
        history = [entry for entry in header.history if not entry.endswith(": written")]
        kept = replace(header if keep_comments else without_free_text(header), history=history)
        write_compressed(output, replace(recording, header=kept), encoder, measurements)
        result = FileResult([output], header, recording.n_times / header.fs)
        if not check:
            return result
        from ._distortion import excerpt_distortion  # pandas loads slowly

        return replace(result, distortion=excerpt_distortion(recording, output))


class _Stored(NamedTuple):
    """All that decoding needs, from either kind of file."""

    header: Recording
    n_times: int
    matrix: Array
    measurements: Stream
    noise_of: Callable[[int, slice], float] | None
    encoder: str


def _open_skz(source: Path, cleanup: ExitStack) -> _Stored:
    """Open a file that `compress_file` wrote."""
    with blaming(source):
        file = CompressedFile(cleanup.enter_context(source.open("rb")))
    sender = describe(file.encoder)
    return _Stored(
        file.header, file.n_times, file.matrix, file.measurements, file.rounding_noise, sender
    )


def _open_device_file(source: Path, sensing: Path, reading: Reading, cleanup: ExitStack) -> _Stored:
    """Open a device's bare measurements, with the matrix that it was given."""
    fs, units, _, decimal, encoding = reading
    if fs is None:
        raise ValueError(
            "A device's measurements do not state their sampling rate. Pass --fs (fs= in Python)."
        )
    check_values(
        "decompress_file", fs=(fs, SAMPLING_RATE), decimal=(decimal, Choice(".", ",", None))
    )
    factor = millivolts_per(units) if units else 1.0
    if factor is None:
        raise ValueError(f"units must be V, mV, uV or nV; got {units!r}. Leave it out for counts.")
    matrix = checked_matrix(read_matrix(sensing)) / factor
    (n_rows, size) = matrix.shape[-2:]
    n_leads = len(matrix) if matrix.ndim == 3 else 1
    with blaming(source):
        stream = read_measurements(source, n_leads, n_rows, decimal, cleanup, encoding)
    if matrix.ndim == 3 and stream.n_leads != n_leads:
        raise ValueError(
            f"{source} has {stream.n_leads} leads, and {sensing} a matrix for each of {n_leads}. "
            "Check that they belong together."
        )
    header = Recording(np.empty((stream.n_leads, 0)), fs, units="mV" if units else "unknown")
    return _Stored(header, stream.n_times // n_rows * size, matrix, stream, None, "a device")


def _restore(
    works: list[Work], runner: DiskRunner, header: Recording, n_times: int
) -> tuple[Stream, list[tuple[str, float, float]]]:
    """Return the restored leads, and the stretches in which the decoder doubts them."""
    spans = [[np.empty((0, 2))] for _ in header.leads]
    with runner.storing(len(header.leads), n_times) as (store, restored):
        for piece in loop.run(works, runner.n_jobs):
            store(piece)
            for row, doubt in enumerate(piece.result.curves.get(DOUBT, ()), piece.row):
                spans[row].append((piece.start + runs(doubt > 1)) / header.fs)
    doubted = []
    for lead, own in zip(header.leads, spans, strict=True):
        widened = covered(np.vstack(own) + _DOUBT_MARGIN * np.array([-1, 1]))
        within = widened.clip(0, n_times / header.fs)
        doubted += [(lead, start, end) for start, end in within.tolist()]
    return restored, doubted


def decompress_file(
    source: PathLike,
    output: PathLike,
    decoder: Any = "auto",
    *,
    sensing: PathLike | None = None,
    fs: float | None = None,
    units: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
) -> FileResult:
    """Restore a recording from a ``.skz`` file or from a device's own measurements.

    This is what ``skecg decompress`` does.

    Parameters
    ----------
    source, output : str or path
        A file from `compress_file`, which has an example, and the recording to write.
    decoder : str or decoder, default="auto"
        "pnp", "neural", "bsbl", "basispursuit", "tv" or "learnedwavelet", which learns from the
        first two minutes; or a decoder with the file's rate. "auto" is "neural" for the pretrained
        matrix, and "pnp" for any other. The file gives it the matrix and the noise of rounding.
    sensing : str or path, optional
        A file from `CSEncoder.export_matrix`. `source` is then a device's own measurements: text in
        the order sent, or a ``.npy`` array with a row for each lead.
    fs, units, decimal, encoding
        How to read a device's measurements. `fs` is required for them; leave out `units` if the
        samples are a converter's counts.
    force, n_jobs, progress
        As in `clean_file`.

    Returns
    -------
    FileResult
        The file that was written, the recording's header and length, and what is ``doubted``.
    """
    source = Path(source)
    output = Path(output)
    is_named = isinstance(decoder, str) and decoder != "auto"
    cls = find_class(decoder, Decoder, "decoder") if is_named else None
    reading = Reading(fs, units, None, decimal, encoding)
    inputs = [source, Path(sensing or source)]
    take_over(files_written(output), force, inputs)  # before the input is read
    with naming_temporary_folder(), ExitStack() as cleanup:
        if sensing is not None:
            stored = _open_device_file(source, Path(sensing), reading, cleanup)
        elif any(reading):
            raise ValueError(
                "A .skz file states its own sampling rate and unit. Use --fs, --units, --decimal "
                "and --encoding only with --sensing."
            )
        else:
            stored = _open_skz(source, cleanup)
        header = stored.header
        temporary = cleanup.enter_context(replacing(files_written(output, header), inputs, force))
        if isinstance(decoder, str):
            decoder = cls(fs=header.fs) if cls else default_decoder(stored.matrix, header.fs)
            fit_on_stored(decoder, stored.measurements, stored.matrix)
        if decoder.fs != header.fs:
            raise ValueError(
                f"The decoder has fs={decoder.fs:g} Hz. Give it the file's, {header.fs!r}."
            )
        works = plan_decoding(
            decoder, stored.measurements, stored.matrix, stored.n_times, stored.noise_of
        )
        runner = DiskRunner(temporary.parent, n_jobs, progress, cleanup)
        restored, doubted = _restore(works, runner, header, stored.n_times)
        entry = history_entry(f"compressed by {stored.encoder}, restored by {describe(decoder)}")
        written = replace(header, history=[*header.history, entry])
        write_source(temporary, Source(written, stored.n_times, restored.read_all))
    return FileResult([output], header, stored.n_times / header.fs, doubted=doubted)
