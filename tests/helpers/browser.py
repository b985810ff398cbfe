"""Open a page in headless Chromium and note what went wrong."""

import shutil
from contextlib import closing, contextmanager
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
    cut_off: list[str] = field(default_factory=list)


@contextmanager
def chromium():
    """Skips the test where there is no browser."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        with closing(browser):
            yield browser


def watch(page, address):
    """A `Visit` that collects the page's errors, and its requests to anywhere but `address`."""
    seen = Visit()

    def on_request(request):
        if not request.url.startswith((address, "data:")):
            seen.requests.append(request.url)

    def on_message(message):
        if message.type in ("error", "warning"):
            seen.errors.append(message.text)

    page.on("request", on_request)
    page.on("console", on_message)
    page.on("pageerror", lambda error: seen.errors.append(str(error)))
    return seen


def overflow_px(page):
    return page.evaluate(
        "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    )


def visit(path, width=DESKTOP, screenshot=None):
    """Open a file. Requests are recorded and never sent."""
    address = path.absolute().as_uri()
    with chromium() as browser:
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        seen = watch(page, address)
        page.goto(address)
        seen.overflow_px = overflow_px(page)
        seen.broken_images = page.evaluate(
            "[...document.images].filter(i => !i.naturalWidth).length"
        )
        seen.text = page.inner_text("body")
        if screenshot:
            page.screenshot(path=screenshot, full_page=True)
        seen.cut_off = cut_off_in_print(page)
    return seen


PAPERS_MM = {"A4": 210, "Letter": 216}
_MARGINS_MM = 24
_BEYOND_THE_EDGE = """() => [...document.querySelectorAll("main :is(td, th, img, svg, p)")]
    .filter((node) => node.getBoundingClientRect().right > innerWidth + 1
        || (node.matches("td, th") && node.scrollWidth > node.clientWidth + 1))
    .map((node) => node.outerHTML.slice(0, 80))"""


def cut_off_in_print(page):
    """What would pass the right margin, or its own cell, on A4 or Letter."""
    page.emulate_media(media="print")
    cut = []
    for width_mm in PAPERS_MM.values():
        page.set_viewport_size({"width": int((width_mm - _MARGINS_MM) / 25.4 * 96), "height": 900})
        cut += page.evaluate(_BEYOND_THE_EDGE)
    return cut
