"""Finds the public estimators by name, so that nothing keeps a list of them."""

from typing import Any

import skecg


def classes_ending_in(*suffixes: str) -> list[Any]:
    """Return the public classes whose names end in one of the suffixes."""
    return [getattr(skecg, name) for name in skecg.__all__ if name.endswith(suffixes)]


def method_names() -> dict[str, str]:
    """Map the command line's method names to class names, without importing the classes."""
    names = {"default": "ECGCleaner"}
    for name in skecg.__all__:
        if name.endswith(("Denoiser", "Remover")):
            names[name.removesuffix("Denoiser").removesuffix("Remover").lower()] = name
    return names


def find_method(name: str) -> Any:
    """Return the class for a name such as ``gmc``, ``group-sparse-tv`` or ``GMCDenoiser``."""
    key = name.lower().replace("-", "").replace("_", "")
    for short, full in method_names().items():
        if key in (short, full.lower()):
            return getattr(skecg, full)
    raise ValueError(f"There is no method {name!r}. Choose from {', '.join(method_names())}.")
