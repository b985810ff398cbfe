"""The error that users meet, and how a program reports it."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class EcgfuseError(Exception):
    """Bad input or a missing resource. The message names the file, the cause and the remedy."""

    def __str__(self) -> str:
        # Messages quote file names and other libraries' errors, which may hold line breaks
        # or terminal escapes.
        return "".join(c if c.isprintable() else " " for c in super().__str__())


def say(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Turn an `EcgfuseError` or a file system failure into one line and exit status 1."""
    try:
        yield
    except EcgfuseError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        place = error.filename or "an output file"
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            sys.exit(
                f"error: the disk is full, so {place} could not be written. "
                "Free some space and run the command again."
            )
        sys.exit(
            f"error: cannot use {place}: {error.strerror or error}. "
            "Check the path and its permissions."
        )
