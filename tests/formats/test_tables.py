"""Tables as people save them. The signals are simulated."""

import datetime as dt
import tracemalloc

import numpy as np
import openpyxl
import pandas as pd
import pytest
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg, table_rows
from hypothesis import given
from hypothesis import strategies as st

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import open_recording
from ecgfuse.formats.cells import read_cells

ECG = simulated_ecg(600)[6:8]
LEADS = ("V1", "V2")
HEADER, *BODY = table_rows(ECG, 500, LEADS)
BARE = [row[1:] for row in BODY]
MICRO = [[f"{value * 1000:.0f}" for value in row] for row in ECG.T]


def joined(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def timed(name, stamp):
    return [[name, *LEADS], *([stamp(n), *row] for n, row in enumerate(BARE))]


def clock(n, start="2024-05-01 23:59:59.5"):
    return dt.datetime.fromisoformat(start) + dt.timedelta(milliseconds=2 * n)


@pytest.fixture
def load(tmp_path):
    def load(text, rate=None, encoding="utf-8"):
        path = tmp_path / "ecg.csv"
        path.write_bytes((text if isinstance(text, str) else joined(text)).encode(encoding))
        return read(path, rate)

    return load


CLEAN = joined([HEADER, *BODY])
STATE_THEIR_RATE = {
    "decimal commas": joined([HEADER, *BODY], ";").replace(".", ","),
    "quoted decimal commas": joined(
        [f'"{c}"'.replace(".", ",") for c in r] for r in [HEADER, *BODY]
    ),
    "blanks and decimal commas": joined([HEADER, *BODY], "  ").replace(".", ","),
    "wide brackets": joined([["time（s）", "V1（mV）", "V2（mV）"], *BODY]),
    "bars": joined([HEADER, *BODY], "|"),
    "padded": joined([HEADER, *BODY], ",  "),
    "aligned": "Time (s)  Lead V1 (mV)  Lead V2 (mV)\n" + joined(BODY, "   "),
    "savetxt": "# time V1 V2\n" + joined(BODY, " "),
    "old mac": CLEAN.replace("\n", "\r"),
    "double spaced": CLEAN.replace("\n", "\r\r\n"),
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": f'"{PATIENT}\nHeart rate,72\nFilter: 0.5-150 Hz\n2024\n\n{CLEAN}',
    "footer": CLEAN + "\nTotal,1.5,2.5\nEnd of export\n",
    "repeated header": joined([HEADER, *BODY[:450], HEADER, [], ["# pause"], *BODY[450:]]),
    "dashes for units": joined([HEADER, ["-"] * 3, *BODY]),
    "text column": joined([["name", *HEADER], *([PATIENT, *row] for row in BODY)]),
    "time last": joined(row[1:] + row[:1] for row in [HEADER, *BODY]),
    "index and time": joined([["", *HEADER], *([str(n), *row] for n, row in enumerate(BODY))]),
    "row names of R": joined([HEADER, *([f'"{n + 1}"', *row] for n, row in enumerate(BODY))]),
    "milliseconds": joined(timed("Time [ms]", lambda n: str(2 * n))),
    "unstated milliseconds": joined(timed("timestamp", lambda n: str(1714557000000 + 2 * n))),
    "nanoseconds": joined(timed("t_ns", lambda n: str(1714557000 * 10**9 + 2 * 10**6 * n))),
    "foreign time": joined(timed("Время", lambda n: f"{n / 500}")),
    "iso": joined(timed("when", lambda n: f"{clock(n).isoformat()}+02:00")),
    "past midnight": joined(timed("Time", lambda n: clock(n).strftime("%H:%M:%S.%f"))),
    "american": joined(timed("Time", lambda n: clock(n).strftime("%m/%d/%Y %I:%M:%S.%f %p"))),
    "coarse": joined(timed("time", lambda n: f"{n // 50 / 10}")),
    "sparse stamps": joined(timed("time", lambda n: "" if n % 5 else f"{n / 500}")),
    "physionet": "'Elapsed time','V1','V2'\n'hh:mm:ss.mmm','mV','mV'\n"
    + joined(timed("", lambda n: f"'0:{n / 500:06.3f}'")[1:]),
    "units in header": joined([["fs = 500"], ["V1 (µV)", "V2_uV"], *MICRO]),
    "units row": joined([["Sampling rate (Hz)", "500"], LEADS, ["uV", "uV"], *MICRO]),
    "interval": joined([["Sampling interval: 2 ms"], ["Units: microvolts"], LEADS, *MICRO]),
    "kilohertz": joined([["# Sample rate: 0.5 kHz"], LEADS, *BARE]),
    "rate column": joined([[*LEADS, "fs"], *([*row, "500"] for row in BARE)]),
    "thousands": "fs;500\nV1;V2\n" + joined(([f"{int(c):,}" for c in r] for r in MICRO), ";"),
    "leads in rows": "A title\n" + joined(zip(HEADER, *BODY, strict=True)),
}
NEED_A_RATE = {
    "header": joined([LEADS, *BARE]),
    "index": joined(timed("sample", str)),
    "time in steps of one": joined(timed("time", str)),
    "blank rows": joined([LEADS, [], *BARE[:9], [], *BARE[9:500], ["", ""], *BARE[500:], []]),
    "double spaced": joined([LEADS, *BARE]).replace("\n", "\n\n"),
    "filter, not rate": joined([["Low-pass", "150 Hz"], ["Heart rate", "100"], LEADS, *BARE]),
    "microvolts": joined([LEADS, *MICRO]),
    "leads in rows": joined(zip(LEADS, *BARE, strict=True)),
    "pandas in rows": pd.DataFrame(ECG, index=LEADS).to_csv(),
}
UNNAMED = {
    "bare": joined(BARE),
    "time": joined(BODY),
    "whole microvolts": joined(MICRO),
    "rows": joined(zip(*BARE, strict=True), "\t"),
    "pandas": pd.DataFrame(ECG.T).to_csv(),
    "pandas without index": pd.DataFrame(ECG.T).to_csv(index=False),
    "a name on top": joined([["Name", PATIENT], *BARE]),
    "a bare name on top": joined([PATIENT.split(), *BARE]),
}


def assert_same(recording, leads=LEADS, signals=ECG):
    assert (recording.rate_hz, recording.leads) == (500, leads)
    np.testing.assert_allclose(recording.signals, signals, atol=1e-6)


@pytest.mark.parametrize("form", STATE_THEIR_RATE)
def test_forms_that_state_their_rate(load, form):
    assert_same(load(STATE_THEIR_RATE[form]))


@pytest.mark.parametrize("form", NEED_A_RATE)
def test_forms_that_need_a_rate(load, form):
    with pytest.raises(EcgfuseError, match="--rate"):
        load(NEED_A_RATE[form])
    assert_same(load(NEED_A_RATE[form], 500))


@pytest.mark.parametrize("form", UNNAMED)
def test_forms_without_lead_names(load, form):
    assert_same(load(UNNAMED[form], 500), ("ch1", "ch2"))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman"]
)
def test_encodings(load, encoding):
    recording = load([["Müller"], ["V1 (µV)", "V2 (µV)"], *MICRO], 500, encoding)
    assert_same(recording)
    assert recording.warnings == ()


