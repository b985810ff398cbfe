"""The choice of device, with stand-ins for the GPUs."""

import threading
from functools import partial

import pytest
import torch
from studies import RHYTHM, study_of

from ecgfuse.errors import EcgfuseError
from ecgfuse.networks import device
from ecgfuse.pipeline import encoders, features, split
from ecgfuse.store import create_rows
from ecgfuse.training.features import ViewEncoder
from ecgfuse.workflows import in_process


@pytest.fixture
def machine(monkeypatch):
    def make(wanted="", card=None, mps=False, kernels=("sm_75", "sm_80", "sm_90", "compute_90")):
        monkeypatch.setenv("ECGFUSE_DEVICE", wanted)
        monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
        monkeypatch.setattr(torch.cuda, "is_available", lambda: card is not None)
        monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
        monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: list(kernels))
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: card)
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda _: "an old card")
        device._warn_once.cache_clear()

    return make


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, "cpu"),
        ({"mps": True}, "mps"),
        ({"mps": True, "wanted": "cpu"}, "cpu"),
        ({"card": (8, 6)}, "cuda"),
        ({"card": (12, 0)}, "cuda"),
        ({"card": (9, 0), "kernels": ["gfx90a"]}, "cuda"),
        ({"card": (8, 0), "wanted": "CPU"}, "cpu"),
        ({"card": (8, 0), "mps": True, "wanted": "mps"}, "mps"),
    ],
)
def test_the_choice(settings, expected, machine, capsys):
    machine(**settings)
    assert device.pick_device().type == expected and not capsys.readouterr().err


@pytest.mark.parametrize("card", [(6, 1), (7, 0)])
def test_a_card_without_kernels_is_passed_over_with_one_warning(card, machine, capsys):
    machine(card=card)
    assert device.pick_device().type == device.pick_device().type == "cpu"
    assert capsys.readouterr().err.count("no kernels for an old card") == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"wanted": "gpu"}, "Set it to cpu, cuda or mps"),
        ({"wanted": "cuda", "mps": True}, "finds no such device"),
        ({"wanted": "mps", "card": (8, 0)}, "finds no such device"),
        ({"wanted": "cuda", "card": (7, 0)}, "no kernels"),
    ],
)
def test_a_device_that_was_asked_for_is_never_replaced(settings, message, machine):
    machine(**settings)
    with pytest.raises(EcgfuseError, match=message):
        device.pick_device()


def test_mps_does_without_channels_last():
    assert device.layout_on(torch.device("mps")) == torch.contiguous_format
    assert device.layout_on(torch.device("cuda")) == torch.channels_last


@pytest.mark.slow
def test_features_come_from_one_thread_off_the_cpu(tmp_path, monkeypatch):
    monkeypatch.setattr("ecgfuse.study.rows.create_rows", partial(create_rows, most_rows=16))
    study, threads = study_of(tmp_path, RHYTHM | {"dataset.limit": 40}), []
    in_process.prepare(study)
    split.run(study)
    encoders.run(study)
    monkeypatch.setenv("ECGFUSE_WORKERS", "2")
    encode = ViewEncoder.__getitem__

    def noting_the_thread(self, rows):
        threads.append(threading.get_ident())
        return encode(self, rows)

    monkeypatch.setattr(ViewEncoder, "on_gpu", True)
    monkeypatch.setattr(ViewEncoder, "__getitem__", noting_the_thread)
    features.run(study, "rhythm")
    assert len(threads) > 1 and set(threads) == {threading.get_ident()}
