"""The page of `ecgfuse serve` and its report in Chromium: the paper, timeline and answer."""

import re

import numpy as np
import pytest
from browser import cut_off_in_print
from ecg_writers import write
from page_steps import (
    add,
    downloaded_rows,
    drag,
    expect,
    ink_by_row,
    is_ink,
    open_report,
    paper_pixels,
    save_table,
)

import ecgfuse
from ecgfuse.datasets.simulated import simulate
from ecgfuse.formats import files_of
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.report.page import render_page

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def long_record(tmp_path_factory):
    """Fifteen minutes with fibrillation in the middle third, and ten flat seconds inside that."""
    parts = [simulate(rhythm, 0, 3, 0, 300, 200).signals[1:2] for rhythm in ("SB", "AFIB", "SB")]
    parts[1][:, 150 * 200 : 160 * 200] = 0
    return files_of(write("wfdb", tmp_path_factory.mktemp("long"), np.hstack(parts), 200, ["II"]))


def spikes(heights_mv, rate_hz=250):
    """A lead for each height, with a spike up and one down in the middle of each second."""
    wave = np.zeros(10 * rate_hz)
    wave[rate_hz // 2 :: rate_hz], wave[rate_hz // 2 + 1 :: rate_hz] = 1, -1
    return np.outer(heights_mv, wave)


def runs(flags):
    """The lengths of the runs of true values."""
    return np.diff(np.flatnonzero(np.diff(np.r_[False, flags, False])))[::2]


def test_large_complexes_are_whole_and_separate_on_the_page_and_in_its_report(page, tmp_path):
    heights_mv = np.array([1, 1, 1, 1, 1, 1, 3, 5, 4, 2, 1, 1])
    add(page, save_table(tmp_path / "tall.csv", spikes(heights_mv), TWELVE_LEADS, 250))
    page.select_option("#shown", label="all leads")
    lengths = runs(ink_by_row(page)[20:] > 0)
    assert lengths / lengths[0] == pytest.approx(heights_mv, rel=0.1)
    expect(page.locator("#place")).to_contain_text("0.2 s by 1 mV")
    page.select_option("#gain", "40")
    expect(page.locator("#place")).to_contain_text("does not fit")

    report = open_report(page)
    for shown in (page, report):
        assert set(shown.locator(".sheet .lead").all_text_contents()) == set(TWELVE_LEADS)
        inside = "path => { const b = path.getBBox(); return b.y >= 0 && b.y + b.height"
        inside += " <= path.ownerSVGElement.viewBox.baseVal.height }"
        assert shown.locator(".sheet .ink").evaluate(inside)
    assert cut_off_in_print(report) == []
    report.close()


def test_a_square_keeps_its_meaning_at_every_zoom_and_calipers_agree(page, tmp_path):
    add(page, save_table(tmp_path / "spikes.csv", spikes([1]), ["II"], 250))
    paper = page.locator("#paper")
    for _ in range(3):
        pixels = paper_pixels(page)[40:]
        lines = np.flatnonzero((pixels[..., 1] == 0xB9).mean(axis=0) > 0.5)
        spiked = np.flatnonzero(is_ink(pixels).sum(axis=0) > 12)
        beats = spiked[np.diff(spiked, prepend=-9) > 8]
        assert np.diff(beats).mean() / np.median(np.diff(lines)) == pytest.approx(5, abs=0.15)
        page.get_by_label("Zoom in").click()
    page.get_by_role("button", name="Calipers").click()
    ink_by_row(page)
    width = paper.bounding_box()["width"]
    drag(page, paper, (beats[0] / width, 0.3), (beats[1] / width, 0.3))
    expect(page.locator(".calipers")).to_contain_text(re.compile(r"^(99\d|100\d) ms · 60 a minute"))


def test_another_file_opens_at_its_start_with_the_standard_scales(page, long_record, tmp_path):
    add(page, *long_record)
    page.locator("#paper").press("End")
    page.get_by_label("Zoom in").click()
    page.select_option("#gain", "2.5")
    expect(page.locator("#place")).to_contain_text(re.compile(r"^0:14:5.* by 2 mV"))
    add(page, save_table(tmp_path / "next.csv", np.tile(spikes([1]), 3), ["II"], 250))
    expect(page.locator("#place")).to_have_text("0 s to 10 s · large squares: 0.2 s by 0.5 mV")
    expect(page.locator("#gain")).to_have_value("")


def test_the_timeline_leads_to_episodes_and_the_keys_work_afterwards(page, long_record):
    add(page, *long_record)
    place = page.locator("#place")
    expect(page.locator(".summary")).to_contain_text("Also")
    page.locator(".track").first.click()
    expect(place).to_contain_text(re.compile(r"^0:07:[23]"))
    page.keyboard.press("Home")
    expect(place).to_contain_text("0:00:00 to 0:00:10")
    page.locator("#position").press("ArrowRight")
    expect(place).to_contain_text("0:00:02 to 0:00:12")
    page.locator("summary").press("Enter")
    page.locator(".episode-list button").nth(1).press("Enter")
    expect(place).to_contain_text(re.compile(r"^0:0(4:5|5:0)"))
    standard = ink_by_row(page).sum()
    page.get_by_role("button", name="Whole").click()
    expect(place).to_have_text("0:00:00 to 0:15:00 · overview, without squares")
    assert ink_by_row(page).sum() > 2 * standard > 2000
    page.keyboard.press("0")
    expect(place).to_contain_text("large squares")


def test_bands_that_overlap_have_their_names_in_different_rows(page, long_record):
    page.add_init_script("""
        const { fillText } = CanvasRenderingContext2D.prototype;
        window.written = {};
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
            written[text] = y;
            fillText.call(this, text, x, y);
        };""")
    page.reload()
    add(page, *long_record)
    page.locator("summary").click()
    page.get_by_role("button", name="Unreadable").click()
    expect(page.locator("#place")).to_contain_text("0:07:28")
    written = page.evaluate("written")
    assert abs(written["Unreadable"] - written["Atrial fibrillation or flutter"]) >= 20


def test_the_report_words_and_draws_the_answer_as_the_page_does(page, long_record):
    add(page, *long_record)
    report = open_report(page)
    for part in (".answer", ".warnings", ".timeline"):
        assert report.inner_html(part) == page.inner_html(part)
    assert report.locator(".events td").all_text_contents() == (
        page.locator(".events td").all_text_contents()
    )
    link = report.locator(".events a").nth(1)
    strip = report.locator(link.get_attribute("href"))
    assert re.search(r"0:0[45]:\d\d to", strip.locator("h3").inner_text())
    axis = report.locator(".strip text:not(.lead, .mark)").all_text_contents()
    assert axis and all(re.fullmatch(r"0:\d\d:\d\d", text) for text in axis)
    assert cut_off_in_print(report) == []
    report.close()


def test_a_record_without_findings_shows_none_anywhere(page, samples):
    """The most probable finding of this record is under its threshold."""
    model = ecgfuse.load_model("diagnosis")
    headers = sorted(samples("ptbxl").glob("records100/00000/*.hea"))
    header = next(each for each in headers if not model.predict(ecgfuse.read(each)).labels)
    page.select_option("#model", label="diagnosis")
    add(page, *files_of(header))
    expect(page.locator(".headline")).to_contain_text("No finding")
    assert ink_by_row(page).sum() > 500
    assert (
        page.request.get(page.url.replace("#", "api/recordings/")).json()["signal"]["bands"] == []
    )
    (row,) = downloaded_rows(page, "Download as CSV")
    assert (row["label"], row["labels"], list(row).index("labels")) == ("no finding", "", 5)
    expect(page.locator("#views h3")).to_contain_text("No finding")
    heat_map = page.locator(".plot:has(img)")
    assert heat_map.locator(".y span").all_inner_texts() == [*TWELVE_LEADS]
    expect(heat_map).to_contain_text("Time from the R wave in ms")
    expect(page.locator("#views")).to_contain_text("Each row is the median beat of one lead")
    report = open_report(page)
    assert report.locator(".excerpt h3").inner_text().startswith("What the model read")
    assert report.locator(".excerpt .strip").count() == 0
    box = report.locator(".plot img").bounding_box()
    assert box["width"] > 400 and box["height"] > 140
    report.close()


@pytest.mark.parametrize("classes", [5, 9, 16, 30])
def test_a_confusion_matrix_of_any_size_prints_whole(browser, classes):
    names = [f"CLASS{k}" for k in range(classes)]
    cells = "<td class=hit>1,234<small>12.3%</small></td>" * classes
    rows = "".join(f"<tr><th>{name}</th>{cells}</tr>" for name in names)
    head = "".join(f"<th>{name}</th>" for name in ["True ↓ predicted →", *names])
    table = f'<div class="scroll"><table class="confusion"><thead><tr>{head}</tr></thead>{rows}'
    page = browser.new_page(offline=True)
    page.set_content(render_page("base.html").replace("<main>", f"<main>{table}</table></div>"))
    assert cut_off_in_print(page) == []
    page.close()
