"""What the Arduino IDE's serial monitor shows: `10:15:02.125 -> 512`, or `ms:1040,ecg:512`."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from ecgfuse.formats.channels import Several
from ecgfuse.formats.tables.table import table_of
from ecgfuse.formats.text import open_text

_HEAD_LINES = 50
_STAMP = re.compile(r"(\d\d:\d\d:\d\d\.\d{3}) ->")
_NAMED = re.compile(r"([A-Za-z][\w()]{0,30}) ?[:=] ?([-+]?[\d.]+)")


def open_arduino(path: Path) -> Several:
    with open_text(path) as file:
        return table_of(path, _rows(file))


def _rows(lines: Iterator[str]) -> Iterator[list[str]]:
    """Yield the lines as a table. Its header has the names that most lines give their values."""
    head = list(islice(lines, _HEAD_LINES))
    names = Counter(tuple(name for name, _ in _NAMED.findall(line)) for line in head)
    header = names.most_common(1)[0][0]
    if header:
        yield ["time", *header] if any(map(_STAMP.match, head)) else list(header)
    for line in chain(head, lines):
        stamp = _STAMP.match(line)
        text = line[stamp.end() if stamp else 0 :].strip()
        named = _NAMED.findall(text)
        if named and tuple(name for name, _ in named) == header:
            cells = [value for _, value in named]
        else:
            cells = re.split(r"[,;\s]+", text)
        yield [] if not text else [stamp[1], *cells] if stamp else cells
