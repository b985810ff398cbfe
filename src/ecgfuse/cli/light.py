"""Make a command say in one line what to install, where the light install cannot run it."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from ecgfuse.light_install import is_installed, needs_full_install

LIGHT_COMMANDS = ("convert", "interpret", "models", "predict", "serve")


def with_install_check(command: Callable[..., None]) -> Callable[..., None]:
    what = f"`ecgfuse {command.__name__}`"

    @wraps(command)
    def checked(**arguments: Any) -> None:
        is_light = not (is_installed("dvc") and is_installed("torch"))
        if is_light and command.__name__ not in LIGHT_COMMANDS:
            raise needs_full_install(what, "torch" if is_installed("dvc") else "dvc")
        try:
            command(**arguments)
        except ModuleNotFoundError as error:
            if not is_light:
                raise
            # Some models and some options need more than the built-in models do.
            package = str(error.name).partition(".")[0]
            raise needs_full_install(f"with this model or option, {what}", package) from None

    return checked
