"""Vector PDFs of carts, Kardia and watches. The signals are simulated."""

import numpy as np
import pytest
from ecg_writers import PATIENT, TWELVE_LEADS, simulated_ecg
from pdf_writers import (
    PICTURE,
    SCALE,
    cart_page,
    grid,
    line,
    pulse,
    strip_pages,
    text,
    trace,
    write_pages,
)
from pypdf import PdfWriter

from ecgfuse import EcgfuseError, read
from ecgfuse.formats.pdf import syntax

RATE = 100
ECG = simulated_ecg(10 * RATE, RATE)
LONG = simulated_ecg(30 * RATE, RATE)
LIMBS = TWELVE_LEADS[:6]


@pytest.fixture
def pdf(tmp_path):
    return lambda *pages, **options: write_pages(tmp_path / "report.pdf", pages, **options)


def in_columns(columns, strips=()):
    shown = np.arange(12)[:, None] // (12 // columns) == np.arange(1000) // (1000 // columns)
    return np.where(shown | np.isin(TWELVE_LEADS, strips)[:, None], ECG, np.nan)


def assert_reads(path, signals=ECG, leads=TWELVE_LEADS, warning="", atol=2e-3, **options):
    recording = read(path, **options)
    assert (recording.rate_hz, recording.leads) == (RATE, leads)
    centred = signals - np.nanmedian(signals, axis=1, keepdims=True)
    np.testing.assert_allclose(recording.signals, centred, atol=atol)
    others = [text for text in recording.warnings if "only part" not in text]
    assert [warning in text for text in others] == [True] * bool(warning)
    assert PATIENT.split()[1] not in repr(recording)


def refused(path, message):
    with pytest.raises(EcgfuseError, match=message) as refusal:
        read(path)
    assert PATIENT.split()[1] not in str(refusal.value)


@pytest.mark.parametrize(
    ("columns", "strips"), [(1, ()), (2, ()), (2, ("II",)), (4, ()), (4, ("V1", "II", "V5"))]
)
def test_layouts_of_carts(pdf, columns, strips):
    page = cart_page(ECG, RATE, columns=columns, strips=strips)
    assert_reads(pdf(page), in_columns(columns, strips))


@pytest.mark.parametrize("options", [{"turned": True}, {"forms": 3}, {"size": 0.8}, {"size": 4}])
def test_pages_turned_nested_and_resized(pdf, options):
    page = cart_page(ECG, RATE, columns=4, coded=True, piece=1)
    assert_reads(pdf(page, **options), in_columns(4))


def test_a_strip_without_a_label_is_known_by_its_column(pdf):
    page = cart_page(ECG, RATE, columns=4, strips=["V5"], labels="columns")
    assert_reads(pdf(page), in_columns(4, ["V5"]))


def test_columns_drawn_as_one_line_are_cut_by_their_labels(pdf):
    page = text(9, 4, SCALE) + grid() + trace(20, 100, np.r_[ECG[6, :500], ECG[9, 500:]], RATE)
    recording = read(pdf(page + text(22, 110, "V1") + text(147, 110, "V4")))
    assert recording.leads == ("V1", "V4")
    assert np.isfinite(recording.signals).sum(axis=0).max() == 1
    assert np.nanstd(recording.signals[1, 520:990] - ECG[9, 522:992]) < 1e-3


def test_cabrera_order(pdf):
    rows = [4, 0, 3, 1, 5, 2]
    signals = ECG[rows] * np.array([1, 1, -1, 1, 1, 1])[:, None]
    page = cart_page(signals, RATE, ("aVL", "I", "-aVR", "II", "aVF", "III"))
    assert_reads(pdf(page), ECG[:6], LIMBS)


def test_limb_and_chest_leads_on_pages_of_their_own_after_a_summary(pdf):
    summary = cart_page(ECG[:, :400], RATE, columns=4) + trace(20, 25, ECG[1], RATE)
    pages = cart_page(ECG[:6], RATE, LIMBS), cart_page(ECG[6:], RATE, TWELVE_LEADS[6:])
    assert_reads(pdf(*pages))
    assert_reads(pdf(summary, *pages), warning="fewer leads")