@pytest.mark.parametrize(
    ("top", "mark"),
    [
        ("Sample Rate,512.4 hertz\n\nLead,Lead I\nUnit,µV", "."),
        ('Messrate,"512,4 Hertz"\n\nAbleitung,Ableitung I\nEinheit,µV', ","),
        ("Fréquence,512,4 hertz\n\nDérivation,Dérivation I\nUnité,µV", ","),
        ('Próbkowanie,"512,4 hertz"\n\nLead,I\nJednostka,µV', ","),
        ("Sample Rate;512,4 Hz\nLead;I\nUnit;µV", ","),
    ],
)
def test_watch_exports(load, top, mark):
    values = "".join(f"{value * 1000 + 0.012:.3f}\n" for value in ECG[0]).replace(".", mark)
    recording = load(f"Name,{PATIENT}\nSoftware Version,2\n{top}\n\n{values}")
    assert (recording.rate_hz, recording.leads, recording.warnings) == (512.4, ("I",), ())
    np.testing.assert_allclose(recording.signals, ECG[:1] + 12e-6, atol=1e-6)


def test_units_among_the_numbers_are_named_as_the_cause(load):
    with pytest.raises(EcgfuseError, match="a unit beside each number in column 1"):
        load(timed("time", lambda n: f"{n / 500} s"))


def test_a_stray_byte_does_not_turn_utf8_into_a_code_page(tmp_path):
    (tmp_path / "labels.csv").write_bytes("file,label\na,Überleitungsstörung é".encode() + b"\xe9")
    with pytest.raises(EcgfuseError, match="not valid utf-8 text at byte 37"):
        read_cells(tmp_path / "labels.csv")


@given(
    rate_hz=st.sampled_from([100, 128, 250, 257, 300, 360, 500, 512, 1000]),
    decimals=st.integers(3, 7),
    start=st.sampled_from([0, 12.3456, 1714557000]),
    gap=st.tuples(st.integers(5, 900), st.sampled_from([0, 2, 3, 40, 700])),
)
def test_rounded_stamps_and_gaps_keep_the_axis(load, rate_hz, decimals, start, gap):
    signal = simulated_ecg(2000)[1]
    signal[gap[0] : sum(gap)] = np.nan
    kept = np.flatnonzero(np.isfinite(signal))
    rows = [[f"{start + n / rate_hz:.{decimals}f}", str(signal[n])] for n in kept]
    recording = load([["time", "II"], *rows])
    assert recording.rate_hz == rate_hz
    assert len(recording.warnings) == bool(gap[1])
    np.testing.assert_allclose(recording.signals[0], signal, atol=1e-6)


