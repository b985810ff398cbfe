import copy
from pathlib import Path

import numpy as np
import pytest
import torch
import torchvision
from safetensors.torch import save_file

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import GoogLeNet, LightResAttNet, Timm
from ecgfuse.networks.extractor import Extractor, feature_shape
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.options import TOP_PRESETS, Top, TrainingOptions

HERE = Path()


def test_light_resattnet_has_the_papers_size_and_shapes():
    branch = LightResAttNet().build((128, 128, 3), HERE)
    network = Network([branch], [(256,)], FusionOptions(), 0.5, Top(dropout=0.5), 10)
    assert sum(p.numel() for p in network.parameters()) == 1_212_077
    x, shapes = torch.zeros(1, 3, 128, 128), []
    for layer in branch.trunk:
        x = layer(x)
        shapes.append(tuple(x.shape[1:]))
    assert shapes == [(32, 64, 64), (64, 64, 64), (128, 32, 32), (256, 16, 16), (256, 16, 16)]
    assert sum(p.numel() for p in branch.trunk[-1].parameters()) == 99
    assert network([torch.zeros(2, 128, 128, 3)]).shape == (1, 2, 10)


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({}, (512,)),
        ({"stage": 2, "pooling": "time"}, (128 * 8,)),
        ({"stage": 2, "pooling": "height"}, (128 * 12,)),
        ({"stage": 2, "pooling": "none"}, (128, 8, 12)),
        ({"stage": [1, 2]}, (64 + 128,)),
    ],
)
def test_stage_and_pooling_set_the_features(options, shape):
    branch = Timm(weights="random", **options).build((64, 96, 1), HERE)
    assert feature_shape(branch, (64, 96, 1)) == shape


@pytest.mark.parametrize(
    ("encoder", "size", "features"),
    [
        (Timm(model="inception_v3.tv_in1k", weights="random"), 96, 2048),
        (Timm(model="efficientnet_b3.ra2_in1k", weights="random"), 64, 384),
        (Timm(model="vit_tiny_patch16_224", weights="random"), 64, 192),
        (Timm(model="xception41", weights="random"), 64, 2048),
        (GoogLeNet(weights="random"), 64, 1024),
        (LightResAttNet(), 32, 256),
    ],
    ids=lambda value: getattr(value, "model", None),
)
def test_the_fast_extractor_gives_the_plain_networks_features(encoder, size, features):
    torch.manual_seed(0)
    images = np.random.default_rng(0).integers(0, 256, (3, size, size, 3), np.uint8)
    branch = encoder.build(images.shape[1:], HERE)
    with torch.no_grad():
        branch.train()(torch.from_numpy(images))
        expected = branch.eval()(torch.from_numpy(images)).numpy()
    found = Extractor(copy.deepcopy(branch), images.shape[1:])(images)
    assert found.shape == (3, features)
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_building_an_extractor_leaves_other_threads_networks_alone():
    shape, calls = (32, 32, 3), set()
    branch = Timm(weights="random", stage=1).build(shape, HERE)
    branch.trunk.conv1.register_forward_pre_hook(lambda *_: calls.add(torch.nn.Module.__call__))
    # Tracing would replace this method for the whole process while it runs the network.
    Extractor(branch, shape)
    assert calls == {torch.nn.Module.__call__}
    assert not any(isinstance(module, torch.nn.BatchNorm2d) for module in branch.modules())


def test_weights_come_from_a_local_file(tmp_path):
    for encoder, network, name in [
        (Timm, torchvision.models.resnet18(), "conv1.weight"),
        (GoogLeNet, torchvision.models.googlenet(init_weights=False), "conv1.conv.weight"),
    ]:
        save_file(dict(weights_of(network)), tmp_path / "w.safetensors")
        branch = encoder(weights="w.safetensors").build((64, 64, 3), tmp_path)
        assert torch.equal(branch.state_dict()[f"trunk.{name}"], network.state_dict()[name])


@pytest.mark.parametrize(
    ("encoder", "message"),
    [
        (Timm(model="resnet81"), "timm has no model 'resnet81'"),
        (Timm(model="resnet18.nope"), "timm has no model"),
        (Timm(weights="random", stage=9), "no stage 9"),
        (Timm(weights="absent.safetensors"), "does not exist"),
        (Timm(weights="other.safetensors"), "cannot be built from"),
        (Timm(weights="broken.safetensors"), "cannot be built from"),
        (GoogLeNet(), "only as a pickle"),
        (GoogLeNet(weights="other.safetensors"), "does not hold GoogLeNet's weights"),
    ],
)
def test_missing_weights_never_become_random_ones(encoder, message, tmp_path):
    save_file({"other": torch.zeros(1)}, tmp_path / "other.safetensors")
    (tmp_path / "broken.safetensors").write_text("<html>")
    with pytest.raises(EcgfuseError, match=message):
        encoder.build((64, 64, 3), tmp_path)


def test_an_unreachable_hub_is_an_error(monkeypatch):
    def refuse(*_):
        raise ConnectionError

    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda *_: None)
    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    with pytest.raises(EcgfuseError, match=r"could not be downloaded.*local \.safetensors"):
        Timm().build((64, 64, 3), HERE)


@pytest.mark.parametrize("preset", TOP_PRESETS)
def test_a_preset_builds_its_top_on_feature_maps(preset):
    top = TrainingOptions(top=preset).top
    network = Network([torch.nn.Identity()], [(8, 3, 3)], FusionOptions(), 0.5, top, 3)
    (arrays,) = network.top_arrays()
    assert arrays["weight0"].shape == (8, TOP_PRESETS[preset]["widths"][0])
