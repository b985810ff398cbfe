"""The lossless codings of SCP-ECG and Philips XML."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgfuse.arrays import Indices

_DEFAULT_TABLE_COUNT = 19999
_LZW_BITS = 10
_LZW_END = 2**_LZW_BITS - 1


@dataclass(frozen=True)
class Code:
    """What a Huffman prefix stands for: `value`, or the number in the next `extra_bits` bits.

    If `switches`, `value` is the number of the table to go on with, from 1.
    """

    value: int
    extra_bits: int = 0
    switches: bool = False


Table = dict[str, Code]

DEFAULT_TABLE: Table = {
    "0": Code(0),
    **{"1" * n + "00": Code(n) for n in range(1, 9)},
    **{"1" * n + "01": Code(-n) for n in range(1, 9)},
    "1111111110": Code(0, 8),
    "1111111111": Code(0, 16),
}


def huffman_tables(section: bytes) -> list[Table]:
    """Return the tables of SCP-ECG's section 2."""
    (count,) = struct.unpack_from("<H", section)
    if count == _DEFAULT_TABLE_COUNT:
        return [DEFAULT_TABLE]
    tables, at = [], 2
    for _ in range(count):
        (codes,) = struct.unpack_from("<H", section, at)
        entries, at = section[at + 2 : at + 2 + 9 * codes], at + 2 + 9 * codes
        table = {}
        for prefix_bits, bits, mode, value, prefix in struct.iter_unpack("<BBBhI", entries):
            if not prefix_bits <= bits <= prefix_bits + 32 or not bits:
                raise ValueError("a Huffman code has an impossible length")
            # The prefix is stored with its first bit lowest.
            table[f"{prefix:032b}"[::-1][:prefix_bits]] = Code(value, bits - prefix_bits, not mode)
        tables.append(table)
    return tables


def huffman_values(data: bytes, tables: list[Table]) -> Iterator[int]:
    """Decode the numbers in `data`, up to its end or to a prefix that no table has."""
    bits = f"{int.from_bytes(data, 'big'):0{8 * len(data)}b}"
    table, at = tables[0], 0
    while at < len(bits):
        for end in range(at, at + 33):
            if code := table.get(bits[at:end]):
                break
        at = end + (code.extra_bits if code else 0)
        if not code or at > len(bits):
            return
        if code.switches:
            table = tables[code.value - 1]
        elif code.extra_bits:
            yield int(bits[end:at], 2) - (int(bits[end]) << code.extra_bits)
        else:
            yield code.value


def undo_differences(values: Indices, order: int) -> Indices:
    """Add up differences in 16-bit arithmetic. The first `order` values are plain samples."""
    if order not in (0, 1, 2):
        raise ValueError("differences of an unknown order")
    values = values.astype(np.int64)
    if order == 2:
        values[1:2] -= 2 * values[:1]
    for _ in range(order):
        values = np.cumsum(values).astype(np.int16).astype(np.int64)
    return values


def xli_leads(data: bytes, samples: int) -> Iterator[Indices]:
    """Decode Philips' XLI compression.

    Each lead has about `samples` second differences, which are stored with their high bytes first
    and packed by LZW.
    """
    at = 0
    while at < len(data):
        size, third = struct.unpack_from("<I2xh", data, at)
        packed, at = data[at + 8 : at + 8 + size], at + 8 + size
        unpacked = _lzw(packed, 4 * samples)
        high, low = np.frombuffer(unpacked + bytes(len(unpacked) % 2), np.uint8).reshape(2, -1)
        words = (high.astype(np.int16) << 8 | low).astype(np.int64)
        # The differences are negated, offset by 64, and one place early.
        yield undo_differences(np.concatenate([words[:2], [-third], 64 - words[2:-1]]), 2)


def _lzw(data: bytes, limit: int) -> bytes:
    """Decode LZW whose codes have a fixed width, and whose dictionary is never cleared."""
    strings = [bytes([byte]) for byte in range(256)]
    output, previous = bytearray(), b""
    for bit in range(0, 8 * len(data) - _LZW_BITS + 1, _LZW_BITS):
        code = int.from_bytes(data[bit // 8 : bit // 8 + 2], "big") >> (6 - bit % 8) & _LZW_END
        if code == _LZW_END:
            break
        string = previous + previous[:1] if code == len(strings) else strings[code]
        if previous and len(strings) < _LZW_END:
            strings.append(previous + string[:1])
        output += string
        previous = string
        if len(output) > limit:
            raise ValueError("more samples than stated")
    return bytes(output)
