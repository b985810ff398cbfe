"""Open a page in headless Chromium and note what went wrong."""

import shutil
from dataclasses import dataclass, field

import pytest

DESKTOP, PHONE = 1200, 375

# Without these, Chromium itself calls its maker's servers at every start.
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@dataclass
class Visit:
    """`requests` leaves out the page itself and `data:` addresses. `text` is what a reader sees."""

    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)
    overflow_px: int = 0
    broken_images: int = 0
    text: str = ""


def visit(path, width=DESKTOP, screenshot=None):
    """Skips the test where there is no browser. Requests are recorded and never sent."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    address, seen = path.absolute().as_uri(), Visit()

    def on_request(request):
        if request.url != address and not request.url.startswith("data:"):
            seen.requests.append(request.url)

    def on_message(message):
        if message.type in ("error", "warning"):
            seen.errors.append(message.text)

    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        page.on("request", on_request)
        page.on("console", on_message)
        page.on("pageerror", lambda error: seen.errors.append(str(error)))
        page.goto(address)
        seen.overflow_px = page.evaluate(
            "document.documentElement.scrollWidth - document.documentElement.clientWidth"
        )
        seen.broken_images = page.evaluate(
            "[...document.images].filter(i => !i.naturalWidth).length"
        )
        seen.text = page.inner_text("body")
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        browser.close()
    return seen
