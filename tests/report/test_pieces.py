import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from ecgfuse.evaluation.wording import gain, percent
from ecgfuse.report import charts
from ecgfuse.report.charts import Axis, Line, line_chart
from ecgfuse.report.images import embed_image
from ecgfuse.report.strip import ecg_strip


def drawn(strip):
    """The points of each unbroken run of a strip's path."""
    runs = [re.findall(r"-?\d+", run) for run in strip["path"].split("M")[1:]]
    return [np.array(run, int).reshape(-1, 2).cumsum(axis=0) for run in runs]


def decoded(address):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(address.split(",")[1]))))


@pytest.mark.parametrize("rate_hz", [100, 360, 1000])
def test_a_one_sample_spike_keeps_its_time_and_height_on_the_paper(rate_hz):
    lead = np.zeros(10 * rate_hz)
    lead[2 * rate_hz + 1] = 1.0
    (run,) = drawn(ecg_strip(lead, rate_hz))
    # 25 mm/s and 10 mm/mV, in tenths of a millimetre.
    assert run[run[:, 1].argmin(), 0] == pytest.approx(500, abs=3)
    assert np.ptp(run[:, 1]) == 100
    assert len(run) <= 2500


def test_a_tall_trace_lowers_the_gain_and_a_gap_breaks_the_line():
    lead = 5 * np.sin(np.arange(500) / 10)
    lead[200:250] = np.nan
    strip = ecg_strip(lead, 100, start_s=7.5, shaded=[(8.5, 9.5, 1.0)])
    before, after = drawn(strip)
    assert (before[-1, 0], after[0, 0]) == (498, 625)
    assert strip["mm_per_mv"] == "2.5"
    assert 0 < before[:, 1].min() < before[:, 1].max() < strip["height"]
    assert (strip["seconds"][0], strip["shaded"]) == ((125, 8), [(250, 250, 1.0)])
    assert ecg_strip(np.full(100, np.nan), 100)["path"] == ""


def test_a_chart_puts_points_on_round_axes_and_skips_missing_ones():
    line = Line("a", [0, 4, 10], [0, np.nan, 0.47])
    chart = line_chart("", Axis("x"), Axis("y", 0, percent=True), [line, line])
    assert [label for _, label in chart["y_ticks"]] == ["0%", "10%", "20%", "30%", "40%", "50%"]
    y = charts.BOTTOM + (charts.TOP - charts.BOTTOM) * 0.47 / 0.5
    assert chart["lines"][0]["points"] == f"{charts.LEFT},{charts.BOTTOM} {charts.RIGHT},{y:.1f}"
    assert chart["legend"] == [("a", "c0")]


def test_a_single_point_is_a_dot_between_two_ticks():
    chart = line_chart("", Axis("x", whole=True), Axis("y", high=1), [Line("a", [1], [1])])
    assert [label for _, label in chart["x_ticks"]] == ["1", "2"]
    assert chart["lines"][0]["dots"] == [(charts.LEFT, charts.TOP, 4)]


def test_flat_images_stay_exact_and_large_ones_shrink():
    binary = (np.indices((64, 64, 1)).sum(axis=0) // 8 % 2 * 255).astype(np.uint8)
    assert (decoded(embed_image(binary, 256)) == binary[..., 0]).all()
    noise = np.random.default_rng(0).integers(256, size=(300, 600, 3), dtype=np.uint8)
    assert embed_image(noise, 256).startswith("data:image/jpeg")
    assert decoded(embed_image(noise, 256)).shape == (128, 256, 3)


def test_rounding_never_claims_perfection():
    shares = [percent(share) for share in (0, 0.0001, 0.9471, 0.9999, 1)]
    assert shares == ["0%", "0.1%", "94.7%", "99.9%", "100%"]
    assert [gain(by, "accuracy") for by in (-0.012, 0, 0.5)] == ["−1.2", "0.0", "+50.0"]
