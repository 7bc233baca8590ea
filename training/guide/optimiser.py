"""Momentum whose steps are made orthogonal (Muon; Jordan and others, 2024).

PyTorch's own takes no convolutions, and works in bfloat16 even where that is only emulated.
"""

from collections.abc import Iterable

import torch

from .precision import mixed_precision

_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.775, 2.0315)  # the published Newton-Schulz coefficients
_ROUNDS = 4
_LIKE_ADAM = 0.2  # the root mean square of a step, so that one learning rate serves both


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[torch.Tensor], lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            if not self.state[weight]:
                self.state[weight]["momentum"] = torch.zeros_like(weight)
            momentum = self.state[weight]["momentum"].lerp_(weight.grad, 1 - _MOMENTUM)
            ahead = weight.grad.lerp(momentum, _MOMENTUM).permute(0, 2, 3, 1)
            with mixed_precision():
                step = _orthogonal(ahead.reshape(len(weight), -1))
            length = group["lr"] * _LIKE_ADAM * max(step.shape) ** 0.5
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.sub_(step.reshape(ahead.shape).permute(0, 3, 1, 2), alpha=length)


def _orthogonal(x: torch.Tensor) -> torch.Tensor:
    if len(x) > x.shape[1]:
        return _orthogonal(x.T).T
    a, b, c = _QUINTIC
    x = x / (x.norm() + 1e-12)
    for _ in range(_ROUNDS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=b, alpha=c), x, beta=a)
    return x
