"""Renew images/serve.png: `python docs/screenshot.py "$ECGFUSE_DATA/mitdb/202.hea"`."""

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
        serving(Path(folder), "--model", "rhythm") as (address, _),
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1280, "height": 600})
        page.goto(address)
        page.set_input_files("#files", files_of(Path(recording)))
        # The first track is that of the first class, which for `rhythm` is fibrillation.
        track = page.locator(".track").first
        expect(track).to_be_visible()
        page.locator("summary").click()
        name = page.locator(".tracks > span").first.evaluate("span => span.firstChild.data")
        with page.expect_response(lambda response: "/views" in response.url, timeout=300_000):
            page.locator(".episode-list button", has_text=name).last.click()
        page.locator("summary").click()
        expect(page.locator("#paper")).to_have_attribute("aria-busy", "false")
        page.wait_for_timeout(3000)
        page.screenshot(path=PICTURE, full_page=True)
    Image.open(PICTURE).convert("RGB").save(PICTURE, optimize=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
