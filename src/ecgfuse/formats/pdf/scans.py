"""PDFs that hold a photo or a scan of each page."""

from pathlib import Path

from ecgfuse.formats.channels import Channels
from ecgfuse.formats.files import parsing
from ecgfuse.formats.overrides import Overrides
from ecgfuse.formats.pdf.drawing import Drawing, Scan
from ecgfuse.formats.picture import PAGE_PIXELS, check_pixels, decode_picture, pixels_of
from ecgfuse.formats.printed import digitised

# Anything smaller is a logo or a signature.
_MIN_PIXELS, _MIN_AREA_MM2 = 60_000, 2_500


def scan_on(page: Drawing) -> Scan | None:
    """The page's largest picture, if it is large enough to show an ECG."""
    large = [s for s in page.scans if abs(s.area) > _MIN_AREA_MM2 and _pixels(s) > _MIN_PIXELS]
    return max(large, key=lambda scan: (round(abs(scan.area), -3), _pixels(scan)), default=None)


def open_scan(path: Path, scan: Scan, given: Overrides) -> Channels:
    with parsing(path, "a PDF"):
        check_pixels(str(path), _pixels(scan))
        # pypdf would compress a JPEG a second time.
        if "/DCTDecode" in str(scan.image.get("/Filter")) and "/Decode" not in scan.image:
            picture = decode_picture(scan.image.get_data(), str(path), PAGE_PIXELS)
        else:
            picture = pixels_of(scan.image.decode_as_image(), PAGE_PIXELS)
    return digitised(path, picture if scan.area > 0 else picture[::-1].copy(), given)


def _pixels(scan: Scan) -> int:
    return int(scan.image["/Width"]) * int(scan.image["/Height"])
