"""Adam on one flat vector, with its state in a learner's memory."""

import torch
from torch import Tensor

from fpsro import _core

_NEGLIGIBLE = 1e-20
_STEPS_TO_UNDERFLOW = 200


class Adam:
    """Our kernel for float32 on the CPU; elsewhere torch's, without its optimiser's bookkeeping."""

    def __init__(
        self, weights: Tensor, memory: dict[str, Tensor], prefix: str = "", momentum: float = 0.9
    ) -> None:
        self.weights, self.momentum = weights, momentum
        keys = [f"{prefix}adam_{name}" for name in ("mean", "square", "steps")]
        for key, shape in zip(keys, (weights.shape, weights.shape, ()), strict=True):
            memory[key] = (
                memory[key].to(weights.device)
                if key in memory
                else weights.new_zeros(shape, dtype=weights.dtype if shape else torch.float32)
            )
        self.mean, self.square, self.steps = (memory[key] for key in keys)
        self._taken, self._arrays = 0, []
        if weights.is_cpu and weights.dtype == torch.float32:  # Views are slow to make.
            self._arrays = [
                x.detach().numpy() for x in (weights, self.mean, self.square, self.steps)
            ]

    def count_step(self) -> None:
        if self._taken % _STEPS_TO_UNDERFLOW == 0:
            # A dead unit's moments decay into denormals, on which processors are very slow.
            torch.hardshrink(self.mean, _NEGLIGIBLE, out=self.mean)
            torch.hardshrink(self.square, _NEGLIGIBLE * 1e-10, out=self.square)
        self._taken += 1
        steps = self._arrays[-1] if self._arrays else self.steps
        steps += 1

    def step(self, gradient: Tensor, learning_rate: float, clip: float | None = None) -> None:
        """Take a step, with the gradient scaled down to the norm `clip` if it is longer."""
        self.count_step()
        excess = gradient.dot(gradient).sqrt_().div_(clip).clamp_(min=1) if clip else None
        if self._arrays and gradient.dtype == torch.float32:
            weights, mean, square, steps = self._arrays
            scale = 1.0 if excess is None else 1 / float(excess)
            settings = float(steps), learning_rate, self.momentum, scale
            return _core.adam_step(weights, mean, square, gradient.detach().numpy(), *settings)
        if excess is not None and not (gradient.is_cpu or gradient.is_cuda):
            gradient, excess = gradient / excess, None  # Apple's kernel ignores `grad_scale`.
        torch._fused_adam_(
            [self.weights],
            [gradient],
            [self.mean],
            [self.square],
            [],
            [self.steps],
            lr=learning_rate,
            beta1=self.momentum,
            beta2=0.999,
            weight_decay=0.0,
            eps=1e-8,
            amsgrad=False,
            maximize=False,
            grad_scale=excess,
        )
