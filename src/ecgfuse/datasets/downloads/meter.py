"""The progress of a download: a bar on a terminal, and otherwise a line now and then."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import DownloadColumn, Progress, TransferSpeedColumn

from ecgfuse.errors import LOG, say

FIRST_LINE_S = 1.0
LONGEST_SILENCE_S = 30.0


@contextmanager
def meter(label: str, total_bytes: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that any thread calls with the number of bytes that have just arrived."""
    console = Console(stderr=True)
    drawn = LOG.isEnabledFor(logging.INFO) and (console.is_terminal or console.is_jupyter)
    columns = (*Progress.get_default_columns(), DownloadColumn(), TransferSpeedColumn())
    bar = Progress(*columns, console=console, transient=True, disable=not drawn)
    task = bar.add_task(label, total=total_bytes)
    finished, start = threading.Event(), time.monotonic()

    def write_lines() -> None:
        wait_s = FIRST_LINE_S
        while not finished.wait(wait_s):
            done_bytes = bar.tasks[0].completed
            # The total is an estimate, which the files may exceed.
            say(
                f"{label}: {done_bytes / 1e6:,.1f} of about "
                f"{max(total_bytes, done_bytes) / 1e6:,.1f} MB in {time.monotonic() - start:,.0f} s"
            )
            wait_s = min(2 * wait_s, LONGEST_SILENCE_S)

    if not drawn:
        threading.Thread(target=write_lines, daemon=True).start()
    try:
        with bar:
            yield lambda size_bytes: bar.advance(task, size_bytes)
    finally:
        finished.set()
