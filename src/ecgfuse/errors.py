"""The error that users meet, and how a program reports it."""

import errno
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Remedy:
    """A setting that mends an error: `rate`, `lead` and so on.

    `advice` is a sentence with `{setting}` in place of the setting's name, which differs between
    the command line, a study and the web page. `choices` lists the values that would do, and
    `unset` means that the setting should be left out.
    """

    setting: str
    advice: str
    choices: tuple[str, ...] = ()
    unset: bool = False


class EcgfuseError(Exception):
    """Bad input or a missing resource. The message names the file, the cause and the remedy."""

    def __init__(self, *message: object, remedy: Remedy | None = None) -> None:
        super().__init__(*message)
        self.remedy = remedy

    @property
    def cause(self) -> str:
        """The message without the advice of `remedy`."""
        return _one_line(super().__str__())

    def worded(self, names: Mapping[str, str]) -> str:
        """The message with the setting named as in `names`, or else as a command's option."""
        if self.remedy is None:
            return self.cause
        name = names.get(self.remedy.setting, f"--{self.remedy.setting}")
        return f"{self.cause} {_one_line(self.remedy.advice.replace('{setting}', name))}"

    def __str__(self) -> str:
        return self.worded({})


def _one_line(text: str) -> str:
    """Messages quote file names and other libraries' errors, which may hold control characters."""
    return "".join(c if c.isprintable() else " " for c in text)


def say(message: str) -> None:
    """Tell the user something on standard error, which keeps standard output for results."""
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}")


@contextmanager
def exit_on_error(names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Turn an `EcgfuseError` or a file system failure into one line and exit status 1."""
    try:
        yield
    except EcgfuseError as error:
        sys.exit(f"error: {error.worded(names or {})}")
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
