"""Sound files, as sound cards and teaching amplifiers record them."""

from pathlib import Path

import numpy as np

from .._base.recording import MAX_LEADS, Recording
from .._typing import Array
from ._channels import select_channels
from ._format import Format
from ._source import MAX_SAMPLES, Request, Source, check_size, settle_rate

WAV = Format(
    "WAV",
    (".wav",),
    reads="Each channel as a lead, in counts",
    reader=f"{__name__}:open_wav",
    cleaned_as=".edf",
    needs=("soundfile",),
)
_FULL_SCALE = {"PCM_U8": 2**7, "PCM_16": 2**15, "PCM_24": 2**23, "PCM_32": 2**31}


def open_wav(path: Path, request: Request) -> Source:
    """Open a file, which states its rate and no unit."""
    import soundfile

    sound = request.cleanup.enter_context(soundfile.SoundFile(path))
    check_size("channels", sound.channels, MAX_LEADS)
    check_size("samples", sound.frames, MAX_SAMPLES)
    if "data" in sound.extra_info and "(should be" in sound.extra_info.partition("data")[2]:
        request.warn(f"{path.name} is shorter than its header claims. It may be cut off.")
    chosen = select_channels([""] * sound.channels, [""] * sound.channels, request, take_all=True)
    fs, origin = settle_rate(sound.samplerate, "the header", request)
    factors = chosen.factors * _FULL_SCALE.get(sound.subtype, 1)

    def read(start: int, stop: int) -> Array:
        sound.seek(start)
        return np.asarray(sound.read(stop - start, always_2d=True).T[chosen.indices] * factors)

    empty = np.empty((len(chosen.leads), 0))
    header = Recording(
        empty, fs, chosen.leads, chosen.units, left_out=chosen.left_out, fs_source=origin
    )
    return Source(header, sound.frames, read)
