"""A temporary folder for what is unpacked from a file, so that any reader can open it."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels, Several


class Scratch:
    """A private folder that is deleted once no recording reads from it any longer."""

    def __init__(self, origin: Path) -> None:
        self.origin = origin
        self.folder = Path(tempfile.mkdtemp(prefix="ecgfuse-unpacked-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def name_of(self, file: Path) -> str:
        """Return what messages call an unpacked file."""
        return f"{file.relative_to(self.folder).as_posix()} in {self.origin}"

    @contextmanager
    def reading(self, file: Path) -> Iterator[None]:
        """Make errors about `file` name the user's file, not the temporary one."""
        try:
            yield
        except EcgfuseError as error:
            cause = error.cause.replace(str(file), self.name_of(file))
            cause = cause.replace(f"{self.folder}{os.sep}", f"{self.origin}{os.sep}")
            raise EcgfuseError(cause, remedy=error.remedy) from None

    def recordings(self, file: Path, open_file: Callable[[Path], Several]) -> Several:
        """Open an unpacked file. Its recordings keep the folder alive."""
        with self.reading(file):
            return [partial(self._channels, file, parse) for parse in open_file(file)]

    def _channels(self, file: Path, parse: Callable[[], Channels]) -> Channels:
        with self.reading(file):
            channels = parse()

        def fetch(rows: list[int], start: int, stop: int) -> NDArray[Any]:
            with self.reading(file):
                return channels.fetch(rows, start, stop)

        return replace(channels, fetch=fetch)
