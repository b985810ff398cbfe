import copy
from pathlib import Path

import numpy as np
import pytest
import torch
import torchvision
from safetensors.torch import save_file

from ecgfuse.errors import EcgfuseError
from ecgfuse.inference.encoders import GoogLeNet, LightResAttNet, ResNet1d, Timm
from ecgfuse.networks.extractor import Extractor, feature_shape
from ecgfuse.onnx_runtime import onnx_session
from ecgfuse.training.fusion_options import FusionOptions
from ecgfuse.training.network import Network, weights_of
from ecgfuse.training.onnx_conversion import to_onnx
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


class Convolutions(torch.overrides.TorchFunctionMode):
    """Notes the kernel and the stride of each convolution that runs."""

    def __init__(self):
        super().__init__()
        self.seen = set()

    def __torch_function__(self, function, types, arguments=(), keys=None):
        if function in (torch.conv1d, torch.conv2d):
            self.seen.add((max(arguments[1].shape[2:]), max(arguments[3])))
        return function(*arguments, **keys or {})


@pytest.mark.parametrize(
    ("encoder", "shape"),
    [
        (LightResAttNet(channels=(8, 8, 16, 16)), (17, 18, 3)),
        (ResNet1d(channels=(8, 8)), (8, 75)),
        (Timm(weights="random", stage=2), (33, 32, 3)),
    ],
    ids=lambda each: getattr(each, "kind", ""),
)
def test_no_network_runs_the_strided_convolution_that_crashes_on_avx512(encoder, shape):
    guarded, plain = encoder.build(shape, None), encoder._network(shape, None)
    plain.load_state_dict(guarded.state_dict())
    rows = 255 * torch.rand(3, *shape, generator=torch.Generator().manual_seed(0))
    with Convolutions() as unsafe:
        expected = plain(rows)
    with Convolutions() as safe:
        found = copy.deepcopy(guarded)(rows)
    found.sum().backward()
    assert (1, 2) in unsafe.seen and (1, 2) not in safe.seen
    torch.testing.assert_close(found, expected, rtol=1e-4, atol=1e-4)


def test_the_recurrent_layer_adds_its_pooled_outputs_and_reads_both_ways():
    settings = {"channels": (4, 6), "kernel": 3, "pooling": "average-max"}
    branch = ResNet1d(**settings, recurrent=5).build((2, 400), None).eval()
    without = ResNet1d(**settings).build((2, 400), None).eval()
    without.load_state_dict(branch.state_dict(), strict=False)
    rows = torch.randn(3, 2, 400, generator=torch.Generator().manual_seed(0))
    features = branch(rows).reshape(3, 2, 6 + 2 * 5)
    torch.testing.assert_close(features[:, :, :6], without(rows).reshape(3, 2, 6))
    assert (features[:, 1, 6:] > features[:, 0, 6:]).all()
    features[:, :, 6:].sum().backward()
    assert branch.gru.weight_hh_l0.grad.any() and branch.gru.weight_hh_l0_reverse.grad.any()


@pytest.mark.slow
def test_the_recurrent_layer_exports_to_onnx_for_any_batch():
    encoder = ResNet1d(channels=(8, 8), pooling="average-max", recurrent=4, crop=0.5)
    branch = encoder.build((2, 200), None).eval()
    rows = np.random.default_rng(0).normal(size=(5, 2, 200)).astype(np.float32)
    graph = to_onnx(torch.nn.Sequential(branch), {"rows": rows}, "features", "it", optimize=False)
    assert "GRU" in {node.op_type for node in graph.graph.node}
    session = onnx_session(graph.SerializeToString())
    for batch in (rows[:1], rows):
        expected = branch(torch.from_numpy(batch)).detach().numpy()
        np.testing.assert_allclose(session.run(None, {"rows": batch})[0], expected, atol=1e-5)
