"""Placement on an accelerator, checked with the meta device where there is none."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import fpsro
from fpsro.initializers import Distillation, EnsembleWarmStart, FisherFusion
from fpsro.schedules import SelfPlay
from tests.running import advance, all_weights, fit, model_of, small_dqn, small_rainbow

_aten = torch.ops.aten


class MetaAsAccelerator(TorchDispatchMode):
    """Treats the meta device as a GPU: mixing it with the host fails, and reads are counted."""

    def __init__(self):
        super().__init__()
        self.events = Counter()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        on_device = any(tensor.is_meta for tensor in tensors)
        if on_device and func is _aten._local_scalar_dense.default:
            self.events["reads"] += 1
            return 1.0
        if (
            on_device
            and func is _aten._to_copy.default
            and kwargs.get("device") == torch.device("cpu")
        ):
            self.events["reads"] += 1
            return torch.rand(args[0].shape, dtype=args[0].dtype) + 0.1
        if on_device:
            assert all(tensor.is_meta or tensor.ndim == 0 for tensor in tensors), (
                f"{func} mixes devices"
            )
        if func.overloadpacket in (_aten.mm, _aten.addmm):
            assert on_device, "a matrix product ran on the host"
        if func.overloadpacket is _aten._fused_adam_:
            assert all(tensor.is_meta for tensor in tensors)
            self.events["updates"] += 1
            return None
        return func(*args, **kwargs)


def on_meta(model, iterations):
    model.to("meta")
    with MetaAsAccelerator() as mode:
        return advance(model, iterations), mode.events


@pytest.mark.parametrize("make", [small_dqn, small_rainbow])
@pytest.mark.parametrize(
    "arguments",
    [
        {"diversity": "PSD", "schedule": "Pipeline"},
        {"diversity": "PSD", "node_limit": 0, "payoff_episodes": 5},
        {"initializer": FisherFusion(episodes=5)},
        {
            "initializer": Distillation(episodes=5, steps=2),
            "schedule": SelfPlay(turns=1, distillation_steps=2),
        },
        {"initializer": EnsembleWarmStart(share=1.0)},
    ],
    ids=lambda arguments: "-".join(arguments),
)
def test_members_features_and_optimiser_stay_on_the_device(make, arguments):
    state, events = on_meta(
        model_of(oracle=make(episodes=80, batch_size=8), meta_solver="Uniform", **arguments), 2
    )
    memory = state.memories[0][0]
    assert events["updates"] > 0
    assert (
        all_weights(state).is_meta
        and memory["adam_mean"].is_meta
        and memory["replay_features"].is_meta
    )


@pytest.mark.parametrize(("make", "reads_per_update"), [(small_dqn, 0), (small_rainbow, 1)])
def test_an_update_waits_for_the_device_only_to_set_priorities(make, reads_per_update):
    def events(updates):
        oracle = make(episodes=400, episodes_per_update=400 // updates, target_interval=updates)
        return on_meta(model_of(oracle=oracle, meta_solver="Uniform"), 1)[1]

    few, many = events(4), events(40)
    assert many["updates"] - few["updates"] == 36
    assert abs(many["reads"] - few["reads"] - 36 * reads_per_update) <= 1


def test_a_checkpoint_whose_tensors_name_a_gpu_opens_and_resumes_on_the_cpu(monkeypatch, cli):
    model = fit(model_of(), 2)
    with monkeypatch.context() as patch:
        patch.setattr(torch.serialization, "location_tag", lambda _: "cuda:0")
        model.trainer.save_checkpoint("gpu.ckpt")
    assert b"cuda:0" in Path("gpu.ckpt").read_bytes()
    assert fpsro.load("gpu.ckpt").nash_conv() == model.state.metrics[-1]["nash_conv"]
    cli("fit", "--ckpt_path=gpu.ckpt", "--trainer.max_epochs=3", "--trainer.default_root_dir=on")
    assert fpsro.load("on").iteration == 3


@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
@pytest.mark.parametrize("make", [small_dqn, small_rainbow])
def test_a_run_moves_between_the_gpu_and_the_cpu(make):
    for iterations, accelerator in enumerate(["cuda", "cpu", "cuda"], 1):
        resumed = "run.ckpt" if iterations > 1 else None
        model = fit(
            model_of(oracle=make()), iterations, resumed, accelerator=accelerator, devices=1
        )
        model.trainer.save_checkpoint("run.ckpt")
        assert all_weights(model.state).device.type == accelerator
        assert np.isfinite(fpsro.load("run.ckpt").nash_conv())
