"""Recording in a file which version, method and model made it."""

from pathlib import Path
from typing import Any

from .. import __version__
from .._models.registry import NETWORKS, PRIORS, pinned_name


def describe(estimator: Any) -> str:
    """Name an estimator with its settings, and its shipped model by version."""
    settings = estimator.get_params(deep=False)
    for name, versions in (("prior", PRIORS), ("weights", NETWORKS)):
        if isinstance(settings.get(name), str | Path):
            settings[name] = Path(pinned_name(str(settings[name]), versions)).name
    if settings.get("learned") is False:
        settings["weights"], settings["prior"] = None, PRIORS[-1]
    if "pilot" in settings:
        settings["pilot"] = settings["pilot"] or PRIORS[-1]
    shown = [f"{k}={v}" for k, v in settings.items() if k not in ("fs", "n_jobs") and v is not None]
    return f"{type(estimator).__name__}({' '.join(shown)})"


def history_entry(action: str) -> str:
    """Stamp an action with the version."""
    return f"skecg {__version__}: {action}"
