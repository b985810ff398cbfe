"""The whole reading on the page and in its report, in Chromium."""

import json
import re

import numpy as np
import pages
import pytest
from browser import PHONE, cut_off_in_print, overflow_px
from ecg_writers import write
from page_steps import add, downloaded, drag, expect, ink_by_row, open_report
from PIL import Image
from scipy.signal import resample_poly
from typer.testing import CliRunner

import ecgfuse
from ecgfuse.cli import app
from ecgfuse.datasets.simulated import simulate
from ecgfuse.formats import files_of

pytestmark = pytest.mark.slow


@pytest.fixture
def page(page):
    page.select_option("#model", label="whole reading")
    return page


@pytest.fixture
def header(samples):
    """A normal 12-lead record at 100 Hz."""
    return samples("ptbxl") / "records100/00000/00003_lr.hea"


def test_twelve_leads_get_the_printed_page_with_measurements_and_calipers(
    page, header, monkeypatch
):
    expected = ecgfuse.interpret(ecgfuse.read(header))
    add(page, *files_of(header))
    report = open_report(page)
    for shown in (page, report):
        assert " ".join(shown.locator(".statements li").all_inner_texts()) == expected.summary
        qrs = f"{expected.measurements.qrs_ms:.0f} ms"
        assert qrs in shown.locator(".measured dd").all_inner_texts()
        assert f"QRS {qrs}" in shown.locator(".beat text").all_text_contents()
        assert shown.locator(".beat .boundary").count() == 5
        assert shown.locator(".sheet .lead").count() == 13
    assert cut_off_in_print(report) == []
    report.close()

    # The page is 260 mm wide with its calibration pulse, and a second takes 25 mm.
    drag(page, page.locator(".sheet svg"), (60 / 260, 0.5), (85 / 260, 0.5))
    expect(page.locator(".calipers")).to_contain_text(re.compile(r"^(99|100)\d ms"))
    monkeypatch.chdir(header.parent)
    printed = CliRunner().invoke(app, ["interpret", header.name, "--csv"]).stdout
    assert downloaded(page, "Download as CSV").path().read_text() == printed
    page.set_viewport_size({"width": PHONE, "height": 700})
    assert overflow_px(page) == 0


def test_a_long_recording_gets_a_holter_report_whose_events_go_to_their_strips(page, tmp_path):
    signal = simulate("SR", 0, 3, 0, 150, 200).signals[1:2]
    noise = np.random.default_rng(0).normal(0, 0.01, 1200)
    signal[0, 100 * 200 : 106 * 200] = np.median(signal) + noise
    add(page, *files_of(write("wfdb", tmp_path, signal, 200, ["II"])))
    expect(page.locator(".statements li").first).to_have_class("urgent")
    expect(page.locator(".holter")).to_contain_text("Mean rate")
    expect(page.locator(".timeline .rate")).to_be_visible()
    page.locator(".events button", has_text="Pause").click()
    expect(page.locator("#place")).to_contain_text(re.compile(r"^0:01:3[678]"))
    assert ink_by_row(page)[20:40].any(), "the beats have labels"
    (result,) = json.loads(downloaded(page, "Download as JSON").path().read_text())

    report = open_report(page)
    assert report.inner_html(".timeline") == page.inner_html(".timeline")
    strip = report.locator(report.locator(".events a", has_text="Pause").get_attribute("href"))
    start_s = next(event["start_s"] for event in result["events"] if event["kind"] == "pause") - 2
    beats = [beat for beat in result["beats"] if start_s <= beat["time_s"] <= start_s + 10]
    assert strip.locator(".mark").all_text_contents() == [beat["label"] for beat in beats] != []
    assert cut_off_in_print(report) == []
    report.close()


def test_a_photo_is_shown_beside_its_traces_and_its_gain_can_be_corrected(page, header, tmp_path):
    signals = resample_poly(ecgfuse.read(header).signals[:, :400], 5, 1, axis=1)
    paper = pages.lay_out(signals, pages.Style(pitch_mm=27), 3, 1, ())
    Image.fromarray(np.uint8(pages.render(paper, 5)[0] * 255)).save(tmp_path / "scan.png")
    add(page, tmp_path / "scan.png")
    assert page.locator(".photo path").count() >= 3

    def height_mv():
        file = downloaded(page, "Signal as CSV")
        file.save_as(tmp_path / file.suggested_filename)
        lead = ecgfuse.read(tmp_path / file.suggested_filename).signals[1]
        return np.nanmax(lead) - np.nanmin(lead)

    as_found = height_mv()
    assert as_found == pytest.approx(np.ptp(signals[1]), rel=0.2)
    page.get_by_label("Layout").select_option("3x1")
    page.get_by_label("Gain in mm/mV").press_sequentially("5\n")
    expect(page.locator(".photo")).to_contain_text("layout 3x1, 25 mm/s, 5 mm/mV")
    assert height_mv() == pytest.approx(2 * as_found, rel=0.05)
    report = open_report(page)
    for shown in (page, report):
        assert "may show a patient's name" in shown.inner_text("main")
    assert cut_off_in_print(report) == []
    report.close()
