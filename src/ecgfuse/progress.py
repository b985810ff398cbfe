"""Progress bars, shown only on a terminal or in a notebook, and only where messages are."""

import logging
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import track

from ecgfuse.errors import LOG

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    console = Console(stderr=True)
    if LOG.isEnabledFor(logging.INFO) and (console.is_terminal or console.is_jupyter):
        items = track(items, label, total=total, console=console, transient=True)
    yield from items
