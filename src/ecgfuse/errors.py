"""The errors, warnings and messages that users meet, and how a program reports them."""

import errno
import logging
import sys
import warnings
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
    """Bad input or a missing resource. The message names the file, the cause and the remedy.

    Parameters
    ----------
    message : str
        One line of whole sentences.
    remedy : Remedy, optional
        The setting that would mend it, which the commands and the page word in their own ways.

    Examples
    --------
    >>> import ecgfuse
    >>> try:
    ...     ecgfuse.read("absent.edf")
    ... except ecgfuse.EcgfuseError as error:
    ...     print(error)
    absent.edf does not exist...
    """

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


class EcgfuseWarning(UserWarning):
    """Something that does not stop the work, but may make its result mislead.

    Parameters
    ----------
    message : str

    Examples
    --------
    >>> import warnings, ecgfuse
    >>> with warnings.catch_warnings(action="error", category=ecgfuse.EcgfuseWarning):
    ...     recording = ecgfuse.simulate()  # Any such warning in here would now be raised.
    """


class _Console(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Standard output is kept for results.
        print(record.getMessage(), file=sys.stderr, flush=True)


LOG = logging.getLogger("ecgfuse")
_CONSOLE = _Console()


@contextmanager
def naming(place: str) -> Iterator[None]:
    """Put the name of a parameter, or of another place, before any error in the block."""
    try:
        yield
    except EcgfuseError as error:
        raise EcgfuseError(f"{place}: {error.cause}", remedy=error.remedy) from None


def say(message: str) -> None:
    """Log what is being done. It is shown only inside `messages_shown`, or by a user's handler."""
    LOG.info(message)


def warn(message: str) -> None:
    """Issue an `EcgfuseWarning`, or inside `messages_shown` print one line."""
    if _CONSOLE in LOG.handlers:
        LOG.warning(f"warning: {message}")
    else:
        warnings.warn(message, EcgfuseWarning, stacklevel=2)


@contextmanager
def messages_shown() -> Iterator[None]:
    """Print messages, warnings and progress on standard error, as the commands and stages do."""
    before = LOG.handlers, LOG.level, LOG.propagate
    LOG.handlers, LOG.propagate = [*dict.fromkeys([*LOG.handlers, _CONSOLE])], False
    LOG.setLevel(logging.INFO)
    try:
        yield
    finally:
        LOG.handlers, level, LOG.propagate = before
        LOG.setLevel(level)


@contextmanager
def exit_on_error(names: Mapping[str, str] | None = None) -> Iterator[None]:
    """Run as a program: show messages, and end an error with one line and exit status 1."""
    try:
        with messages_shown():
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
