"""Renew images/serve.png from a 12-lead record.

python docs/screenshot.py "$ECGFUSE_DATA/ptbxl/records100/00000/00138_lr.hea"
"""

import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from ecgfuse.formats import files_of

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from browser import chromium
from served import serving

PICTURE = Path(__file__).parent / "images" / "serve.png"


def main(recording: str) -> None:
    expect.set_options(timeout=300_000)
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(Path(folder)) as (address, _),
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1280, "height": 600})
        page.goto(address)
        page.set_input_files("#files", files_of(Path(recording)))
        sheet = page.locator("#sheet")
        expect(sheet).to_be_visible()
        box = sheet.bounding_box()
        assert box
        height = box["y"] + box["height"] + 10
        page.screenshot(
            path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": 1280, "height": height}
        )
    Image.open(PICTURE).convert("RGB").save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
