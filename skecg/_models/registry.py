"""The models that come with the package. A name always stands for the same weights."""

from pathlib import Path

PRIORS = ("gmm-v1",)
NETWORKS = ("unet-v1", "unet-v2", "unet-v3")
DELINEATORS = ("waves-v1", "waves-v2")
LABELLERS = ("rhythm-v1",)
DECODERS = ("decoder-v1",)  # each with its own sensing matrix

# What "pretrained" means for each parameter that takes it.
NEWEST = {
    "prior": PRIORS[-1],
    "weights": NETWORKS[-1],
    "delineator": DELINEATORS[-1],
    "labeller": LABELLERS[-1],
    "matrix": DECODERS[-1],
}


def shipped_path(name: str) -> Path:
    """Return the file of a model that comes with the package."""
    return Path(__file__).with_name("weights") / f"{name}.npz"


def pinned_name(name: object, versions: tuple[str, ...]) -> str | None:
    """Return the versioned name of a shipped model, and None for anything else."""
    if name == "pretrained":
        return versions[-1]
    return str(name) if name in versions else None


def model_path(name: object, versions: tuple[str, ...]) -> Path:
    """Return the file of a shipped model, or else take the name for the user's own file."""
    if pinned := pinned_name(name, versions):
        return shipped_path(pinned)
    path = Path(str(name))
    if not path.is_file():
        raise FileNotFoundError(
            f"{str(name)!r} is neither a file nor a shipped model. Pass the path of a saved "
            f"model, 'pretrained' or {' or '.join(map(repr, versions))}."
        )
    return path
