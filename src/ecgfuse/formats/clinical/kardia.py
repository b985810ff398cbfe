"""AliveCor's ATC files, from Kardia devices (Alive File Format Specification 1.6)."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.clinical.spans import Span, lay_out
from ecgfuse.formats.files import check_file, parsing
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.formats.limits import MAX_DOCUMENT_BYTES

_LEADS = {f"ecg{n}".encode(): lead for n, lead in zip(" 23456789abc", TWELVE_LEADS, strict=True)}
_FORMAT = b"fmt "
_SIXTEEN_BITS = 1
_MAX_BLOCKS = 10_000


def open_kardia(path: Path) -> Channels:
    check_file(path, MAX_DOCUMENT_BYTES)
    with parsing(path, "a Kardia ATC file"):
        blocks: dict[bytes, bytes] = {}
        for name, body in _blocks(path, path.read_bytes()):
            blocks[name] = blocks.get(name, b"") + body
        coding, rate_hz, unit_nv = struct.unpack_from("<BHH", blocks[_FORMAT])
        if coding != _SIXTEEN_BITS:
            raise ValueError("samples in an unknown coding")
        spans = [
            Span(lead, np.frombuffer(blocks.get(name, b""), "<i2"), unit_nv * 1e-6 or None)
            for name, lead in _LEADS.items()
        ]
    return lay_out(path, spans, rate_hz or None)


def _blocks(path: Path, data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Yield the blocks of the format and of the leads.

    A block is a name, a length, a body and the sum of those bytes.
    """
    if not data.startswith(b"ALIVE"):
        raise ValueError("no signature")
    at, end = 12, len(data.rstrip(b"\0"))
    for _ in range(_MAX_BLOCKS):
        if at >= end:
            return
        name, size = struct.unpack_from("<4sI", data, at)
        (stated,) = struct.unpack_from("<I", data, at + 8 + size)
        if name == _FORMAT or name in _LEADS:
            block = np.frombuffer(data, np.uint8, 8 + size, at)
            # A writer in Java adds the bytes up as signed.
            if stated not in [int(block.view(kind).sum()) % 2**32 for kind in ("u1", "i1")]:
                raise EcgfuseError(
                    f"{path} is damaged: a checksum is wrong. Copy or export it again."
                )
            yield name, block[8:].tobytes()
        at += 12 + size
    raise ValueError("too many blocks")
