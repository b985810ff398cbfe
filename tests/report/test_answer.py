"""The parts of an answer that the page and the reports share."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from ecg_writers import write

import ecgfuse
from ecgfuse.datasets.simulated import simulate
from ecgfuse.formats import Source
from ecgfuse.formats.leads import TWELVE_LEADS
from ecgfuse.measurement import Measurements
from ecgfuse.measurement.findings import Event
from ecgfuse.measurement.results import MedianBeat
from ecgfuse.reading.result import Reading, Statement
from ecgfuse.report.answer.case import Case
from ecgfuse.report.answer.layout import Layout
from ecgfuse.report.answer.measurements import median_beat
from ecgfuse.report.answer.times import length, moment
from ecgfuse.report.prediction_page import page_of, short_names
from ecgfuse.report.strip import Piece, ecg_paper


def reading(duration_s, **found):
    empty = {"warnings": [], "predictions": {}, "beats": [], "holter": None, "events": []}
    said = {"summary": "<b>.", "statements": [Statement(text="<b>.")], "lead": "II"}
    fields = empty | said | {"measurements": Measurements()} | found
    return Reading(duration_s=duration_s, **fields)


def source(signals, leads=("II",)):
    return Source.of(ecgfuse.Recording(np.float32(signals), 100, leads))


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["/a/b/x.csv", "/a/b/y.csv"], ["x.csv", "y.csv"]),
        (["/home/me/work/p1/x.csv", "/mnt/disk/old/p2/y.csv"], ["p1/x.csv", "p2/y.csv"]),
        (["/a/p1/day/x.csv", "/a/p2/day/x.csv"], ["p1/day/x.csv", "p2/day/x.csv"]),
        (["/a/x.csv", "/a/x.csv"], ["x.csv", "x.csv"]),
    ],
)
def test_a_report_names_only_the_folders_that_tell_files_apart(paths, names):
    assert short_names([*map(Path, paths)]) == names


def test_times_suit_the_length_of_the_recording():
    assert [moment(4.26, 10), moment(1476, 1800)] == ["4.3 s", "0:24:36"]
    assert [*map(length, (3.24, 660, 7200, 86280))] == ["3.2 s", "11 min", "2 h", "23 h 58 min"]


def test_each_row_of_the_paper_is_as_tall_as_its_trace():
    small, tall = np.r_[np.zeros(9), 0.5], np.r_[np.zeros(9), -6.0]
    paper = ecg_paper([[Piece("I", small)], [Piece("V2", tall)], [Piece("V6", small)]], 100)
    tops = [y for _, y, _ in paper["names"]]
    assert paper["mm_per_mv"] == "10" and np.diff(tops).tolist() == [200, 700]


def test_a_lead_that_a_printed_page_shows_elsewhere_says_where_it_is_from():
    signals = np.tile(np.sin(np.arange(1000) / 9), (12, 1))
    signals[0, :500] = signals[1, 250:] = np.nan
    page = Layout(Case("a", reading(10)), source(signals, TWELVE_LEADS)).twelve_leads
    names = [name for _, _, name in page["names"]]
    assert names[:2] == ["I (from 5.0 s)", "aVR"] and names[-1] == "III"


def test_the_bars_of_the_median_beat_are_as_long_as_their_intervals():
    times = {"qrs_start_s": 0.4, "qrs_end_s": 0.5, "t_end_s": 0.8}
    beat = MedianBeat(
        signals=np.zeros((1, 100)), rate_hz=100, leads=("I",), p_start_s=None, p_end_s=None, **times
    )
    drawn = median_beat(Measurements(qrs_ms=100, qt_ms=400, median_beat=beat))
    per_ms = drawn["paper"]["per_s"] / 1000
    bars = {text: (right - left) / per_ms for text, left, right, _ in drawn["bars"]}
    assert bars == {"QRS 100 ms": 100, "QT 400 ms": 400}


def test_a_long_list_of_events_keeps_the_urgent_and_the_rare_and_each_has_its_strip():
    events = [Event("bradycardia", 10 * k, 10 * k + 5, "slow") for k in range(100)]
    events += [Event("pause", 1005, 1008, "pause", urgent=True), Event("block", 1020, 1021, "AV")]
    case, signal = Case("a", reading(1100, events=events)), source(np.zeros((1, 110_000)))
    listed = Layout(case, signal).events(5)
    assert [row["band"].name for row in listed["rows"]] == ["Slow"] * 3 + ["Pause", "AV"]
    assert listed["left_out"] == 97
    page = page_of([case], lambda _: signal)
    assert page.count('href="#file1-') == page.count('id="file1-') == 40
    assert "&lt;b&gt;." in page and "<script" not in page


_WITHOUT_THE_PIPELINE = """
import sys
from importlib.machinery import PathFinder
absent = "torch dvc xgboost zarr sklearn matplotlib httpx ruamel".split()
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *more: None if name in absent else find(name, *more)
import ecgfuse.web.server
from ecgfuse.cli import app
app(["interpret", sys.argv[1], "--report", "reading.html"], standalone_mode=False)
app(["predict", sys.argv[1], "--model", "rhythm", "--report", "rhythm.html"], standalone_mode=False)
"""


@pytest.mark.slow
def test_reports_and_the_server_need_only_the_light_install(tmp_path):
    file = write("csv", tmp_path, simulate("SR", 1, 0).signals, 500)
    subprocess.run([sys.executable, "-c", _WITHOUT_THE_PIPELINE, file], cwd=tmp_path, check=True)
    assert "Median beat" in (tmp_path / "reading.html").read_text("utf-8")
    page = (tmp_path / "rhythm.html").read_text("utf-8")
    assert "Grad-CAM needs PyTorch" in page and "Each row is one beat" in page
