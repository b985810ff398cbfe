"""PNG and JPEG files as data: scalograms made elsewhere, or pictures of printed ECGs."""

import warnings
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ecgfuse.arrays import Images
from ecgfuse.errors import EcgfuseError

if TYPE_CHECKING:
    from PIL.Image import Image

SUFFIXES = (".png", ".jpg", ".jpeg")
LEAD = "image"
"""What stands for the lead's name in a study of pictures."""

_SIGNATURES = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff")
_MOST_BYTES = 256 * 2**20
_MOST_PIXELS = 120_000_000


def is_picture(path: Path) -> bool:
    """Whether the file is named as a PNG or JPEG, or else starts as one."""
    if path.suffix.lower() in SUFFIXES:
        return True
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(8).startswith(_SIGNATURES)


def find_pictures(folder: Path) -> list[Path]:
    """Every picture under `folder`, sorted, except hidden ones."""
    found = (path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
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


def decode_picture(file: bytes, name: str) -> Images:
    from PIL import Image, ImageOps

    if not file.startswith(_SIGNATURES):
        raise EcgfuseError(f"{name} is neither PNG nor JPEG. Save the picture as one of them.")
    too_large = EcgfuseError(
        f"{name} has over {_MOST_PIXELS // 10**6} million pixels. Save a smaller picture."
    )
    try:
        with warnings.catch_warnings():
            # Of large pictures, which have a limit of their own here, and of odd EXIF tags.
            warnings.simplefilter("ignore")
            image = Image.open(BytesIO(file), formats=["PNG", "JPEG"])
            if image.width * image.height > _MOST_PIXELS:
                raise too_large
            ImageOps.exif_transpose(image, in_place=True)
            return _rgb(image)
    except Image.DecompressionBombError:
        raise too_large from None
    except EcgfuseError:
        raise
    except Exception:
        # Pillow reports damage as OSError, SyntaxError, ValueError, struct.error and others.
        raise EcgfuseError(f"{name} is damaged or cut short. Copy or save it again.") from None


def _rgb(image: "Image") -> Images:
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
    return np.array(image.convert("RGB"))
