"""What differs between the stages of training."""

from typing import NamedTuple


class Stage(NamedTuple):
    """The mix of examples, and how they are learnt from."""

    shapes: tuple[tuple[int, int, int], ...]  # (windows, leads, samples), taken in turn
    kinds: dict[str, float]  # of noise, in one or two leads
    kinds_in_strips: dict[str, float]
    burst_share: float
    # How often, beside one lead, since each edit adds a direction that real hearts lack.
    edits_in_strips: float
    roughest: tuple[float, float]  # a reference's limit is drawn between; a quiet Holter has 0.05
    error_floor: float  # of the input's power: the references hold noise of their own
    steps_per_update: int
    sources: dict[str, float] = {"mitdb": 0.34, "qtdb": 0.3, "strip": 0.26, "atrial": 0.1}
    # The shares of the windows with each further case.
    pacing_share: float = 0.0
    other_speed_share: float = 0.0
    size_change_share: float = 0.0
    saturation_share: float = 0.0
    other_signal_share: float = 0.0


_EVERY_KIND = {
    "white": 0.13, "ma": 0.13, "em": 0.2, "bw": 0.055, "mixed": 0.21, "colored": 0.015,
    "powerline": 0.01, "muscle": 0.08, "motion": 0.055, "gathered": 0.05, "none": 0.065,
}  # fmt: skip

# Teaches the new noises, hearts and tasks, at a constant rate.
BROAD = Stage(
    shapes=(
        (12, 1, 3584), (2, 8, 3072), (4, 1, 11_264), (6, 1, 7168), (4, 2, 5376),
        (12, 1, 3584), (2, 8, 3072), (6, 1, 7168), (4, 1, 11_264), (4, 3, 3584),
        (12, 1, 3584), (2, 8, 3072), (4, 1, 11_264), (6, 1, 7168), (6, 2, 3584),
        (12, 1, 3584), (2, 8, 3072), (6, 1, 7168), (4, 1, 11_264), (48, 1, 768),
    ),
    kinds=_EVERY_KIND,
    kinds_in_strips=_EVERY_KIND,
    burst_share=0.07,
    edits_in_strips=1.0,
    roughest=(0.09, 0.22),
    error_floor=4e-4,
    steps_per_update=1,
)  # fmt: skip

# Gains precision while the rate falls: more leads, more recorded noise, and quieter gradients.
FINE = Stage(
    shapes=(
        (2, 8, 3072), (4, 1, 11_264), (2, 8, 3072), (6, 1, 7168), (4, 2, 5376),
        (12, 1, 3584), (2, 8, 3072), (4, 1, 11_264), (2, 8, 3072), (6, 1, 7168),
        (4, 3, 3584), (4, 1, 11_264), (2, 8, 3072), (12, 1, 3584), (2, 8, 3072),
        (4, 1, 11_264), (2, 8, 3072), (6, 1, 7168), (24, 1, 768), (4, 1, 11_264),
    ),
    kinds={
        "white": 0.16, "ma": 0.15, "em": 0.22, "bw": 0.08, "mixed": 0.2, "colored": 0.01,
        "powerline": 0.005, "muscle": 0.06, "motion": 0.04, "gathered": 0.025, "none": 0.05,
    },
    kinds_in_strips={
        "white": 0.04, "ma": 0.22, "em": 0.3, "bw": 0.03, "mixed": 0.25,
        "muscle": 0.05, "motion": 0.04, "gathered": 0.02, "none": 0.05,
    },
    burst_share=0.045,
    edits_in_strips=0.35,
    roughest=(0.15, 0.6),
    error_floor=8e-4,
    steps_per_update=2,
)  # fmt: skip

# Teaches unet-v3 the hearts and faults that misled unet-v2, beside all of the last stage.
ROBUST = FINE._replace(
    shapes=(
        (2, 8, 3072), (4, 1, 11_264), (12, 1, 3584), (6, 1, 7168), (4, 2, 5376),
        (12, 1, 3584), (2, 8, 3072), (4, 1, 11_264), (20, 1, 1792), (6, 1, 7168),
        (4, 3, 3584), (4, 1, 11_264), (2, 8, 3072), (12, 1, 3584), (6, 1, 7168),
        (4, 1, 11_264), (2, 8, 3072), (6, 1, 7168), (24, 1, 768), (4, 1, 11_264),
    ),
    sources={
        "mitdb": 0.32, "qtdb": 0.24, "svdb": 0.05, "strip": 0.23, "atrial": 0.09,
        "ludb": 0.05, "paced": 0.02,
    },
    pacing_share=0.06,
    other_speed_share=0.06,
    size_change_share=0.07,
    saturation_share=0.04,
    other_signal_share=0.05,
)  # fmt: skip
