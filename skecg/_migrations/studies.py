"""What an Optuna study of any release says of the task that it was made for."""

from collections.abc import Mapping
from typing import Any

# Earlier releases stored "content", which equals "identity" unless the task held a function.
_DIGEST_ATTRIBUTES = ("identity", "content")
_CUTOFFS = "cutoff': FloatDistribution(high={}, log=True, low=0.1,"


def stored_digests(user_attributes: Mapping[str, Any]) -> list[str]:
    """Return the digests of its task that a study holds, under any release's name."""
    return [user_attributes[name] for name in _DIGEST_ATTRIBUTES if name in user_attributes]


def with_former_ranges(space: str) -> str:
    """Return the text of a search space as it was while the baseline's cut-off went up to 1 Hz."""
    return space.replace(_CUTOFFS.format(0.67), _CUTOFFS.format(1.0))
