"""What the light install, which has no PyTorch, DVC or XGBoost, says of what it lacks."""

from importlib.util import find_spec

from ecgfuse.errors import EcgfuseError

HOW_TO_INSTALL = (
    "Get the full install with `pip install .` in ecgfuse's checkout, or with its git URL without "
    "#subdirectory=predict-only."
)


def is_installed(package: str) -> bool:
    try:
        return find_spec(package) is not None
    except ImportError:
        return False


def needs_full_install(what: str, package: str, otherwise: str = "") -> EcgfuseError:
    """The error for `what`, which needs `package`. `otherwise` is a further remedy."""
    cause = f"{what} needs the package {package}, which the light install leaves out."
    return EcgfuseError(" ".join(filter(None, [cause, HOW_TO_INSTALL, otherwise])))