@pytest.mark.parametrize("rows", [[HEADER, *BODY], timed("index", str)])
def test_one_lost_row_is_one_missing_sample(load, rows):
    expected = ECG.copy()
    expected[:, 99] = np.nan
    assert_same(load(rows[:100] + rows[101:], 500), signals=expected)


def test_a_repeated_row_is_reported(load):
    assert "repeat" in load([HEADER, *BODY[:300], *BODY[299:]]).warnings[0]


@pytest.mark.parametrize("leads", [1, 2])
def test_pandas_writes_missing_samples_as_blanks(load, leads):
    signals = ECG[:leads].copy()
    signals[:, 100:450] = signals[0, 0] = signals[0, 500] = np.nan
    text = pd.DataFrame(signals.T, columns=LEADS[:leads]).to_csv(index=False)
    assert_same(load(text, 500), LEADS[:leads], signals)


def test_skipped_blank_rows_are_reported(load):
    assert "2 blank row(s)" in load(NEED_A_RATE["blank rows"], 500).warnings[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER, *BODY[:500], ["1.0", PATIENT, "2"], *BODY[501:]], "line 502, column 2"),
        ([HEADER, ["0", "x", "2"], *BODY[1:]], "line 2, column 2"),
        ([HEADER, *BODY[:500], [*BODY[500], "7"], *BODY[501:]], "4 cells in line 502"),
        ([HEADER, *BODY[300:], *BODY[:300]], "back in time at sample 301"),
        (
            [
                HEADER,
                *BODY[:300],
                *BODY[300::2],
                *[[f"{2 + n / 250}", "0", "0"] for n in range(200)],
            ],
            "unevenly",
        ),
        ([HEADER, *BODY, ["1e7", "0", "0"]], "gaps over"),
        ([["Sample rate", "250"], HEADER, *BODY], "250 Hz, but its time stamps give 500"),
        ([["fs", "250"], ["Sample rate", "500"], LEADS, *BARE], "more than one sampling rate"),
        ([LEADS, *([*row, row[0]] for row in BARE)], "2 names in its header but 3"),
        (
            [["lead", "mV"], *([LEADS[n // 300], row[0]] for n, row in enumerate(BARE))],
            "one column",
        ),
        ([[str(n % 7 + 1), str(n % 5 + 100)] for n in range(99)], "decimal commas or two leads"),
        ([HEADER], "no columns of numbers"),
    ],
    ids=range(12),
)
def test_ambiguous_tables_name_the_cause(load, rows, message):
    with pytest.raises(EcgfuseError, match=message) as refusal:
        load(rows)
    assert PATIENT not in str(refusal.value)


def test_a_workbook_with_a_cover_sheet_and_clock_times(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([PATIENT, 64])
    sheet = book.create_sheet()
    sheet.append([None, *HEADER])
    for n, row in enumerate(ECG.T):
        sheet.append([None, clock(n), *row])
    book.save(tmp_path / "ecg.xlsx")
    assert_same(read(tmp_path / "ecg.xlsx"))


@pytest.mark.slow
def test_a_long_table_takes_little_memory(tmp_path):
    path = tmp_path / "long.csv"
    path.write_text(joined(table_rows(simulated_ecg(150_000), 500, TWELVE_LEADS)))
    import pandas  # noqa: F401  Its modules are no part of what reading takes.

    tracemalloc.start()
    source = open_recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert source.samples == 150_000
    assert peak < 2 * path.stat().st_size


def test_chapmans_csv_has_neither_names_nor_unit(samples):
    recording = read(next(samples("chapman-figshare").glob("ECGDataDenoised/*.csv")), 500)
    assert recording.leads == TWELVE_LEADS
    assert 0.2 < np.ptp(recording.signals[1]) < 5
    assert len(recording.warnings) == 2


@pytest.mark.parametrize("separator", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    ("encoding", "label"),
    [("utf-16", "心房"), ("cp1252", "Hypertrophie, légère"), ("cp1251", "Синусовый ритм")],
)
def test_cells_of_a_label_table(tmp_path, separator, encoding, label):
    rows = [["file", "label", "patient"], [], [" a b.csv ", f'"{label}"', "007"], ["c.csv", "NA"]]
    (tmp_path / "labels.csv").write_bytes(joined(rows, separator).encode(encoding))
    expected = [rows[0], [], ["a b.csv", label, "007"], ["c.csv", "NA", ""]]
    assert read_cells(tmp_path / "labels.csv") == expected
