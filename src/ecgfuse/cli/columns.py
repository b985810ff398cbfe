"""Plain tables, which never cut a cell short and read the same in a pipe."""

from collections.abc import Sequence
from itertools import zip_longest


def print_columns(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Rows may be shorter than `header`."""
    lines = [
        ["".join(c if c.isprintable() else " " for c in cell) for cell in line]
        for line in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip_longest(*lines, fillvalue="")]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip(), flush=True)
