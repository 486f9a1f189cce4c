"""Placement on an accelerator, checked with the meta device where there is none."""

import functools
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
import torchgen
import yaml
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import fpsro
from fpsro.callbacks.diagnostics import Diagnose, Diagnostics
from fpsro.fitting.launch import present_accelerators
from fpsro.initializers import Distillation, EnsembleWarmStart, FisherFusion
from fpsro.oracles import PPO, ReweightedDQN
from fpsro.schedules import Anytime, SelfPlay
from tests.running import (
    ROOT,
    SMALL,
    advance,
    all_weights,
    as_run,
    fit,
    model_of,
    next_iteration,
    small_dqn,
    small_rainbow,
)

_aten = torch.ops.aten


@functools.cache
def missing_on_mps():
    """Return the operators that torch's own table gives no kernel on Apple's GPUs."""
    table = Path(torchgen.__file__).parent / "packaged/ATen/native/native_functions.yaml"
    entries = yaml.load(table.read_text(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    by_name = {entry["func"].partition("(")[0]: entry for entry in entries}

    def has_kernel(entry):
        keys = {key for listed in entry.get("dispatch", ()) for key in listed.split(", ")}
        if any(key == "MPS" or key.startswith("Composite") for key in keys):
            return True
        if "structured_delegate" in entry:
            return has_kernel(by_name[entry["structured_delegate"]])
        return not keys

    return {name for name, entry in by_name.items() if not has_kernel(entry)}


class MetaAsAccelerator(TorchDispatchMode):
    """Treats the meta device as a GPU: mixing it with the host fails, and reads are counted.

    So does all that fails on MPS: float64, and the operators that it lacks.
    """

    def __init__(self):
        super().__init__()
        self.events = Counter()

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
        on_device = any(tensor.is_meta for tensor in tensors)
        if on_device:
            assert func.name().removeprefix("aten::") not in missing_on_mps(), f"MPS has no {func}"
        if on_device and func is _aten._local_scalar_dense.default:
            self.events["reads"] += 1
            return 1.0
        if (
            on_device
            and func is _aten._to_copy.default
            and kwargs.get("device") == torch.device("cpu")
        ):
            self.events["reads"] += 1
            dtype = kwargs.get("dtype") or args[0].dtype
            assert dtype != torch.float64, "MPS has no float64 to convert to"
            return torch.rand(args[0].shape, dtype=dtype) + 0.1
        if on_device:
            assert all(tensor.is_meta or tensor.ndim == 0 for tensor in tensors), (
                f"{func} mixes devices"
            )
        if func.overloadpacket in (_aten.mm, _aten.addmm) and tensors[0].dtype != torch.float64:
            assert on_device, "a matrix product ran on the host"
        if func.overloadpacket is _aten._fused_adam_ and tensors[0].dtype != torch.float64:
            assert all(tensor.is_meta for tensor in tensors)
            assert kwargs.get("grad_scale") is None, "MPS ignores grad_scale"
            self.events["updates"] += 1
            return None
        result = func(*args, **kwargs)
        made = [leaf for leaf in tree_leaves(result) if isinstance(leaf, torch.Tensor)]
        assert not any(x.is_meta and x.dtype == torch.float64 for x in made), "MPS has no float64"
        return result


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


@pytest.mark.parametrize(
    ("fault", "message"),
    [(lambda x: x.take(x.long()), "no aten.take"), (lambda x: x.double(), "no float64")],
)
def test_the_stand_in_rejects_what_mps_lacks(fault, message):
    with MetaAsAccelerator(), pytest.raises(AssertionError, match=message):
        fault(torch.zeros(2, device="meta"))


def small_ppo(**changes):
    return PPO(episodes=40, hidden=[16], critic_hidden=[16], **changes)


STEPPED = {"node_limit": 0, "payoff_episodes": 5}
BLOTTO = str(ROOT / "configs/matrices/blotto.csv")
EVERY_ORACLE = {
    "DQN, clipped": lambda: model_of(oracle=small_dqn(episodes=80, gradient_clip=1.0)),
    "Rainbow, plain": lambda: model_of(oracle=small_rainbow(episodes=80, distributional=False)),
    "ReweightedDQN": lambda: model_of(oracle=ReweightedDQN(**SMALL), schedule="Smoothed"),
    "ReweightedDQN, stepped": lambda: model_of(oracle=ReweightedDQN(**SMALL), **STEPPED),
    "Exact": lambda: model_of(oracle="Exact", schedule=Anytime(turns=2)),
    "Exact, matrix": lambda: model_of(BLOTTO, oracle="Exact"),
    "MatrixStep": lambda: model_of(BLOTTO, diversity="DPP"),
    "GradientAscent": lambda: model_of("mixture", diversity="DPP"),
    "PPO": lambda: model_of(oracle=small_ppo(), diversity="PSD", schedule="League"),
    "PPO, stepped": lambda: model_of(oracle=small_ppo(), schedule="League", **STEPPED),
    "PPO, guided": lambda: model_of(oracle=small_ppo(), initializer=EnsembleWarmStart(start=0)),
    "PPO, distilled": lambda: model_of(
        oracle=small_ppo(), initializer=Distillation(episodes=5, steps=2, start=0)
    ),
    "PPO, ConvNet": lambda: model_of(
        "tic_tac_toe",
        oracle=small_ppo(network="ConvNet"),
        initializer=FisherFusion(episodes=5, start=0),
        **STEPPED,
    ),
}


@pytest.mark.parametrize("name", EVERY_ORACLE)
def test_every_oracle_trains_with_only_what_mps_has(name):
    model = EVERY_ORACLE[name]()
    state, _ = on_meta(model, 2)
    assert all_weights(state).is_meta
    if model.game.scorer:
        with MetaAsAccelerator():
            assert np.isfinite(as_run(model, state).nash_conv("fused"))


def test_the_diagnostics_too_need_only_what_mps_has():
    model = model_of(diagnostics=Diagnostics(True, (1,), True, True, True, episodes=20)).to("meta")
    diagnose = Diagnose()
    with MetaAsAccelerator():
        model.iteration = next_iteration(model)
        model.schedule.run(model.iteration)
        model.state = replace(model.iteration.finish(), metrics=({},), details=({},))
        diagnose.on_fit_start(None, model)
        diagnose.on_train_batch_end(None, model)
    assert {"shortfall_end", "fused_against_meta"} <= set(model.state.metrics[-1])


def test_a_fitted_models_members_follow_it_to_another_device():
    model = fit(model_of(), 1).to("meta")
    assert all_weights(model.run._state).is_meta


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


@pytest.mark.parametrize("gpu", ["cuda", "mps"])
@pytest.mark.parametrize("make", [small_dqn, small_rainbow, small_ppo])
def test_a_run_moves_between_the_gpu_and_the_cpu(make, gpu):
    if gpu not in present_accelerators():
        pytest.skip(f"needs a {gpu} device")
    for iterations, accelerator in enumerate([gpu, "cpu", gpu], 1):
        resumed = "run.ckpt" if iterations > 1 else None
        model = fit(
            model_of(oracle=make()), iterations, resumed, accelerator=accelerator, devices=1
        )
        model.trainer.save_checkpoint("run.ckpt")
        assert all_weights(model.state).device.type == accelerator
        assert np.isfinite(fpsro.load("run.ckpt").nash_conv())
