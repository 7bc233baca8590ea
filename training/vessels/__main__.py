"""Train the vessel filter and write its weights into the package: python -m training.vessels"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from napari_adaptive_snake.core.forces.vessel_filter import WEIGHTS
from napari_adaptive_snake.core.numerics.convolution import LANES

from .examples import SIDE, example

_BATCH, _CROP, _RIM = 6, 96, 6  # the rim of a crop sees padding, and is left out of the loss
_RATE = 0.02  # of the orthogonal updates; Adam's, for the rest, is a fifth of it
_WARM_UP = 100  # steps over which the rate rises, before it falls evenly to zero
_MOMENTUM, _DECAY = 0.9, 0.02  # Nesterov's, and the weights' for each unit of the rate
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # Muon's polynomial, of which five steps are enough
_SIDES = {"stem": 6, "to_quarter": 2, "to_eighth": 2, "head": 1} | dict.fromkeys(
    ("half", "quarter", "eighth", "bottom", "quarter_up", "half_up", "last"), 3
)


class VesselUNet(torch.nn.ModuleDict):
    """`vessel_filter.network_logits`, padded so that small crops are of use."""

    def __init__(self) -> None:
        super().__init__()
        for name, side in _SIDES.items():
            stride = 2 - side % 2
            layer = torch.nn.Conv2d(
                1 if name == "stem" else LANES,
                4 if name == "head" else LANES,
                side,
                stride,
                (side - stride) // 2,
            )
            torch.nn.init.kaiming_normal_(layer.weight, a=1 if name == "head" else 0.5)
            torch.nn.init.zeros_(layer.bias)
            self[f"{name}_layer"] = layer

    def through(self, planes: torch.Tensor, *names: str) -> torch.Tensor:
        for name in names:
            planes = self[f"{name}_layer"](planes).relu_()
        return planes

    def forward(self, seen: torch.Tensor) -> torch.Tensor:
        half = self.through(seen, "stem", "half")
        quarter = self.through(half, "to_quarter", "quarter")
        eighth = self.through(quarter, "to_eighth", "eighth", "bottom")
        quarter = self.through(quarter + functional.interpolate(eighth, None, 2), "quarter_up")
        half = self.through(half + functional.interpolate(quarter, None, 2), "half_up", "last")
        return functional.pixel_shuffle(self["head_layer"](half), 2)

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as `convolution.convolved` takes them."""
        found = {}
        for name in _SIDES:
            layer = self[f"{name}_layer"]
            rows = torch.vstack([layer.weight.permute(2, 3, 1, 0).flatten(0, 2), layer.bias])
            found[name] = functional.pad(rows, (0, LANES - rows.shape[1])).detach().half().numpy()
        return found


def orthogonal(matrices: torch.Tensor) -> torch.Tensor:
    """Bring all singular values near 1, by the Newton-Schulz steps of the Muon optimiser."""
    x = matrices / (matrices.norm(dim=(1, 2), keepdim=True) + 1e-12)
    a, b, c = _NEWTON_SCHULZ
    for _ in range(5):
        gram = x @ x.mT
        x = a * x + (c * gram @ gram + b * gram) @ x
    return x


def batch(examples: np.ndarray, rng: np.random.Generator) -> torch.Tensor:
    """Crops, turned and mirrored."""
    crops = []
    for k in rng.integers(len(examples), size=_BATCH):
        top, left = rng.integers(SIDE - _CROP + 1, size=2)
        crop = examples[k, :, top : top + _CROP, left : left + _CROP]
        crops.append(np.rot90(crop[:, :: rng.choice([-1, 1])], rng.integers(4), (1, 2)))
    return torch.from_numpy(np.ascontiguousarray(np.stack(crops))).float()


def train(examples: np.ndarray, steps: int, seed: int) -> VesselUNet:
    torch.manual_seed(seed)
    rng, network = np.random.default_rng(seed), VesselUNet().to(memory_format=torch.channels_last)
    square = [p for p in network.parameters() if p.shape[2:] == (3, 3)]
    rest = [p for p in network.parameters() if p.shape[2:] != (3, 3)]
    adam = torch.optim.Adam(rest, betas=(0.9, 0.99), fused=True)
    momentum, losses = torch.zeros(len(square), LANES, 9 * LANES), []
    for step in range(steps):
        rate = _RATE * min((step + 1) / _WARM_UP, 1 - step / steps)
        crops = batch(examples, rng)
        logits = network(crops[:, :1])[:, 0, _RIM:-_RIM, _RIM:-_RIM]
        _, cover, weight = crops[..., _RIM:-_RIM, _RIM:-_RIM].unbind(1)
        loss = functional.binary_cross_entropy_with_logits(logits, cover, weight)
        network.zero_grad()
        loss.backward()
        adam.param_groups[0]["lr"] = rate / 5
        adam.step()
        with torch.no_grad():
            gradient = torch.stack([p.grad.flatten(1) for p in square])
            momentum.lerp_(gradient, 1 - _MOMENTUM)
            changes = orthogonal(gradient.lerp(momentum, _MOMENTUM))
            for p, change in zip(square, changes, strict=True):
                p.mul_(1 - _DECAY * rate).sub_(change.view(p.shape), alpha=rate)
        losses.append(loss.item())
        if (step + 1) % 500 == 0:
            print(f"{step + 1}: loss {np.mean(losses[-500:]):.4f}, {time.process_time():.0f} s")
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--images", type=int, default=1500)
    parser.add_argument("--steps", type=int, default=18_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    asked = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    first = asked.seed * asked.images
    examples = np.stack([example(first + k) for k in range(asked.images)])
    print(f"Drew {len(examples)} images in {time.process_time():.0f} s")
    np.savez_compressed(asked.out, **train(examples, asked.steps, asked.seed).arrays())


if __name__ == "__main__":
    main()
