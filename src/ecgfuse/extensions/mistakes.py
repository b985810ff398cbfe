"""Word a mistake in an extension so that it points to the extension's own file and line."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ecgfuse.errors import EcgfuseError


def explained(error: BaseException, package: str, otherwise: str) -> EcgfuseError:
    """Blame the innermost line of `package` that `error` passed through, or else `otherwise`."""
    place, cause = otherwise, str(error)
    for frame, line in traceback.walk_tb(error.__traceback__):
        if str(frame.f_globals.get("__name__")).partition(".")[0] == package:
            place = _place(frame.f_code.co_filename, line)
    if isinstance(error, SyntaxError) and error.filename:
        place, cause = _place(error.filename, error.lineno or 1), error.msg
    summary = ": ".join(filter(None, [type(error).__name__, cause.strip().partition("\n")[0]]))
    worded = EcgfuseError(f"{place}: {summary[:400].rstrip('.')}. Correct the extension.")
    worded.__cause__ = error
    return worded


@contextmanager
def blaming(function: Callable[..., Any]) -> Iterator[None]:
    """Blame any error in the block on the extension that defines `function`."""
    try:
        yield
    except (EcgfuseError, MemoryError):
        raise
    except Exception as error:
        package = str(function.__module__).partition(".")[0]
        raise explained(error, package, place_of(function)) from error


def place_of(definition: Any) -> str:
    """The file and line at which a class or a function is defined."""
    try:
        definition = inspect.unwrap(definition)
        return _place(inspect.getfile(definition), inspect.getsourcelines(definition)[1])
    except (OSError, TypeError):
        return str(definition.__qualname__)


def shown(file: Path) -> str:
    return str(file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file)


def _place(file: str, line: int) -> str:
    return f"{shown(Path(file))}, line {line}"
