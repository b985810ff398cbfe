"""The page of `ecgfuse serve` in Chromium: adding files, the list, questions and downloads."""

import json
import shutil
import sys

import device_writers
import numpy as np
import pytest
from browser import PHONE, cut_off_in_print, overflow_px
from ecg_writers import write
from page_steps import (
    add,
    add_several,
    downloaded,
    downloaded_rows,
    expect,
    ink_by_row,
    names,
    open_report,
    save_table,
)
from scipy.io import savemat

import ecgfuse
from ecgfuse.evaluation.wording import percent

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def slow(saved):
    """Ten seconds of leads I and II at 250 Hz."""
    return ecgfuse.read(saved / "recordings/sb.csv").signals[:2]


def copies(slow, folder, count, rate_hz=250):
    return [save_table(folder / f"{k}.csv", slow[1:], ["II"], rate_hz) for k in range(count)]


def uploads_of(served):
    return sorted(file.name for file in (served[1] / "tmp").rglob("*.csv"))


def cut(page, pattern, times=1, method=None):
    """Abort the next requests that match. The returned list grows by one for each."""
    aborted = []

    def handle(route):
        if len(aborted) >= times or method not in (None, route.request.method):
            return route.fallback()
        aborted.append(route.request.url)
        return route.abort()

    page.route(pattern, handle)
    return aborted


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
    assert ink_by_row(page).sum() > 1000
    download = downloaded(page, "Download as JSON")
    assert download.suggested_filename.endswith("-result.json")
    (result,) = json.loads(download.path().read_text())
    expected = ecgfuse.load_model(saved / "models/study").predict(ecgfuse.read(file))
    assert result["probabilities"] == pytest.approx(expected.probabilities, abs=1e-6)
    expect(page.locator(".chosen")).to_contain_text(percent(max(result["probabilities"].values())))


def test_a_folder_keeps_its_paths_and_every_file_has_a_row_everywhere(page, saved, tmp_path):
    sources = {"p03": "sb", "p01": "gsvt", "p02": "afib"}
    for patient, name in sources.items():
        (tmp_path / "all" / patient).mkdir(parents=True)
        shutil.copy(saved / f"recordings/{name}.csv", tmp_path / "all" / patient / "ecg.csv")
    broken = ["x.dat", "y.edf", "y.wav", "z.hea", "z.pdf"]
    for name in (*broken, "notes.docx"):
        (tmp_path / "all" / name).write_text("damaged")
    add_several(page, 8, tmp_path / "all", "#folder")
    paths = [f"all/{name}" for name in ("p01/ecg.csv", "p02/ecg.csv", "p03/ecg.csv", *broken)]
    assert names(page) == paths
    expect(page.locator("#left-out")).to_contain_text("all/notes.docx")
    expect(page.locator(".count")).to_contain_text("5 not read")

    rows = downloaded_rows(page, "All 8 as CSV")
    assert [row["file"] for row in rows] == paths
    assert [row["error"].startswith(row["file"]) for row in rows] == [False] * 3 + [True] * 5
    model = ecgfuse.load_model(saved / "models/frozen-stack-folds")
    for row, (_, name) in zip(rows, sorted(sources.items()), strict=False):
        expected = model.predict(ecgfuse.read(saved / f"recordings/{name}.csv"))
        assert float(row["heart_rate_bpm"]) == expected.heart_rate_bpm
    results = json.loads(downloaded(page, "All 8 as JSON").path().read_text())
    assert [each["file"] for each in results] == paths

    report = open_report(page, "All 8 as Page")
    for shown in (page, report):
        assert shown.locator(".batch td:first-child").all_inner_texts() == paths
        for expected in (sorted, lambda rates: sorted(rates, reverse=True)):
            shown.locator(".batch label:visible", has_text="Beats a minute").click()
            cells = sorted(shown.locator(".batch td:last-child").all(), key=top_of)
            texts = [cell.inner_text() for cell in cells]
            assert texts[3:] == ["–"] * 5
            assert [*map(int, texts[:3])] == expected([*map(int, texts[:3])])
    assert cut_off_in_print(report) == []
    report.close()


def top_of(node):
    return node.bounding_box()["y"]


