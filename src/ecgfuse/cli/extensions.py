"""The option `--extensions`, which every command that opens a model or draws a view gets."""

import inspect
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

ExtensionsOption = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder of Python files with the model's own views and encoders, if it has any. "
        "They are run as code. A study's `extensions/` needs no option inside that study.",
    ),
]


def with_extensions(command: Callable[..., None]) -> Callable[..., None]:
    """Add the option to `command` if that has the option `--model`."""
    signature = inspect.signature(command)
    if not {"model", "models"} & set(signature.parameters):
        return command

    @wraps(command)
    def extended(*, extensions: Path | None = None, **arguments: Any) -> None:
        if extensions is None:
            return command(**arguments)
        from ecgfuse.extensions import VARIABLE, checked_folder

        before = os.environ.get(VARIABLE, "")
        os.environ[VARIABLE] = os.pathsep.join([str(checked_folder(extensions)), before])
        try:
            return command(**arguments)
        finally:
            os.environ[VARIABLE] = before

    option = inspect.Parameter(
        "extensions", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=ExtensionsOption
    )
    parameters = [*signature.parameters.values(), option]
    extended.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    extended.__annotations__ = command.__annotations__ | {"extensions": ExtensionsOption}
    return extended
