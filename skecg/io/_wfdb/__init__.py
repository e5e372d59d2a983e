"""WFDB, PhysioNet's format: a header, signal files, and a file for each annotator."""

from .._format import Format, Keeps
from .files import files_read, files_written

WFDB = Format(
    "WFDB",
    (".hea",),
    reads="Several segments and rates, skew, FLAC and MATLAB signal files, annotations, comments",
    reader=f"{__name__}.reader:open_wfdb",
    writer=f"{__name__}.writer:write_wfdb",
    keeps=Keeps("16 bits, or 32 for a wide range", annotations="without durations", comments="yes"),
    files_read=files_read,
    files_written=files_written,
)