def test_a_page_for_each_of_several_ecgs(pdf):
    path = pdf(cart_page(ECG, RATE), cart_page(ECG / 2, RATE))
    refused(path, "2 recordings")
    assert_reads(path, ECG / 2, recording=2)


def test_one_ecg_in_several_layouts_is_one_recording(pdf):
    assert_reads(pdf(*(cart_page(ECG, RATE, columns=n) for n in (4, 1, 2))), warning="fullest")
    refused(pdf(cart_page(ECG, RATE), cart_page(ECG / 2, RATE, columns=4)), "2 recordings")


@pytest.mark.parametrize("thinned", [False, True])
def test_points_rounded_to_a_printer_s_dots_keep_their_tips(pdf, thinned):
    signal = simulated_ecg(1250, 125)[1]
    x = np.round((20 + np.arange(1250) * 0.08) / 0.0423) * 0.0423
    kept = (abs(np.gradient(signal)) > 0.002) | (np.arange(1250) % 2 == 0) | (not thinned)
    page = text(9, 4, "10 mm/s 10 mm/mV") + grid() + text(22, 112, "II")
    recording = read(pdf(page + line(x[kept], 100 + 10 * signal[kept])))
    assert np.ptp(recording.signals) == pytest.approx(np.ptp(signal[kept]), abs=1e-3)


@pytest.mark.parametrize("labels", [True, False])
def test_labels_that_the_limb_leads_contradict(pdf, labels):
    path = pdf(cart_page(ECG[::-1], RATE, labels=labels))
    if labels:
        assert_reads(path, ECG[::-1], warning="do not add up")
    else:
        refused(path, "no lead names")


@pytest.mark.parametrize("columns", [1, 2, 4])
def test_no_labels_but_the_standard_order(pdf, columns):
    page = cart_page(ECG, RATE, columns=columns, labels=False)
    assert_reads(pdf(page), in_columns(columns), warning="standard order")


def test_a_missing_label_does_not_join_two_leads(pdf):
    page = cart_page(ECG, RATE, columns=2).replace("(V) 8 (2)", "(?)")
    refused(pdf(page), "different numbers of labels")


@pytest.mark.parametrize(
    ("options", "warning"),
    [
        ({"scale": "50mm/s 5,0mm/mV", "speed": 50, "gains": (5, 5), "pulse_mm": 5}, ""),
        ({"scale": "25mm/s 10/5 mm/mV", "gains": (10, 5)}, ""),
        ({"scale": "25 mm/sec Limb: 10 mm/mV Chest: 5.0 mm/mV", "gains": (10, 5)}, ""),
        ({"scale": "25 mm/s", "gains": (20, 20), "pulse_mm": 20}, ""),
        ({"pulse_mm": 0}, ""),
        ({"scale": "", "speed": 50}, "50 mm/s was read from its calibration pulse"),
    ],
)
def test_scales(pdf, options, warning):
    page = cart_page(ECG[6:9, :500], RATE, ("I", "V2", "V3"), **options)
    assert_reads(pdf(page, size=0.9), ECG[6:9, :500], ("I", "V2", "V3"), warning)


def test_without_a_grid_the_pulse_gives_the_size(pdf):
    assert_reads(pdf(cart_page(ECG, RATE).replace(grid(), ""), size=0.7))
    assert_reads(pdf(cart_page(ECG, RATE, pulse_mm=0).replace(grid(), "")), warning="true size")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": "", "pulse_mm": 0}, "neither"),
        ({"scale": "25 mm/s", "pulse_mm": 0}, "neither"),
        ({"scale": "", "speed": 12.5}, "paper speed"),
        ({"scale": SCALE + ", 50 mm/s"}, "more than one paper speed"),
        ({"scale": SCALE + ", 20 mm/mV"}, "more than one gain"),
        ({"pulse_mm": 5}, "contradicts"),
    ],
)
def test_a_scale_is_never_guessed(pdf, options, message):
    refused(pdf(cart_page(ECG[:1], RATE, ["I"], **options)), message)


@pytest.mark.parametrize(("leads", "rows"), [(("I",), 4), (("I",), 2), (LIMBS, 6)])
def test_kardia(pdf, leads, rows):
    pages = strip_pages(LONG[: len(leads)], RATE, leads, rows=rows)
    assert_reads(pdf(text(30, 100, PATIENT) + PICTURE, *pages), LONG[: len(leads)], leads)


