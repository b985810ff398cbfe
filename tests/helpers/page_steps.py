"""Steps that a user takes on the page of `ecgfuse serve`."""

import base64
import csv
import io

import numpy as np
import pytest
from PIL import Image

expect = pytest.importorskip("playwright.sync_api").expect


def save_table(file, signals, leads, rate_hz=None):
    """Write a CSV file in millivolts, with a time column if `rate_hz` is given."""
    file.parent.mkdir(parents=True, exist_ok=True)
    names = [f"{lead} (mV)" for lead in leads]
    if rate_hz:
        signals, names = [np.arange(signals.shape[1]) / rate_hz, *signals], ["time (s)", *names]
    np.savetxt(file, np.transpose(signals), "%.4f", ",", header=",".join(names), comments="")
    return file


def add(page, *files):
    """Choose the files of one recording, and wait until it is open and has been read."""
    page.set_input_files("#files", files)
    expect(page.locator("#name")).to_contain_text(files[0].stem)
    expect(page.locator("#download")).to_be_visible()


def add_several(page, count, files, chooser="#files"):
    """Choose files or a folder, and wait until the list's `count` recordings have been read."""
    page.set_input_files(chooser, files)
    expect(page.get_by_role("button", name=f"All {count} as CSV")).to_be_visible()


def names(page):
    return page.locator("#list b").all_inner_texts()


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value


def downloaded_rows(page, button):
    """The rows of a CSV download that stand for whole files."""
    rows = csv.DictReader(io.StringIO(downloaded(page, button).path().read_text()))
    return [row for row in rows if not row.get("start_s")]


def open_report(page, button="Download as Page"):
    """Download the report, and open it in a tab of its own."""
    report = page.context.browser.new_page(offline=True)
    report.set_content(downloaded(page, button).path().read_text())
    return report


def paper_pixels(page):
    """The moving paper above its time axis as RGBA `(height, width, 4)`, once it is drawn."""
    expect(page.locator("#paper")).to_have_attribute("aria-busy", "false")
    address = page.locator("#paper").evaluate("canvas => canvas.toDataURL()")
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))))[:-20]


def is_ink(pixels):
    """The trace is dark in red and in blue, unlike the squares and the leads' names."""
    return (pixels[..., 3] > 0) & (pixels[..., [0, 2]] < 150).all(axis=-1)


def ink_by_row(page):
    return is_ink(paper_pixels(page)).sum(axis=1)


def drag(page, target, start, end):
    """Drag between two points, given as shares of the target's width and height."""
    target.scroll_into_view_if_needed()
    box = target.bounding_box()
    for (x, y), press in ((start, page.mouse.down), (end, page.mouse.up)):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"])
        press()
