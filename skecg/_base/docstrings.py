"""The text of parameters that many estimators share."""

import re
import textwrap
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

_SHARED = {
    "fs": ("float", "Sampling rate in Hz."),
    "optional_fs": (
        "float or None, default=None",
        "Sampling rate in Hz. None takes each record at its own rate, which a `Recording` knows, "
        "and so does an array from `Resampler` or `load_strips`.",
    ),
    "leads": (
        "list of str or None, default=None",
        "The leads that get columns. For arrays, it names their rows. None takes all leads of the "
        "Recordings in `fit`, and calls the rows of arrays ``lead0``, ``lead1`` and so on.",
    ),
    "analysis_weights": (
        'str or path, default="pretrained"',
        "The network that cleans the records and finds their beats, as in `analyze`.",
    ),
    "analysis_strength": (
        "float, default=1.0",
        "That of `ECGCleaner`, from 0, which measures behind the linear filters alone, to 1.",
    ),
    "delineator": (
        'str, default="pretrained"',
        'The model that finds the waves. A name such as "waves-v1" pins one, as a pickle does.',
    ),
    "labeller": (
        'str, default="pretrained"',
        "The model that labels the beats and the rhythm, which a name pins likewise.",
    ),
    "noise_std": (
        'float or "auto", default="auto"',
        'Standard deviation of the noise, in the unit of the signal. "auto" estimates it for '
        "each signal, and follows it where it changes.",
    ),
    "remove_baseline": (
        "bool, default=False",
        "Also remove what is slower than 0.5 Hz; `baseline` returns that part.",
    ),
    "tol": ("float", "Stop when an iteration's RMS change is below this many noise levels."),
    "transform_max_iter": ("int", "Iteration limit; reaching it gives a ConvergenceWarning."),
    "train_on": (
        '{"auto", "X", "y"}, default="auto"',
        'What `fit` learns from. "auto" takes `y` if it is a float signal of the shape of `X` '
        "that correlates with it, and otherwise the noisy `X`.",
    ),
    "sensing": (
        "array, sparse matrix, path, CSEncoder or None, default=None",
        "The matrix behind plain arrays of measurements, as from a device: of shape (M, N) or "
        "(n_leads, M, N), or a file from `CSEncoder.export_matrix`. The output of "
        "`CSEncoder.transform` brings its own.",
    ),
    "random_state": ("int, Generator, RandomState or None, default=0", "Seed."),
    "n_jobs": (
        "int or None, default=None",
        "Threads across signals and chunks; -1 uses all cores. The result does not depend on it.",
    ),
}


def _expand(match: re.Match[str]) -> str:
    """Return the numpydoc entry for a matched placeholder, at its indentation."""
    kind, text = _SHARED[match[2]]
    indent = match[1] + "    "
    body = textwrap.fill(text, 96, initial_indent=indent, subsequent_indent=indent)
    name = match[2].removeprefix("optional_").removeprefix("analysis_")
    return f"{match[1]}{name} : {kind}\n{body}"


def shared_parameters(cls: _Class) -> _Class:
    """Replace each docstring line such as ``{fs}`` by that parameter's entry."""
    cls.__doc__ = re.sub(r"^( *)\{(\w+)\}$", _expand, cls.__doc__ or "", flags=re.MULTILINE)
    return cls
