"""Pictures of pages that the project's own code draws, read through `ecgfuse.read`."""

import camera
import cv2
import numpy as np
import pages
import pytest
from PIL import Image

from ecgfuse import EcgfuseError, read
from ecgfuse.formats import open_recording
from ecgfuse.recording import FROM_I_AND_II, TWELVE_LEADS

slow = pytest.mark.slow
CABRERA = np.eye(12)[[4, 0, 3, 1, 5, 2, *range(6, 12)]] * np.where(np.arange(12) == 3, -1, 1)


def simulated(seconds=10):
    """Twelve leads whose P, Q, R, S and T waves differ in size, at uneven intervals."""
    rng = np.random.default_rng(3)
    since = np.arange(seconds * 500) / 500 - np.cumsum(rng.uniform(0.7, 0.95, 14))[:, None] + 0.4
    shapes = ((-0.16, 0.03), (-0.025, 0.01), (0, 0.013), (0.03, 0.012), (0.27, 0.055))
    waves = np.array([np.exp(-(((since - at) / wide) ** 2)).sum(axis=0) for at, wide in shapes])
    limbs = np.array([[0.1, -0.1, 1.0, -0.5, 0.3], [0.15, -0.3, 0.9, 0.2, 0.15]]) @ waves
    chest = rng.uniform([0, -0.2, 0.1, -1.3, -0.2], [0.1, 0, 1.6, 0, 0.5], (6, 5)) @ waves
    return np.vstack([limbs, np.array(list(FROM_I_AND_II.values())) @ limbs, chest])


ECG = simulated()
SHORT = ECG[:, :2000]


def drawn(signals=ECG, layout=(3, 4, (1,)), px_per_mm=5, style=None, **options):
    page = pages.lay_out(
        signals, pages.Style(**{"pitch_mm": 27, **(style or {})}), *layout, **options
    )
    return np.uint8(pages.render(page, px_per_mm)[0] * 255), page.shown


@pytest.fixture
def saved(tmp_path):
    def save(picture, name="page.png"):
        Image.fromarray(picture).save(tmp_path / name)
        return tmp_path / name

    return save


def assert_reads(recording, shown, leads=TWELVE_LEADS, least_db=12):
    assert (recording.leads, recording.rate_hz) == (leads, 500)
    assert not [warning for warning in recording.warnings if "poorly" in warning]
    assert abs(recording.signals.shape[1] - shown.shape[1]) <= 40
    shown, found = shown[: len(leads)], np.pad(recording.signals, ((0, 0), (40, 80)), "edge")
    shifted = [found[:, at : at + shown.shape[1]] for at in range(80)]
    best = min(shifted, key=lambda one: np.nanvar(one - shown, axis=1).sum())
    assert (np.isnan(best) != np.isnan(shown)).mean() < 0.02
    ratio = np.nanvar(shown, axis=1).sum() / np.nanvar(best - shown, axis=1).sum()
    assert 10 * np.log10(ratio) > least_db


def test_a_scan_is_read_with_the_page_to_check_it(saved):
    picture, shown = drawn()
    source = open_recording(path := saved(picture))
    sheet = source.paper
    assert (sheet.layout, sheet.strips, sheet.speed, sheet.gain) == ("3x4", ("II",), 25, 10)
    assert not sheet.assumed
    for trace in sheet.traces:
        assert np.median(sheet.picture[np.int32(trace.y + 0.5), np.int32(trace.x + 0.5), 0]) < 130
    recording = read(path)
    assert_reads(recording, shown, least_db=16)
    assert recording.signals.shape == (12, 5000)
    np.testing.assert_allclose(
        np.nanmax(recording.signals, axis=1)[6:], np.nanmax(shown, axis=1)[6:], atol=0.1
    )


def test_a_strip_without_a_pulse_warns_and_takes_overrides(saved):
    picture, shown = drawn(SHORT, (1, 1, ()), style={"pulse": ""}, speed=50, gain=20)
    path = saved(picture, "strip.jpg")
    assert sum("assumed" in warning for warning in read(path).warnings) == 2
    recording = read(path, layout="1×1", speed=50, gain=20)
    assert_reads(recording, shown, ("ECG",))
    assert not recording.warnings


def test_a_scanned_pdf_upside_down(saved):
    picture, shown = drawn(SHORT, (3, 1, ()))
    recording = read(saved(picture[::-1, ::-1], "scan.pdf"))
    assert_reads(recording, np.where(np.isnan(shown), SHORT, shown), TWELVE_LEADS[:6])


def test_what_is_no_ecg_is_refused(saved):
    blank = pages.Page(pages.Style(), (60, 50), ECG)
    noise = np.random.default_rng(0).integers(256, size=(30, 40, 3), dtype=np.uint8)
    for picture in (
        np.uint8(pages.render(blank, 5)[0] * 255),
        cv2.resize(noise, (200, 150)),
        noise[:1, :1],
    ):
        with pytest.raises(EcgfuseError, match=r"page\.png shows n"):
            read(saved(picture))


@pytest.mark.parametrize("given", [{"layout": "5x5"}, {"speed": 0}, {"gain": "ten"}])
def test_overrides_that_no_page_has(saved, given):
    with pytest.raises(EcgfuseError, match=f"--{next(iter(given))}"):
        read(saved(np.zeros((4, 4), np.uint8)), **given)


@slow
@pytest.mark.parametrize(
    ("layout", "turns"), [((3, 4, (6, 1, 10)), 1), ((6, 2, ()), 2), ((12, 1, ()), 3)]
)
def test_layouts_in_a_photo_at_any_angle(saved, layout, turns):
    picture, shown = drawn(ECG * 0.8, layout, 7)
    rng = np.random.default_rng(turns)
    photo = camera.photograph(np.float32(picture / 255), 7, rng, turns * np.pi / 2 + 0.3, 6)
    assert_reads(read(saved(photo, "photo.jpg")), shown, least_db=10)


@slow
def test_cabrera_s_order_at_three_pixels_a_millimetre(saved):
    picture, shown = drawn(CABRERA @ ECG, (3, 4, ()), 3, {"grid": (0.8, 0.8, 0.8)})
    recording = read(saved(picture))
    where = abs(CABRERA).T @ np.isfinite(shown) > 0
    assert_reads(recording, np.where(where, ECG, np.nan), least_db=10)
    assert any("Cabrera" in warning for warning in recording.warnings)


@slow
def test_a_stepped_pulse_halves_the_gain_of_the_chest_leads(saved):
    picture, shown = drawn(layout=(3, 4, ()), half_chest=True)
    assert_reads(read(saved(picture)), shown)


@slow
def test_without_a_grid_the_pulse_gives_the_scale(saved):
    no_grid = {"grid": (1, 1, 1)}
    recording = read(saved(drawn(layout=(3, 4, ()), style=no_grid)[0]))
    assert recording.leads == TWELVE_LEADS
    assert recording.signals.shape[1] == pytest.approx(5000, rel=0.03)
    assert any("no grid" in warning for warning in recording.warnings)
    with pytest.raises(EcgfuseError, match="neither a grid nor a calibration pulse"):
        read(saved(drawn(layout=(1, 1, ()), style={**no_grid, "pulse": ""})[0]))


@slow
def test_a_page_that_cannot_be_trusted_says_so(saved):
    picture, _ = drawn(ECG[[0, 8, *range(2, 12)]], (3, 4, (1,)))
    picture[130:220, 850:930] = 255
    (warning,) = [one for one in read(saved(picture)).warnings if "poorly" in one]
    assert "the limb leads do not add up" in warning
    assert "V1 could not be followed" in warning
