"""Atrial fibrillation and false ventricular beats in the handheld strips of the 2017 Challenge."""

from collections.abc import Iterator

import numpy as np

from ...datasets._labels import table_labels
from ...datasets._splits import handheld_split
from .._shared.databases import folder_of, has
from .._suite import Options, Table
from .records import measured
from .scoring import SCORES, Tally, count_and_percent

# The Challenge's labels. Its others are any other rhythm, and a strip too noisy to read.
_FIBRILLATION = "A"
_NORMAL = "N"


def tables(options: Options) -> Iterator[Table]:
    """Score the test strips of all four classes against the final labels."""
    if not has("challenge-2017-training", "challenge-2017"):
        return
    folder = folder_of("challenge-2017-training")
    validation_set = folder_of("challenge-2017").rglob("*.hea")
    headers = options.some(handheld_split(folder.rglob("*.hea"), validation_set, "test"))
    names = [header.relative_to(folder).with_suffix("").as_posix() for header in headers]
    listed = table_labels(folder, names)
    labels = np.array([listed[name][0] for name in names])
    strips = [measured(header) for header in headers]
    has_af = np.array([not strip.episodes_of("af").empty for strip in strips])
    has_v_beat = np.array([(strip.beats["label"] == "V").any() for strip in strips])

    is_af = labels == _FIBRILLATION
    scores = Tally.of(is_af, has_af).scores()
    table = Table(f"Handheld strips, of {len(strips)}", ["strips", "%"], digits=1)
    for name, score in zip(SCORES, scores, strict=True):
        table.rows[f"atrial fibrillation: {name}"] = [is_af.sum(), score]
    table.rows["normal: no V beat"] = count_and_percent(~has_v_beat[labels == _NORMAL])
    yield table