def test_a_rate_given_to_all_is_corrected_for_all_and_is_recorded(page, slow, tmp_path):
    add_several(page, 3, copies(slow, tmp_path, 3, rate_hz=None))
    page.get_by_role("link", name="answer a question").click()
    page.get_by_label("Rate in Hz").press_sequentially("25\n")
    expect(page.locator("#trouble")).to_contain_text("The rate that you typed, 25 Hz")
    page.get_by_label("Use it for the other files").check()
    page.get_by_label("Rate in Hz").fill("200")
    page.keyboard.press("Enter")
    expect(page.get_by_label("for the 2 other files too")).to_be_checked()
    page.get_by_label("Rate in Hz").fill("250")
    page.keyboard.press("Enter")
    expect(page.locator("#facts")).to_contain_text("rate given as 250 Hz")
    rows = downloaded_rows(page, "All 3 as CSV")
    assert [float(row["given_rate"]) for row in rows] == [250] * 3
    assert len({row["heart_rate_bpm"] for row in rows}) == 1
    page.get_by_label("Rate in Hz").fill("")
    page.keyboard.press("Enter")
    expect(page.locator("#list .question")).to_have_count(3)


def test_a_half_typed_rate_survives_the_arrival_of_another_question(page, slow, tmp_path):
    first, second = copies(slow, tmp_path, 2, rate_hz=None)
    add(page, first)
    page.get_by_label("Rate in Hz").fill("25")
    other_tab = page.context.new_page()
    other_tab.goto(page.url)
    add(other_tab, second)
    other_tab.close()
    page.locator("h1").click()
    expect(page.locator("#list .question")).to_have_count(2)
    expect(page.get_by_label("Rate in Hz")).to_have_value("25")


def test_recordings_are_described_and_a_typed_rate_stays_with_its_own(page, slow, tmp_path):
    lines = device_writers.labchart_block(slow[:, :1500], 250, ["I", "II"])
    lines += device_writers.labchart_block(np.repeat(slow, 2, axis=1), 500, ["I", "II"], 86400)
    (tmp_path / "two.txt").write_text("\n".join(lines))
    add(page, tmp_path / "two.txt")
    page.get_by_role("button", name="Recording 1: 6 s").click()
    expect(page.locator("#facts")).to_contain_text("6 s · 250 Hz")
    address = f"{page.url.replace('#', 'api/recordings/')}"
    assert page.request.patch(address, data={"settings": {"rate": 250}}).ok
    expect(page.get_by_label("Rate in Hz")).to_have_value("250")
    page.select_option("#set-recording", "2")
    page.get_by_role("button", name="Read again").click()
    expect(page.locator("#facts")).to_contain_text("10 s · 500 Hz")
    (row,) = downloaded_rows(page, "Download as CSV")
    assert row["given_recording"] == "2" and "given_rate" not in row


def test_a_reload_keeps_the_list_during_a_drop_and_after_a_change_of_model(
    page, served, slow, tmp_path
):
    page.route("**/drops/*/3", lambda route: None)
    with page.expect_request("**/drops/*/3"):
        page.set_input_files("#files", copies(slow, tmp_path, 5))
    page.reload()
    expect(page.locator(".count")).to_contain_text("3 read")
    expect(page.locator(".batch tr", has_text="did not arrive")).to_have_count(2)
    assert uploads_of(served) == ["0.csv", "1.csv", "2.csv"]
    page.select_option("#model", label="this study's model")
    page.reload()
    expect(page.locator("#model option:checked")).to_have_text("this study's model")
    results = json.loads(downloaded(page, "All 5 as JSON").path().read_text())
    assert [each.get("model") for each in results] == ["models/model"] * 3 + [None] * 2


@pytest.mark.parametrize("second", ["rec.hea", "rec.info"])
def test_a_file_joins_the_earlier_one_that_it_belongs_with(page, slow, tmp_path, second):
    savemat(tmp_path / "rec.mat", {"val": (200 * slow[1:]).astype(np.int16)}, format="4")
    (tmp_path / "rec.hea").write_text("rec 1 250 2500\nrec.mat 16+24 200/mV 16 0 0 0 0 II\n")
    (tmp_path / "rec.info").write_text(
        "Source: record rec\nval has 1 row (signal) and 2500 columns (samples/signal)\n"
        "Sampling frequency: 250 Hz  Sampling interval: 0.004 sec\n"
        "Row\tSignal\tGain\tBase\tUnits\n1\tII\t200\t0\tmV\n"
    )
    add(page, tmp_path / "rec.mat")
    expect(page.locator("#list :is(.question, .failed)")).to_have_count(1)
    page.set_input_files("#files", tmp_path / second)
    expect(page.locator("#outcome")).to_contain_text("beats a minute")
    expect(page.locator("#list li")).to_have_count(1)


