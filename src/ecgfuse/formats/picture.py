"""PNG and JPEG files: printed ECGs to digitise, or pictures that are classified as they are."""

import math
import warnings
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgfuse.arrays import Images
from ecgfuse.errors import EcgfuseError
from ecgfuse.formats.channels import Channels
from ecgfuse.formats.discovery import list_files
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.printed import checked, digitised

if TYPE_CHECKING:
    from PIL.Image import Image

SUFFIXES = (".png", ".jpg", ".jpeg")
LEAD = "image"
"""What stands for the lead's name in a study of pictures."""

_SIGNATURES = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff")
_MOST_BYTES = 256 * 2**20
_MOST_PIXELS = 120_000_000
_BAND_PIXELS = 2**21

PAGE_PIXELS = 26_000_000
"""A larger picture of a page is shrunk before it is digitised. This is A4 at 500 dots an inch."""


def open_picture(path: Path, overrides: Overrides) -> Channels:
    given = checked(path, overrides)
    return digitised(path, decode_picture(read_picture_file(path), str(path), PAGE_PIXELS), given)


def is_picture(path: Path) -> bool:
    """Whether the file is named as a PNG or JPEG, or else starts as one."""
    if path.suffix.lower() in SUFFIXES:
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(8).startswith(_SIGNATURES)
    except OSError:
        return False


def find_pictures(folder: Path) -> list[Path]:
    """Every picture under `folder`, sorted, except hidden ones."""
    found = (path for path in list_files(folder)[0] if path.suffix.lower() in SUFFIXES)
    return sorted(p for p in found if not any(n[0] == "." for n in p.relative_to(folder).parts))


def read_picture(path: Path) -> Images:
    """uint8 RGB `(height, width, 3)`: upright, and with transparent parts over white."""
    return decode_picture(read_picture_file(path), str(path))


def read_picture_file(path: Path) -> bytes:
    if not path.is_file():
        raise EcgfuseError(f"{path} does not exist or is not a file. Check the path.")
    if path.stat().st_size > _MOST_BYTES:
        raise EcgfuseError(f"{path} is over {_MOST_BYTES >> 20} MB. Save a smaller picture.")
    return path.read_bytes()


def decode_picture(file: bytes, name: str, shrink_to: int | None = None) -> Images:
    """Decode a file as `read_picture` does, and shrink it to at most `shrink_to` pixels."""
    from PIL import Image, ImageOps

    if not file.startswith(_SIGNATURES):
        raise EcgfuseError(f"{name} is neither PNG nor JPEG. Save the picture as one of them.")
    try:
        with warnings.catch_warnings():
            # Of large pictures, which have a limit of their own here, and of odd EXIF tags.
            warnings.simplefilter("ignore")
            image = Image.open(BytesIO(file), formats=["PNG", "JPEG"])
            check_pixels(name, image.width * image.height)
            # A JPEG can be shrunk as it is decoded.
            factor = _shrinking(image, shrink_to)
            image.draft(None, (image.width // factor or 1, image.height // factor or 1))
            ImageOps.exif_transpose(image, in_place=True)
            return pixels_of(image, shrink_to)
    except Image.DecompressionBombError:
        raise _too_large(name) from None
    except EcgfuseError:
        raise
    except Exception:
        # Pillow reports damage as OSError, SyntaxError, ValueError, struct.error and others.
        raise EcgfuseError(f"{name} is damaged or cut short. Copy or save it again.") from None


def check_pixels(name: str, pixels: int) -> None:
    if pixels > _MOST_PIXELS:
        raise _too_large(name)


def pixels_of(image: "Image", shrink_to: int | None = None) -> Images:
    """Convert to RGB band by band, since each step of a conversion makes a copy."""
    factor = _shrinking(image, shrink_to)
    pixels = np.empty((-(-image.height // factor), -(-image.width // factor), 3), np.uint8)
    rows = max(_BAND_PIXELS // (image.width * factor), 1)
    for top in range(0, len(pixels), rows):
        band = image.crop((0, top * factor, image.width, min((top + rows) * factor, image.height)))
        pixels[top : top + rows] = np.asarray(_rgb(band).reduce(factor))
    return pixels


def _too_large(name: str) -> EcgfuseError:
    return EcgfuseError(
        f"{name} has over {_MOST_PIXELS // 10**6} million pixels. Save a smaller picture."
    )


def _shrinking(image: "Image", shrink_to: int | None) -> int:
    return math.ceil(math.sqrt(image.width * image.height / shrink_to)) if shrink_to else 1


def _rgb(image: "Image") -> "Image":
    from PIL import Image

    if image.mode.startswith("I"):
        # Pillow's own conversion clips 16-bit gray at 255.
        levels = np.asarray(image)
        gray = ((levels.astype(np.uint32) + 128) // 257).astype(np.uint8)
        if "transparency" in image.info:
            gray[levels == image.info["transparency"]] = 255
        image = Image.fromarray(gray)
    elif image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA"))
    return image.convert("RGB")
