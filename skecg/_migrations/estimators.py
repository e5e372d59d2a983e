"""The state of an estimator that an earlier release pickled."""

import inspect
from typing import Any

from .._models.registry import NEWEST

# What "pretrained" meant in 870bbf4, whose pickles do not say.
_PRETRAINED_IN_870BBF4 = {"prior": "gmm-v1", "weights": "unet-v1"}


def migrate_state(cls: type, pickled: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes with which the estimator does today what it did then."""
    state = dict(pickled)
    # Whatever was trained on this step's output needs the model that was the newest then.
    for name, model in state.pop("_pretrained", _PRETRAINED_IN_870BBF4).items():
        is_pretrained = isinstance(state.get(name), str) and state[name] == "pretrained"
        if is_pretrained and model != NEWEST[name]:
            state[name] = model
    if state.get("delineator") == "slopes":  # rules that ce09b72 still had, for older pickles
        del state["delineator"]
    elif "labeller" not in state and cls.__name__ in ("WaveFeatures", "HRVFeatures"):
        state["delineator"] = "waves-v1"  # which ce09b72 had no parameter for
    for name, parameter in inspect.signature(cls).parameters.items():
        if parameter.default is not parameter.empty:  # it may have been added since
            state.setdefault(name, parameter.default)
    if matrices := state.pop("_network", None):  # a trained NeuralDenoiser of 870bbf4
        from .pickled_networks import network_from_matrices  # only here, since it loads numba

        state["_trained"] = network_from_matrices(matrices)
    return state
