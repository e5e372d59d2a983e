"""Recording in a file which version, method and model made it."""

import re
from pathlib import Path
from typing import Any

from .. import __version__
from .._models.registry import NEWEST
from .steps import Step, steps_of

_UNSAID = ("fs", "n_jobs")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")  # in a function's repr; it differs from run to run


def _describe_step(step: Any) -> str:
    """Return a step's class and settings on one line, with models named by version."""
    if not isinstance(step, Step):
        return type(step).__name__
    settings = step.get_params(deep=False)  # type: ignore[attr-defined]
    for name, newest in NEWEST.items():
        if isinstance(settings.get(name), str | Path):
            settings[name] = newest if settings[name] == "pretrained" else Path(settings[name]).name
    if settings.get("learned") is False:
        settings |= {"weights": None, "prior": NEWEST["prior"]}
    if "pilot" in settings:
        settings["pilot"] = settings["pilot"] or NEWEST["prior"]
    shown = [f"{k}={v}" for k, v in settings.items() if k not in _UNSAID and v is not None]
    line = " ".join(" ".join(shown).split())
    return f"{type(step).__name__}({_ADDRESS.sub('', line)})"


def describe(estimator: Any) -> str:
    """Name each step with its settings, and its shipped model by version."""
    return " then ".join(map(_describe_step, steps_of(estimator)))


def history_entry(action: str) -> str:
    """Stamp an action with the version."""
    return f"skecg {__version__}: {action}"