@pytest.mark.parametrize(("caption", "lead"), [(", Ableitung I, 512 Hz", "I"), ("", "ECG")])
def test_watch_whose_rows_share_their_ends(pdf, caption, lead):
    pages = strip_pages(LONG[:1], RATE, ["I"], SCALE + caption, row_s=10.5, shared=1)
    assert_reads(pdf(*pages), LONG[:1], (lead,))


def test_rows_clipped_from_one_long_trace(pdf):
    page = text(9, 4, SCALE + ", Lead I") + grid()
    for row in range(3):
        page += f"q 20 0 250 200 re W n {trace(20 - 250 * row, 150 - 50 * row, LONG[0], RATE)}Q\n"
    assert_reads(pdf(page), LONG[:1], ("I",))


def test_rows_that_break_within_a_qrs(pdf):
    signal = np.roll(LONG[:1] * 2, 20, axis=1)
    assert signal[0, 760] > 1 > signal[0, 757]
    assert_reads(pdf(*strip_pages(signal, RATE, ["I"])), signal, ("I",))


def test_two_reports_in_one_file_are_not_joined(pdf):
    refused(pdf(*2 * strip_pages(LONG[:1], RATE, ["I"])), "2 recordings")


def test_a_pulse_in_the_trace_and_a_lifted_pen(pdf):
    page = text(9, 4, "25 mm/s") + grid() + text(22, 112, "V2") + pulse(13, 100)
    page += line([20, 20.25], [100, 100 + 10 * ECG[7, 0]]) + trace(20.25, 100, ECG[7, :400], RATE)
    page += trace(145.25, 100, ECG[7, 500:], RATE)
    expected = ECG[7:8].copy()
    expected[0, 400:500] = np.nan
    assert_reads(pdf(page), expected, ("V2",))


def test_coarse_points_are_resampled(pdf):
    recording = read(pdf(cart_page(ECG[:1, :715], 1000 / 14, ["I"])))
    assert (recording.rate_hz, recording.signals.shape) == (500, (1, 5000))
    np.testing.assert_allclose(np.diff(recording.signals[0, ::7]), np.diff(ECG[0, :715]), atol=2e-3)
    assert "every 14 ms" in recording.warnings[0]


@pytest.mark.parametrize("font_type", [3, 42])
def test_another_program_with_embedded_fonts(tmp_path, font_type):
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context({"pdf.fonttype": font_type, "path.simplify": False}):
        figure = Figure((297 / 25.4, 210 / 25.4))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 297), ylim=(0, 210))
        axes.vlines(range(5, 295, 5), 10, 200, "pink")
        axes.text(10, 4, SCALE)
        for row, lead in enumerate(LIMBS):
            axes.plot(20 + np.arange(1000) / 4, 180 - 30 * row + 10 * ECG[row])
            axes.text(8, 180 - 30 * row, lead)
        figure.savefig(tmp_path / "plot.pdf")
    assert_reads(tmp_path / "plot.pdf", ECG[:6], LIMBS)


def test_pages_without_a_trace(pdf):
    refused(pdf(PICTURE + text(9, 4, SCALE)), "no ECG trace")
    refused(pdf(text(9, 4, PATIENT) + grid()), "no ECG trace")


def test_passwords(pdf):
    for password in ("", "secret"):
        writer = PdfWriter(path := pdf(cart_page(ECG[:1], RATE, ["I"])))
        writer.encrypt(password, "owner", algorithm="RC4-128")
        writer.write(path)
        refused(path, "password") if password else assert_reads(path, ECG[:1], ("I",))


def test_limits(pdf, monkeypatch):
    refused(pdf("", forms=17), "over the limit")
    refused(pdf("q " * 2000), "over the limit")
    refused(pdf(*[""] * 501), "over the limit")
    monkeypatch.setattr(syntax, "MAX_CONTENT_BYTES", 2**16)
    refused(pdf(" " * 2**16), "over the limit")
    path = pdf("", forms=12, packed=False)
    path.write_bytes(path.read_bytes().replace(b"q .5 0 0 .5 0 0 cm", b"/Inner Do         "))
    refused(path, "over the limit")
