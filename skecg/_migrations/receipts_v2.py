"""The receipts of version 2, which skecg 0.2.0 left in an output folder."""

import hashlib
import json
from collections.abc import Callable
from typing import Any

import sklearn

_RELEASE = "0.2.0"
_READING = ("fs", "units", "leads", "decimal", "encoding")
# As that release described it, whatever network and parameters the default has today.
_DEFAULT_CLEANER = (
    "ECGCleaner(cutoff=0.5 joint=auto learned=True strength=1.0 unusable=pass weights=unet-v3)"
)


def migrate_receipt_v2(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of version 3, which tells recordings apart by their content alone."""
    return {name: value for name, value in stored.items() if name != "start_time"}


def _digest(*values: object) -> str:
    """Return a digest of plain values, as that release made it."""
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def settings_of_version_2(
    recipe: Any, description: str, fit: str | None, measures: bool, identify: Callable[[Any], Any]
) -> str:
    """Return the digest that version 2 stored for a recipe's settings.

    It covered skecg's version and the default models, so that an upgrade passed for a change of
    settings. A digest cannot be converted, so the present run's is made in the old way.
    `description` and `fit` are the estimator's `describe` and, if it is in memory, its identity.
    """
    if recipe.estimator == "default" and not recipe.parameters:
        description = _DEFAULT_CLEANER
    reading = {name: getattr(recipe.reading, name) for name in _READING}
    options = [_RELEASE, description, reading, recipe.annotate, recipe.keep_comments]
    content = identify([_RELEASE, sklearn.__version__, fit, None]).digest if fit else None
    settings = _digest(options, content)
    return _digest(settings, recipe.qtc) if measures else settings
