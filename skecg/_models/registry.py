"""The models that come with the package. A name never changes its meaning."""

from pathlib import Path

PRIORS = ("gmm-v1",)
NETWORKS = ("unet-v1",)


def pinned_name(name: str, versions: tuple[str, ...]) -> str:
    """Return the versioned name, "pretrained" being the newest."""
    return versions[-1] if name == "pretrained" else name


def model_path(name: object, versions: tuple[str, ...]) -> Path:
    """Return the file of a shipped model, or else take the name for the user's own file."""
    if name in ("pretrained", *versions):
        return next(Path(__file__).parent.rglob(f"{pinned_name(str(name), versions)}.npz"))
    path = Path(str(name))
    if not path.is_file():
        raise FileNotFoundError(
            f"{str(name)!r} is neither a file nor a shipped model. Pass the path of a saved "
            f"model, 'pretrained' or {' or '.join(map(repr, versions))}."
        )
    return path