def test_a_header_waits_for_its_signal_file(page, slow, tmp_path):
    header = write("wfdb", tmp_path, slow[1:], 250, ["II"])
    add(page, header)
    expect(page.locator("#outcome .bad")).to_contain_text("is missing")
    page.set_input_files("#files", header.with_suffix(".dat"))
    expect(page.locator("#outcome")).to_contain_text("beats a minute")
    assert names(page) == [header.name]


def test_a_double_click_removes_one_file(page, served, slow, tmp_path):
    add_several(page, 3, copies(slow, tmp_path, 3))
    page.get_by_label("Remove 0.csv").hover()
    for count in (1, 2):
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.get_by_label("Remove 0.csv")).to_have_count(0)
    page.reload()
    expect(page.locator("#list li")).to_have_count(2)
    assert uploads_of(served) == ["1.csv", "2.csv"]


def test_a_request_that_is_cut_is_tried_again(page, served, slow, tmp_path):
    patterns = ("**/drops/*/1", "**/api/recordings", "**/trace/**", "**/api/table")
    aborted = [cut(page, pattern) for pattern in patterns]
    aborted.append(cut(page, "**/recordings/*", method="DELETE"))
    add_several(page, 4, copies(slow, tmp_path, 4))
    expect(page.locator(".count")).to_contain_text("0 not read")
    page.locator("#list a").first.click()
    assert ink_by_row(page).sum() > 500
    page.get_by_label("Remove 0.csv").click()
    expect(page.locator("#list li")).to_have_count(3)
    assert uploads_of(served) == ["1.csv", "2.csv", "3.csv"]
    assert all(aborted) and page.locator("#trouble").is_hidden()


def test_one_upload_that_keeps_failing_loses_no_other(page, slow, tmp_path):
    cut(page, "**/drops/*/1", times=99)
    add_several(page, 4, copies(slow, tmp_path, 4))
    expect(page.locator(".count")).to_contain_text("1 not read")
    expect(page.locator(".batch")).to_contain_text("1.csv did not arrive")


def test_names_are_whole_and_a_new_file_comes_into_view(page, slow, tmp_path):
    page.set_viewport_size({"width": PHONE, "height": 600})
    add_several(page, 6, copies(slow, tmp_path, 6))
    add(page, save_table(tmp_path / "ecg_export_of_the_watch_2024-05-17.csv", slow, "AB", 250))
    name = page.locator("#list b").last
    assert name.evaluate("node => node.scrollWidth <= node.clientWidth")
    last, box = page.locator("#list li").last.bounding_box(), page.locator("#list").bounding_box()
    assert last["y"] + last["height"] <= box["y"] + box["height"] + 1
    expect(page.locator("#name")).to_be_in_viewport()
    expect(page.locator("#paper")).to_be_in_viewport()


def test_it_asks_by_keyboard_in_a_narrow_window(page, slow, tmp_path):
    page.set_viewport_size({"width": PHONE, "height": 700})
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        expect(page.get_by_role("button", name="Choose files")).to_be_focused()
        page.keyboard.press("Enter")
    chooser.value.set_files(save_table(tmp_path / "plain.csv", slow, ["V2", "V5"]))
    page.get_by_label("Rate in Hz").press_sequentially("250\n")
    expect(page.locator("#outcome")).to_contain_text("Which lead")
    expect(page.locator("#name")).to_be_focused()
    assert overflow_px(page) == 0 and ink_by_row(page).sum() > 500
    page.get_by_role("button", name="V5").press("Enter")
    expect(page.locator(".warnings")).to_contain_text("V5 stands in for II")
    assert overflow_px(page) == 0 and "--" not in page.inner_text("body")
    page.get_by_label("Lead to read").press("ArrowUp")
    expect(page.get_by_label("Lead to read")).to_have_value("V2")
    expect(page.get_by_label("Lead to read")).to_be_focused()
