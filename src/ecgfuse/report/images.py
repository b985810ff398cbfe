"""Images inside a page."""

from base64 import b64encode
from io import BytesIO

from PIL import Image

from ecgfuse.arrays import Images


def embed_image(pixels: Images, largest_side: int) -> str:
    """A `data:` address for `(height, width, 1 or 3)`: lossless where that costs little."""
    image = Image.fromarray(pixels[..., 0] if pixels.shape[-1] == 1 else pixels)
    image.thumbnail((largest_side, largest_side), Image.Resampling.LANCZOS)
    png, jpeg = BytesIO(), BytesIO()
    image.save(png, "png")
    image.save(jpeg, "jpeg", quality=75, optimize=True)
    kind, content = ("png", png) if png.tell() <= 1.25 * jpeg.tell() else ("jpeg", jpeg)
    return f"data:image/{kind};base64,{b64encode(content.getvalue()).decode()}"
