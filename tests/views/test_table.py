import subprocess
import sys

import numpy as np
import pytest
from beat_trains import IRREGULAR_S, beat_train

from ecgfuse import EcgfuseError, render
from ecgfuse.views import VIEWS

VARIANTS = [
    ("scalogram", {"wavelet": "amor", "style": "matlab", "size": (40, 72)}),
    ("scalogram", {"wavelet": "morlet", "size": (72, 40)}),
    ("scalogram", {"wavelet": "mexican-hat", "style": "matlab"}),
    ("scalogram", {"subtract_beats": True, "low_hz": 2, "high_hz": 20}),
    ("grayscale", {"source": "magnitude", "style": "matlab"}),
    ("binary", {"threshold": "otsu", "source": "magnitude"}),
    ("trace", {"range_mv": 0.2, "size": (16, 600)}),
    ("pspectrum", {"high_hz": 40, "size": (30, 9)}),
    ("cwt-sift", {"keypoints": "circles", "square": True, "size": (8, 50)}),
]
OF_ONE_LEAD = [
    (kind, {})
    for kind, view in VIEWS.items()
    if not (kind in ("image", "covariates") or view().all_leads or view.needs_context)
]
every_view = pytest.mark.parametrize(("kind", "options"), OF_ONE_LEAD + VARIANTS)


@pytest.fixture(scope="module")
def signals():
    rhythms = IRREGULAR_S, np.arange(0.5, 10, 0.5), np.arange(0.7, 10, 1.1)
    noise = np.random.default_rng(0).normal(0, 0.02, (3, 2500))
    return np.array([beat_train(beats_s) for beats_s in rhythms]) + noise


@every_view
def test_rows_have_the_promised_form_and_do_not_depend_on_the_batch(kind, options, signals):
    view, untouched = VIEWS[kind](**options), signals.copy()
    rows = render(signals, 250, kind, **options)
    assert rows.shape == (3, *view.shape(2500, 250))
    assert rows.dtype == (np.uint8 if view.output == "image" else np.float32)
    assert rows.ndim == (4 if view.output == "image" else 2)
    assert np.isfinite(rows).all()
    assert not np.array_equal(rows[0], rows[1])
    np.testing.assert_array_equal(render(signals[::-1], 250, kind, **options), rows[::-1])
    np.testing.assert_array_equal(render(signals[1], 250, kind, **options), rows[1:2])
    np.testing.assert_array_equal(signals, untouched)
    assert VIEWS[kind].model_validate_json(view.model_dump_json()) == view
    if view.output == "image" and (hz := view.row_hz(2500, 250)) is not None:
        assert hz.shape == (rows.shape[1],)
        assert (np.diff(hz) <= 0).all()


@every_view
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_flat_extreme_and_absent_signals(kind, options, signals):
    odd = [np.zeros(2500), np.full(2500, 0.3), signals[0] * 5e11, signals[0] * 1e-30]
    rows = render(odd, 250, kind, **options)
    assert np.isfinite(rows).all()
    assert render(np.empty((0, 2500)), 250, kind, **options).shape == (0, *rows.shape[1:])


@every_view
@pytest.mark.parametrize("length", [0, 1, 2, 15, 16, 17, 33, 82, 257])
def test_a_short_segment_is_rendered_or_refused_by_shape(kind, options, length):
    view = VIEWS[kind](**options)
    try:
        shape = view.shape(length, 128)
    except EcgfuseError as error:
        assert length < 257 and kind in str(error)
    else:
        rows = view.render(np.random.default_rng(0).normal(size=(1, length)), 128)
        assert rows.shape == (1, *shape)
        assert np.isfinite(rows).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "scalogam"}, "did you mean 'scalogram'"),
        ({"voice": 3}, "did you mean 'voices'"),
        ({"wavelet": "haar"}, "wavelet: 'haar' is not allowed.*morse"),
        ({"size": (3, 50)}, "size: .* 8 to 4096"),
        ({"low_hz": 9, "high_hz": 3}, "low_hz 9 should be under"),
        ({"low_hz": 90}, "fewer than two scales"),
        ({"kind": "binary", "threshold": "mean"}, "1 to 255, otsu"),
        ({"kind": "trace", "range_mv": (1, -1)}, "range_mv: .*rising"),
        ({"kind": "dwt-stats", "wavelet": "db66"}, "did you mean 'db6'"),
        ({"kind": "spectrogram", "high_hz": 0.01}, "Raise high_hz"),
        ({"kind": "sift", "signals": np.zeros(20000)}, "at most 16384 samples"),
        ({"kind": "rhythm"}, "at least 200 samples"),
        *[({"rate": rate}, "rate is") for rate in (0, -1, np.nan, np.inf, None, "500", True)],
        ({"signals": np.zeros((2, 2, 99))}, r"shape \(2, 2, 99\)"),
        ({"signals": [[1, 2], [3]]}, "equal length"),
        ({"signals": "ecg.csv"}, "real numbers"),
        ({"signals": np.ones(99, complex)}, "real numbers"),
        *[({"signals": [[0] * 99, [0] * 98 + [v]]}, "signal 1") for v in (np.nan, -np.inf, 1e30)],
    ],
)
def test_bad_input_is_refused_with_the_cause(change, message):
    with pytest.raises(EcgfuseError, match=message):
        render(**{"signals": np.zeros((1, 99)), "rate": 100, "kind": "scalogram", **change})


def test_integer_samples_and_numpy_rates_are_accepted():
    counts = np.random.default_rng(0).integers(-32768, 32767, 300, dtype=np.int16)
    expected = render(counts.astype(float), 100.0, "scalogram")
    np.testing.assert_array_equal(render(counts, np.int64(100), "scalogram"), expected)


def test_checking_parameters_loads_nothing_heavy():
    script = (
        "import sys; from ecgfuse.views import VIEWS\n"
        "for view in VIEWS.values(): view().shape(5000, 500)\n"
        "print(*{'scipy', 'numba', 'pywt', 'PIL', 'pandas', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
