import numpy as np
import pytest

from ecgfuse.inference.leads import ExampleRows
from ecgfuse.signal.windows import R_WAVES, Windows
from ecgfuse.training.augment import ImageChanges, change_signals, change_windows, crop, drop_leads
from ecgfuse.training.batches import Batches, Feed
from ecgfuse.training.options import Augment, TrainingOptions
from ecgfuse.training.sampling import Samples

WAVES = np.sin(np.arange(400, dtype=np.float32) * 0.2 + np.arange(128).reshape(64, 2, 1)).astype(
    "f4"
)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_gain_and_polarity_scale_a_windows_leads_alike(random):
    found = change_signals(WAVES, Augment(gain=0.2, polarity=0.5), False, random)
    factor = (found * WAVES).sum(axis=2) / (WAVES**2).sum(axis=2)
    np.testing.assert_allclose(found, factor[:, :1, None] * WAVES, atol=1e-5)
    assert 0.8 <= abs(factor).min() < 0.85 and 1.15 < abs(factor).max() <= 1.2
    assert 20 < (factor[:, 0] < 0).sum() < 44


def test_stretching_changes_the_rate_of_a_windows_leads_alike(random):
    windows = Windows(WAVES.reshape(128, -1), np.ones((64, 2), bool), 100)
    found = change_windows(windows, Augment(stretch=0.2), False, random).signals
    rate = abs(np.fft.rfft(found, 16384)).argmax(axis=2) * 2 * np.pi / 16384
    np.testing.assert_allclose(rate[:, 0], rate[:, 1], rtol=0.02)
    assert 0.2 / 1.22 < rate.min() < 0.175 and 0.235 < rate.max() < 0.2 / 0.78


def test_noise_stays_under_its_level_and_zscores_are_restored(random):
    added = change_signals(WAVES, Augment(noise=0.5), False, random) - WAVES
    assert added.dtype == np.float32
    assert 0.45 < (added.std(axis=2) / WAVES.std(axis=2)).max() <= 0.5
    scaled = change_signals(WAVES, Augment(noise=2), True, random)
    np.testing.assert_allclose(scaled.std(axis=2), 1, rtol=1e-4)


def test_a_dropout_is_one_short_flat_run(random):
    lost = change_signals(WAVES, Augment(dropouts=0.5), False, random) != WAVES
    assert 20 < lost.any(axis=(1, 2)).sum() < 44 and 60 < lost.sum(axis=2).max() <= 80
    assert np.diff(lost).sum(axis=2).max() == 2


def test_a_window_keeps_a_lead_and_gains_none(random):
    present = np.tile([True, True, False], (200, 1))
    kept = drop_leads(present, 0.5, random)
    assert kept.any(axis=1).all() and not kept[:, 2].any() and kept.sum() < 340


@pytest.mark.parametrize("signals", [WAVES, WAVES[:, 0]])
def test_crops_reach_both_ends(signals):
    found = crop(signals[:2], 100, np.array([0, 0.9999]))
    np.testing.assert_array_equal(found, [signals[0, ..., :100], signals[1, ..., -100:]])


@pytest.mark.parametrize(
    "options",
    [{"rotation_deg": 20}, *({"augment": {k: 0.5}} for k in ("shift", "mask", "contrast"))],
)
def test_all_images_of_a_row_change_alike(options, random):
    images = np.tile(random.integers(1, 256, (1, 16, 24, 3), np.uint8), (6, 1, 1, 1))
    changes = ImageChanges(3, TrainingOptions(**options), random)
    found = changes.apply(images, np.array([0, 0, 1, 1, 2, 2]))
    assert found.shape == images.shape and images.min() > 0
    assert (found[::2] == found[1::2]).all() and (found[0] != found[2]).any()


def reader(segments):
    return lambda numbers: Windows(segments[numbers[numbers >= 0]], numbers >= 0, 100)


def test_shared_beats_move_with_a_stretched_signal_and_stay_shared(random):
    beats = np.tile([5, 100, 250, 390, -1], (32, 1))
    spikes = np.exp(-(((np.arange(400) - beats[0, :4, None]) / 2) ** 2)).sum(axis=0)
    segments, present = np.tile(spikes.astype("f4"), (32, 1)), np.ones((16, 2), bool)
    windows = Windows(segments, present, 100, {R_WAVES: beats}, shared_beats=True)
    changed = change_windows(windows, Augment(stretch=0.2), False, random)
    found = changed.one_lead.beats
    assert all(lead[own].min() > 0.8 for lead, own in zip(changed.segments, found, strict=True))
    assert {len(own) for own in found} >= {2, 4}
    assert all(np.array_equal(a, b) for a, b in zip(found[::2], found[1::2], strict=True))


@pytest.mark.parametrize("share", [1, 0.5, 0.01])
def test_the_views_of_a_window_get_one_stretch_crop_and_set_of_leads(share, random):
    windows, segments = np.arange(128).reshape(64, 2), WAVES.reshape(128, -1)
    windows[3, 1] = -1
    whole = np.where(windows[..., None] < 0, 0, WAVES)
    views = [
        Feed(ExampleRows(whole, np.arange(64)), render=lambda each: each.signals, crop=100),
        Feed(ExampleRows(-segments, windows), render=lambda each: -each.segments, crop=100),
        Feed(ExampleRows(np.arange(128)[:, None], windows), fixed=True),
    ]
    options = TrainingOptions(augment={"stretch": 0.2, "lead_dropout": 0.4, "share": share})
    samples = Samples.of(np.arange(64), np.zeros((64, 2)))
    (batch,) = Batches(views, windows, reader(segments)).load(samples, 64, options, random)
    together, singly, numbers = batch.views
    assert together.shape == (64, 2, 100) and not together[~batch.present].any()
    np.testing.assert_array_equal(together[batch.present], -singly)
    np.testing.assert_array_equal(numbers[:, 0], windows[batch.present])
    assert not batch.present[3, 1] and abs((~batch.present).sum() - 31 * share) < 10


def test_a_negative_swaps_black_and_white(random):
    images = random.integers(0, 256, (2, 4, 4, 1), np.uint8)
    changes = ImageChanges(2, TrainingOptions(augment={"negative": 1}), random)
    np.testing.assert_array_equal(changes.apply(images, np.arange(2)), 255 - images)


def test_a_burst_leaves_most_of_the_segment_clean(random):
    added = abs(change_signals(WAVES, Augment(noise=1, bursts=1), False, random) - WAVES)
    assert (np.percentile(added, 20, axis=2) < 0.01 * added.max(axis=2)).all()


def test_exactly_the_rows_with_simulated_ectopy_change_class(random):
    beats = np.exp(-(((np.arange(1000) % 90 - 45) / 2) ** 2))
    signals, targets = np.tile(beats.astype("f4"), (40, 1)), np.eye(3)[np.arange(40) % 2]
    view = Feed(ExampleRows(signals, np.arange(40)), render=lambda each: each.segments)
    ectopy = {"of": "a", "becomes": "c", "premature": 0.3, "tachycardia": 0.3}
    options = TrainingOptions(augment={"ectopy": ectopy, "share": 0.01})
    batches = Batches([view], np.arange(40)[:, None], reader(signals), False, ("a", "b", "c"))
    (batch,) = batches.load(Samples.of(np.arange(40), targets), 40, options, random)
    changed = (batch.views[0] != signals).any(axis=1)
    assert changed.sum() > 5 and not changed[1::2].any() and not targets[:, 2].any()
    np.testing.assert_array_equal(batch.targets, np.where(changed[:, None], [0, 0, 1], targets))
