from .dominant import AXES as AXES
from .dominant import axes as axes


def wiring_warnings(beat, leads):
    return []
