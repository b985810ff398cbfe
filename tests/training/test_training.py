from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.classifier import Classifier, ClassifierSettings
from ecgfuse.inference.encoders import ENCODERS, BlendNet
from ecgfuse.inference.heads.layers import Dense
from ecgfuse.inference.leads import ExampleRows
from ecgfuse.networks.branch import IdentityBranch
from ecgfuse.networks.extractor import Extractor, feature_shape
from ecgfuse.tasks import task_for
from ecgfuse.training.batches import Batches, Feed
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.loop import Trainer
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.optimizers import make_optimizer, rate_at
from ecgfuse.training.options import Top, TrainingOptions
from ecgfuse.training.sampling import Samples, choose_samples

LABELS = np.arange(96) % 2
TASK, TARGETS = task_for("ab"), np.eye(2, dtype=np.float32)[LABELS]
TRAIN, VALIDATION = Samples.of(np.arange(64), TARGETS), Samples.of(np.arange(64, 96), TARGETS)
SMALL = {
    "timm": {"weights": "random", "stage": 1},
    "googlenet": {"weights": "random", "stage": 1},
    "lstm": {"width": 16},
    "transformer": {"width": 16},
    "resnet1d": {"channels": (8, 8)},
}


def waves(output):
    """Simulated rows whose class is the frequency of a wave with a random phase."""
    random = np.random.default_rng(0)
    if output == "table":
        return (random.normal(size=(96, 3)) + 3 * LABELS[:, None]).astype(np.float32) * 100
    time = np.arange(16 if output == "image" else 100)
    rows = np.sin(time * (0.4 + LABELS[:, None]) + random.uniform(0, 7, (96, 1)))
    if output == "signal":
        return (rows + random.normal(0, 0.2, rows.shape)).astype(np.float32)
    return (rows[:, None, :, None] * 90 + random.uniform(100, 155, (96, 16, 16, 1))).astype("u1")


def rows_of(view):
    return ExampleRows(view, np.arange(len(view)))


def batches_of(*views):
    return Batches([Feed(rows_of(view)) for view in views], np.arange(len(views[0]))[:, None])


def train(encoder, views, folder, fusion=None, on_epoch=lambda _: None, **options):
    torch.manual_seed(0)
    settings = TrainingOptions(**{"epochs": 12, "batch_size": 16, "learning_rate": 3e-3} | options)
    branches = [encoder.build(view.shape[1:], Path()) for view in views]
    shapes = [feature_shape(b, view.shape[1:]) for b, view in zip(branches, views, strict=True)]
    network = Network(
        branches, shapes, fusion or FusionOptions(), 0.5, settings.top, 2, (), settings.view_dropout
    )
    trainer = Trainer(network, batches_of(*views), TASK, settings, seed=0)
    return network, *trainer.fit(TRAIN, VALIDATION, folder / "checkpoint", on_epoch)


@pytest.mark.parametrize("kind", ENCODERS)
def test_every_encoder_learns(kind, tmp_path):
    encoder = ENCODERS[kind](**SMALL.get(kind, {}))
    rate = 0.05 if kind == "identity" else 3e-3
    _, history, kept = train(encoder, [waves(encoder.takes[0])], tmp_path, learning_rate=rate)
    assert history[-1]["train_loss"] < 0.5 * history[0]["train_loss"]
    assert kept["validation_accuracy"] >= 0.9


@pytest.mark.parametrize(
    ("optimizer", "rate", "more"),
    [
        ("adam", 3e-3, {}),
        ("sgd", 0.02, {"top_epochs": 3, "warmup_epochs": 1, "schedule": "cosine"}),
        ("rmsprop", 2e-3, {"augment": {"shift": 0.5, "mask": 0.2}, "view_dropout": 0.1}),
        ("adamw", 0.01, {"weight_decay": 0.1, "encoder_rate": 0.5, "top_epochs": 1}),
        ("adamw", 0.01, {"schedule": "one-cycle", "average_epochs": 2, "patience": None}),
    ],
)
def test_a_resumed_run_ends_in_the_weights_of_an_unbroken_one(optimizer, rate, more, tmp_path):
    def die(history):
        if len(history) == 2:
            raise KeyboardInterrupt

    options = {
        "optimizer": optimizer, "learning_rate": rate, "epochs": 5, "rate_decay": 0.9,
        "patience": 4, "rotation_deg": 5, "top": {"dropout": 0.3},
    } | more  # fmt: skip
    encoder, views = BlendNet(channels=(4, 4), batch_norm=True), [waves("image")]
    whole, history, _ = train(encoder, views, tmp_path / "whole", **options)
    with pytest.raises(KeyboardInterrupt):
        train(encoder, views, tmp_path, on_epoch=die, **options)
    seen = []
    resumed, again, _ = train(
        encoder, views, tmp_path, on_epoch=lambda h: seen.append(len(h)), **options
    )
    assert seen == [2, 3, 4, 5]
    assert again == history and history[-1]["train_loss"] < history[0]["train_loss"]
    torch.testing.assert_close(weights_of(resumed), weights_of(whole), rtol=0, atol=0)


