"""Progress bars, shown only on a terminal."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import track

T = TypeVar("T")


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    console = Console(stderr=True)
    if console.is_terminal:
        items = track(items, label, total=total, console=console, transient=True)
    yield from items
