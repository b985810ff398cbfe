"""The page of `ecgfuse serve` in Chromium, served from the built wheel."""

import json
import re
import sys

import numpy as np
import pytest
from browser import DESKTOP, PHONE, chromium, overflow_px, watch
from ecg_writers import write
from served import serving
from studies import ROOT, shell

import ecgfuse
from ecgfuse.datasets.simulated import simulate

pytestmark = pytest.mark.slow
expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=120_000)

INK = """canvas => {
    const pixels = canvas.getContext("2d").getImageData(0, 22, canvas.width, canvas.height - 44);
    return pixels.data.filter((value, k) => k % 4 === 0 && value < 100).length;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def address(browser, saved, tmp_path_factory):
    """Serves a study's model, which reads images, and starts with one that reads RR statistics."""
    folder = tmp_path_factory.mktemp("wheel")
    shell(ROOT, sys.executable, "-m", "build", "--wheel", "--outdir", folder)
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--target", folder / "site"]
    shell(folder, *install, next(folder.glob("*.whl")))
    wheel = {"PYTHONPATH": str(folder / "site")}
    found = shell(folder, sys.executable, "-c", "import ecgfuse; print(ecgfuse.__file__)", **wheel)
    assert found.stdout.startswith(str(folder))
    (folder / "models").mkdir()
    (folder / "models" / "model").symlink_to(saved / "models/study")
    with serving(folder, "--model", saved / "models/frozen-stack-folds", **wheel) as (address, _):
        yield address


@pytest.fixture
def page(browser, address):
    page = browser.new_page(viewport={"width": DESKTOP, "height": 900})
    seen = watch(page, address)
    page.goto(address)
    yield page
    page.close()
    assert [text for text in seen.errors if "willReadFrequently" not in text] == []
    assert seen.requests == []


def ink(page):
    """The number of dark pixels on the paper, once it is drawn."""
    expect(page.locator("#paper")).to_have_attribute("aria-busy", "false")
    return page.locator("#paper").evaluate(INK)


def test_a_dropped_file_gets_its_answer_trace_images_and_downloads(page, saved):
    file = saved / "recordings/afib.csv"
    expect(page.locator("header")).to_contain_text("Research software")
    expect(page.locator("#drop")).to_contain_text("Up to 2 GB")
    page.select_option("#model", label="this study's model")
    name = "<img src=x onerror=alert(1)>.csv" if sys.platform != "win32" else file.name
    transfer = page.evaluate_handle(
        """([text, name]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([text], name));
            return transfer;
        }""",
        [file.read_text(), name],
    )
    page.dispatch_event("#drop", "drop", {"dataTransfer": transfer})
    expect(page.locator("#outcome")).to_contain_text("beats a minute")
    expect(page.locator(".warnings")).to_contain_text("simulated data")
    expect(page.locator("#name")).to_have_text(name)
    expect(page.locator("#views img")).to_have_count(2)
    assert ink(page) > 1000
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as JSON").click()
    assert download.value.suggested_filename.endswith("-result.json")
    (result,) = json.loads(download.value.path().read_text())
    expected = ecgfuse.load_model(saved / "models/study").predict(ecgfuse.read(file))
    assert result["probabilities"] == pytest.approx(expected.probabilities, abs=1e-6)
    expect(page.locator(".chosen")).to_contain_text(
        f"{result['probabilities'][result['label']]:.0%}"
    )
    page.reload()
    expect(page.locator("#outcome")).to_contain_text("beats a minute")


def test_it_asks_by_keyboard_in_a_narrow_window(page, saved, tmp_path):
    page.set_viewport_size({"width": PHONE, "height": 700})
    signals = ecgfuse.read(saved / "recordings/sb.csv").signals[:2]
    np.savetxt(tmp_path / "plain.csv", signals.T, "%.3f", ",", header="V2,V5", comments="")
    with page.expect_file_chooser() as chooser:
        expect(page.locator("#drop")).to_contain_text("GB")
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        expect(page.get_by_role("button", name="Choose files")).to_be_focused()
        page.keyboard.press("Enter")
    chooser.value.set_files(tmp_path / "plain.csv")
    page.get_by_label("Rate in Hz").press_sequentially("250\n")
    expect(page.locator("#outcome")).to_contain_text("Which lead")
    assert overflow_px(page) == 0 and ink(page) > 500
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".warnings")).to_contain_text("V5 stands in for II")
    assert overflow_px(page) == 0 and "--" not in page.inner_text("body")
    page.locator("#paper").press("End")
    expect(page.locator("#place")).to_contain_text("to 0:10")


def test_a_long_record_in_two_files_scrolls_zooms_and_goes_to_an_episode(page, tmp_path):
    parts = [simulate(rhythm, 0, 3, 0, 300, 200).signals[1:2] for rhythm in ("SB", "AFIB", "SB")]
    header = write("wfdb", tmp_path, np.hstack(parts), 200, ["II"])
    page.set_input_files("#files", header)
    expect(page.locator("#outcome .bad")).to_be_visible()
    page.set_input_files("#files", header.with_suffix(".dat"))
    expect(page.locator(".summary")).to_contain_text("Also")
    expect(page.locator("#list li")).to_have_count(1)
    track, place = page.locator(".track").nth(1), page.locator("#place")
    track.click()
    expect(place).to_contain_text(re.compile(r"^7:[23]"))
    page.locator("summary").press("Enter")
    page.locator(".episode-list button").nth(1).press("Enter")
    expect(place).to_contain_text(re.compile(r"^(4:5|5:0)"))
    expect(page.locator("#seen-place")).to_contain_text(re.compile(r"^5:[01]"))
    standard = ink(page)
    page.locator("#paper").press("-")
    expect(place).to_contain_text("a large box is 0.4 s")
    page.get_by_role("button", name="Whole").click()
    expect(place).to_contain_text("0:00 to 15:00")
    assert ink(page) > 2 * standard > 2000