def test_early_stopping_keeps_the_best_epoch(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (96, 16, 16, 1), np.uint8)
    network, history, kept = train(
        BlendNet(channels=(8,)), [noise], tmp_path, epochs=99, patience=3
    )
    losses = [epoch["validation_loss"] for epoch in history]
    assert len(history) == np.argmin(losses) + 4 < 99
    logits = network.eval()([torch.from_numpy(noise[64:])])[0]
    loss = torch.nn.functional.cross_entropy(logits, torch.from_numpy(LABELS[64:])).item()
    assert loss == pytest.approx(min(losses), rel=1e-4) == kept["validation_loss"]


def test_a_learned_alpha_moves_towards_the_informative_view(tmp_path):
    table = waves("table")
    views = [np.random.default_rng(1).permutation(table), table]
    fusion = FusionOptions(kind="blend", alpha="learn")
    network, *_ = train(ENCODERS["identity"](), views, tmp_path, fusion, learning_rate=0.05)
    assert network.alpha < 0.3


@pytest.mark.parametrize("pooling", ["flatten", "average", "max"])
@pytest.mark.parametrize("kind", ["blend", "concat", "vote"])
def test_the_dense_head_gives_the_networks_own_probabilities(kind, pooling, tmp_path):
    views = [waves("image"), 255 - waves("image")]
    top = {"pooling": pooling, "widths": [5], "batch_norm": kind != "blend"}
    fusion = FusionOptions(kind=kind)
    network, *_ = train(BlendNet(channels=(4,)), views, tmp_path, fusion, epochs=1, top=top)
    expected = network.eval()([torch.from_numpy(view) for view in views]).softmax(2).mean(0)
    arrays = {f"head{k}": each for k, each in enumerate(network.top_arrays())}
    choices = ClassifierSettings(
        fusion=kind, alpha=0.5, heads=(Dense(),) * len(arrays), pooling=pooling
    )
    features = {str(k): Extractor(network.branches[k], (16, 16, 1))(views[k]) for k in (0, 1)}
    found = Classifier(choices, TASK, arrays)([*features.values()])
    np.testing.assert_allclose(found, expected.detach(), atol=1e-5)


def test_mixed_precision_learns(tmp_path, monkeypatch):
    monkeypatch.setattr("ecgfuse.training.loop.half_precision", lambda _: torch.bfloat16)
    *_, kept = train(BlendNet(channels=(4, 4)), [waves("image")], tmp_path, mixed_precision=True)
    assert kept["validation_accuracy"] >= 0.9


