"""Images inside a page."""

from base64 import b64encode
from io import BytesIO

from PIL import Image

from ecgfuse.arrays import Images


def embed_image(pixels: Images, largest_side: int) -> str:
    """A `data:` address for `(height, width, 1 or 3)`: lossless where that costs little."""
    image = _image(pixels)
    image.thumbnail((largest_side, largest_side), Image.Resampling.LANCZOS)
    png, jpeg = _address(image, "png"), _address(image, "jpeg", quality=75, optimize=True)
    return png if len(png) <= 1.25 * len(jpeg) else jpeg


def exact_image(pixels: Images) -> str:
    """A `data:` address that keeps every pixel."""
    return _address(_image(pixels), "png")


def _image(pixels: Images) -> Image.Image:
    return Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)


def _address(image: Image.Image, kind: str, **options: int) -> str:
    content = BytesIO()
    image.save(content, kind, **options)
    return f"data:image/{kind};base64,{b64encode(content.getvalue()).decode()}"
