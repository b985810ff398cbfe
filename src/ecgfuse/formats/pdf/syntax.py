"""The operators of a content stream (ISO 32000, 7.8), within limits, and their matrices."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from ecgfuse.errors import EcgfuseError

MAX_CONTENT_BYTES = 32 * 2**20
"""For all pages together, counting a form each time it is drawn. 30 s of six leads take 1 MiB."""

_STREAM_COST = 256
_MAX_OPERANDS = 100_000

_WORD = rb"[^\s\0()<>\[\]{}/%]"
_TOKEN = re.compile(
    rb"(?P<number>[-+]?(?:\d+\.?\d*|\.\d+))"
    rb"|(?P<image>BI\s.*?(?:\sEI\s|\Z))"
    rb"|(?P<operator>%b+)"
    rb"|(?P<name>/%b*)"
    rb"|\((?P<text>(?:\\.|[^\\()]|\((?:\\.|[^\\()])*+\)?)*+)\)?"
    rb"|<<|<(?P<hex>[\s\dA-Fa-f]*+)>"
    rb"|%%[^\r\n]*" % (_WORD, _WORD),
    re.DOTALL,
)
_ESCAPE = re.compile(rb"\\(?:([0-7]{1,3})|\r\n?|\n|(.))", re.DOTALL)
_CONTROLS = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"b": b"\b", b"f": b"\f"}


class Matrix(NamedTuple):
    """Where the unit vectors and the origin go, with points as x + iy."""

    x: complex = 1
    y: complex = 1j
    origin: complex = 0

    @classmethod
    def of(cls, numbers: Any) -> "Matrix":
        a, b, c, d, e, f = map(float, numbers or (1, 0, 0, 1, 0, 0))
        return cls(complex(a, b), complex(c, d), complex(e, f))

    def point(self, x: float, y: float) -> complex:
        return self.origin + x * self.x + y * self.y

    def within(self, outer: "Matrix") -> "Matrix":
        x, y = (axis.real * outer.x + axis.imag * outer.y for axis in self[:2])
        return Matrix(x, y, outer.point(self.origin.real, self.origin.imag))

    def moved(self, x: float, y: float) -> "Matrix":
        return Matrix(self.x, self.y, self.point(x, y))


class Budget:
    """pypdf bounds what one stream unpacks to. This bounds all the streams of a file."""

    def __init__(self, name: object) -> None:
        self._name, self._left = name, MAX_CONTENT_BYTES

    def unpack(self, stream: Any) -> bytes:
        data: bytes = stream.get_object().get_data()
        self.spend(len(data) + _STREAM_COST)
        return data

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise self.exceeded()

    def exceeded(self) -> EcgfuseError:
        return EcgfuseError(
            f"{self._name} is over the limit on a PDF's pages, nesting or unpacked drawing "
            f"({MAX_CONTENT_BYTES // 2**20} MiB). Save the pages of one ECG as a file of their own."
        )


def entry(dictionary: Any, *keys: str) -> Any:
    """The value under nested `keys`, with references followed, or None."""
    for key in keys:
        if not isinstance(dictionary, dict) or key not in dictionary:
            return None
        dictionary = dictionary[key]
    return dictionary


def operations(content: bytes) -> Iterator[tuple[str, list[Any]]]:
    """Each operator with its numbers, names (str) and strings (bytes). Arrays are flattened.

    pypdf's own parser keeps an object for every number, and is several times slower.
    """
    operands: list[Any] = []
    for token in _TOKEN.finditer(content):
        match token.lastgroup:
            case "number":
                operands.append(float(token[0]))
            case "operator":
                yield token[0].decode("latin-1"), operands
                operands = []
            case "name":
                operands.append(re.sub(rb"#(\w\w)", _unhex, token[0]).decode("utf-8", "replace"))
            case "text":
                operands.append(_ESCAPE.sub(_unescape, token["text"]))
            case "hex":
                digits = b"".join(token["hex"].split()).decode()
                operands.append(bytes.fromhex(digits + "0" * (len(digits) % 2)))
            case "image":
                yield "BI", []
        if len(operands) > _MAX_OPERANDS:
            raise ValueError("operands without an operator")


def _unhex(code: re.Match[bytes]) -> bytes:
    return bytes.fromhex(code[1].decode())


def _unescape(escape: re.Match[bytes]) -> bytes:
    if escape[1]:
        return bytes([int(escape[1], 8) % 256])
    return _CONTROLS.get(escape[2], escape[2] or b"")