def test_a_processor_without_bfloat16_trains_in_32_bits(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("ecgfuse.training.loop.half_precision", lambda _: None)
    runs = [
        train(
            BlendNet(channels=(4,)),
            [waves("image")],
            tmp_path / str(on),
            epochs=1,
            mixed_precision=on,
        )[1]
        for on in (True, False)
    ]
    assert runs[0] == runs[1] and capsys.readouterr().err.count("has no bfloat16") == 1


@pytest.mark.parametrize(
    ("options", "rates"),
    [
        ({"rate_decay": 0.5}, {0: 1, 9: 1, 10: 0.5, 20: 0.25}),
        ({"warmup_epochs": 2}, {0: 0.05, 9: 0.5, 19: 1, 99: 1}),
        ({"schedule": "cosine"}, {0: 1, 50: 0.5, 100: 0}),
        ({"schedule": "one-cycle"}, {0: 0.04, 15: 0.52, 30: 1, 65: 0.5, 100: 0}),
    ],
)
def test_schedules_by_hand(options, rates):
    settings = TrainingOptions(epochs=10, learning_rate=1, **options)
    assert {k: rate_at(settings, *divmod(k, 10), 10) for k in rates} == pytest.approx(rates)


def test_the_first_epochs_fit_only_the_top(tmp_path):
    seen = []

    def look(_):
        saved = load_file(tmp_path / "checkpoint")
        seen.append([saved[f"now/{n}.weight"] for n in ("branches.0.trunk.0", "tops.0.1")])

    options = {"epochs": 3, "top_epochs": 2, "optimizer": "adamw", "weight_decay": 0.1}
    train(BlendNet(channels=(4,)), [waves("image")], tmp_path, on_epoch=look, **options)
    same = [list(map(torch.equal, *pair)) for pair in pairwise(seen)]
    assert same == [[True, False], [False, False]]


def test_the_average_of_the_weights_is_what_is_validated_and_kept(tmp_path):
    images = waves("image")
    network, _, kept = train(BlendNet(channels=(4,)), [images], tmp_path, average_epochs=2)
    logits = network.eval()([torch.from_numpy(images[64:])])[0]
    loss = torch.nn.functional.cross_entropy(logits, torch.from_numpy(LABELS[64:])).item()
    assert loss == pytest.approx(kept["validation_loss"], rel=1e-4) and loss < 0.3
    last = load_file(tmp_path / "checkpoint")["now/tops.0.1.weight"]
    assert not last.equal(network.tops[0][1].weight)


def test_sgd_goes_on_after_a_first_step_that_overflowed():
    network = Network([torch.nn.Identity()], [(3,)], FusionOptions(), 0.5, Top(), 2)
    optimizer = make_optimizer(network, TrainingOptions(optimizer="sgd", learning_rate=1))
    scaler, bias = torch.amp.GradScaler("cpu"), network.tops[0][1].bias
    before = bias.detach().clone()
    for factor in (np.inf, 1):
        optimizer.zero_grad()
        scaler.scale(network([torch.ones(1, 3)]).sum() * factor).backward()
        scaler.step(optimizer)
        scaler.update()
    torch.testing.assert_close(bias, before - 1)


@pytest.mark.parametrize("kind", ["resnet1d", "lstm", "transformer"])
def test_a_cropping_encoder_averages_overlapping_windows_of_all_leads(kind):
    branch = ENCODERS[kind](crop=0.4, **SMALL[kind]).build((3, 100), None).eval()
    signals = torch.randn(2, 3, 100)
    expected = sum(branch(signals[..., at : at + 40]) for at in (0, 20, 40, 60)) / 4
    torch.testing.assert_close(branch(signals), expected)


def test_findings_are_learned_from_the_known_ones(tmp_path):
    targets = np.column_stack([LABELS, 1 - LABELS]).astype(np.float32)
    targets[::3, 1] = np.nan
    network = Network([IdentityBranch(3)], [(3,)], FusionOptions(), 0.5, Top(), 2)
    options = TrainingOptions(epochs=5, learning_rate=0.1, class_weights=True)
    trainer = Trainer(network, batches_of(waves("table")), task_for("ab", "findings"), options, 0)
    samples = (Samples.of(each.first, targets) for each in (TRAIN, VALIDATION))
    _, kept = trainer.fit(*samples, tmp_path / "checkpoint", lambda _: None)
    assert kept["validation_macro_auc"] > 0.95 and kept["validation_accuracy"] > 0.8


def test_divergence_is_an_error(tmp_path):
    with pytest.raises(EcgfuseError, match=r"Lower training\.learning_rate"):
        train(BlendNet(), [waves("image")], tmp_path, optimizer="sgd", learning_rate=1e30)


def test_focal_loss_by_hand():
    found = TASK.loss(torch.tensor([[0.8, 0.2], [0.8, 0.2]]).log(), torch.eye(2), gamma=2)
    expected = [-(0.2**2) * np.log(0.8), -(0.8**2) * np.log(0.2)]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.fixture
def lopsided():
    """60 dark and 10 bright training images, one mislabelled, and 10 rows that are not training."""
    labels = np.repeat([0, 1, 1], [60, 10, 10])
    images = np.random.default_rng(0).normal(
        60 + 120 * labels[:, None, None, None], 9, (80, 8, 8, 1)
    )
    images[0] = images[65]
    return images.astype(np.uint8), labels, np.arange(70)


def test_undersampling_evens_the_classes(lopsided):
    images, labels, rows = lopsided
    samples = choose_samples("undersample", [rows_of(images)], rows, np.eye(2)[labels], 0)
    assert np.bincount(samples.labels).tolist() == [10, 10]
    assert len(set(samples.first) & set(rows)) == 20


def test_smote_enn_mixes_training_rows_of_one_class_and_drops_the_outlier(lopsided):
    images, labels, rows = lopsided
    samples = choose_samples("smote-enn", [rows_of(images)], rows, np.eye(2)[labels], 0)
    assert min(np.bincount(samples.labels)) >= 50
    assert {*samples.first, *samples.second} <= set(rows) - {0}
    assert (labels[samples.first] == labels[samples.second]).all()
    k = samples.share.argmax()
    share, first, second = samples.share[k], images[samples.first[k]], images[samples.second[k]]
    expected = (1 - share) * first + share * second
    np.testing.assert_allclose(samples.load(rows_of(images))[k], expected, rtol=1e-5)
