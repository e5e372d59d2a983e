"""Noise from another source, and twelve leads with noise at the electrodes."""

from collections.abc import Iterator

import numpy as np

from ..datasets._splits import TEST
from ._collections import (
    INDEPENDENT,
    STRIP_FS,
    TWELVE_LEAD_SNR,
    has,
    quiet_strips,
    with_electrode_noise,
    with_foreign_muscle,
)
from ._methods import main_cleaners
from ._protocol import gain, gains, minutes, reference_highpass
from ._suite import Options, Table


def foreign_table(options: Options) -> Table:
    """Measure the gain on muscle noise that no network has heard."""
    clean = reference_highpass(minutes(options.some(TEST)))
    noisy = with_foreign_muscle(clean)
    rows = {
        name: [gain(clean, noisy, method(noisy))] for name, method in main_cleaners(options).items()
    }
    return Table("Leg muscles' noise at 6 dB", ["gain, dB"], {**rows})


def twelve_lead_table(options: Options) -> Table:
    """Measure the gain on I, II and V1 to V6, where they got noise."""
    clean = quiet_strips()[: options.n_records]
    noisy = [with_electrode_noise(clean, kind) for kind in TWELVE_LEAD_SNR]
    table = Table(
        "Twelve leads with noise at the electrodes: gain in dB",
        ["muscle", "motion", "mixed", "one electrode"],
        note=f"{len(clean)} strips; input at 6, 6, 0 and 0 dB.",
    )
    for name, method in main_cleaners(options, STRIP_FS).items():
        row = table.rows[name] = []
        for strips in noisy:
            leads = np.array([clean, strips, method(strips)])[:, :, INDEPENDENT]
            got_noise = (leads[1] != leads[0]).any(axis=-1)
            row += [float(gains(*leads[:, got_noise]).mean())]
    return table


def leads(options: Options) -> Iterator[Table]:
    """Go beyond the noise and the single leads that the first network learnt from."""
    if has("leg-emg"):
        yield foreign_table(options)
    if has("chapman"):
        yield twelve_lead_table(options)
