"""The guide's network in PyTorch. `core/guide/network.py` runs the same layers without it."""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from napari_adaptive_snake.core.guide.window import PLANES

_WIDTHS = (32, 48, 64, 128)  # at a half, a quarter, an eighth and a sixteenth of the window
_ON_THE_WAY_DOWN, _ON_THE_WAY_UP = (0, 1, 1, 2), (1, 1, 2)  # residual layers at each width
_FEATURES, _HIDDEN, _QUALITIES = 3, 64, 3
_USUAL_WEIGHT = 0.07  # the root mean square at which the steps and the decay of training balance


class Guide(nn.Module):
    """A U-Net that works at half resolution, and a small quality head of its prediction.

    Layers are named after what they do, and run in the order in which they are listed.
    """

    def __init__(self, maps: int = 1) -> None:
        super().__init__()
        layers: list[tuple[str, nn.Conv2d]] = []
        for level, width in enumerate(_WIDTHS):
            source, taps = (_WIDTHS[level - 1], 3) if level else (PLANES, 4)
            layers.append(("down", nn.Conv2d(source, width, taps, 2, 1)))
            layers += [_residual(width) for _ in range(_ON_THE_WAY_DOWN[level])]
        for level in reversed(range(len(_ON_THE_WAY_UP))):
            layers.append(("up", nn.Conv2d(_WIDTHS[level + 1], 4 * _WIDTHS[level], 1)))
            layers += [_residual(_WIDTHS[level]) for _ in range(_ON_THE_WAY_UP[level])]
        layers.append(("out", nn.Conv2d(_WIDTHS[0], 4 * maps, 1)))
        self.layers = nn.ModuleDict({f"{k:02}_{n}": c for k, (n, c) in enumerate(layers)})
        self.norms = nn.ModuleDict()
        for name, layer in self.layers.items():
            nn.init.kaiming_normal_(layer.weight)
            if name.endswith("out"):
                layer.weight.data *= 0.2
            else:
                layer.bias, self.norms[name] = None, nn.BatchNorm2d(layer.out_channels)
                self.norms[name].weight.data *= 1 if name.endswith("down") else 0.5
        self.quality_head = nn.Sequential(
            nn.Linear(_WIDTHS[-1] + _FEATURES, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, _QUALITIES)
        )

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Maps of logits, and the mean of the coarsest level, for the quality head."""
        skips, summary = [], None
        for name, layer in self.layers.items():
            if name.endswith("down"):
                skips.append(x)
                x = self.norms[name](layer(x)).relu_()
            elif name.endswith("same"):
                x = self.norms[name](layer(x)).add_(x).relu_()
            elif name.endswith("up"):
                summary = x.mean((2, 3)) if summary is None else summary
                x = (_spread(self.norms[name](layer(x))) + skips.pop()).relu_()
            else:
                x = functional.pixel_shuffle(layer(x), 2)
        return x, summary

    @torch.no_grad()
    def start_from(self, arrays: Mapping[str, np.ndarray], planes: Tensor) -> None:
        """Take weights as they ship, and part the norms from them by the statistics of a batch."""

        def take_statistics(norm: nn.Module, prompt: tuple[Tensor]) -> None:
            mean, variance = prompt[0].mean((0, 2, 3)), prompt[0].var((0, 2, 3))
            norm.bias += norm.weight * mean
            norm.weight *= (variance + norm.eps).sqrt()
            norm.running_mean[:], norm.running_var[:] = mean, variance

        for name, layer in self._named_layers().items():
            if name not in arrays:  # a detector has no quality head
                continue
            weight, bias = (torch.tensor(arrays[n]).float() for n in (name, f"{name}_bias"))
            if len(bias) < len(layer.weight):  # a detector's maps start faint, from the guide's one
                copies = len(layer.weight) // len(bias)
                weight, bias = 0.2 * weight.repeat(1, 1, 1, copies), 0.2 * bias.repeat(copies)
            layer.weight[:] = weight.permute(3, 2, 0, 1) if weight.ndim == 4 else weight.T
            if name in self.norms:
                gain = layer.weight.square().mean((1, 2, 3)).sqrt() / _USUAL_WEIGHT + 1e-12
                layer.weight /= gain[:, None, None, None]
                self.norms[name].weight[:], self.norms[name].bias[:] = gain, bias
            else:
                layer.bias[:] = bias
        hooks = [norm.register_forward_pre_hook(take_statistics) for norm in self.norms.values()]
        self(planes)
        for hook in hooks:
            hook.remove()

    def _named_layers(self) -> dict[str, nn.Module]:
        return {
            **self.layers,
            "judge_hidden": self.quality_head[0],
            "judge_out": self.quality_head[2],
        }

    def arrays(self) -> dict[str, np.ndarray]:
        """The weights as they ship: norms folded in, halves, (row, column, source, target)."""
        out = {}
        for name, layer in self._named_layers().items():
            if name in self.norms:
                layer = fuse_conv_bn_eval(deepcopy(layer).eval(), deepcopy(self.norms[name]).eval())
            weight = layer.weight.permute(2, 3, 1, 0) if layer.weight.ndim == 4 else layer.weight.T
            out[name], out[f"{name}_bias"] = weight, layer.bias
        return {name: a.detach().contiguous().to(torch.float16).numpy() for name, a in out.items()}


def _residual(width: int) -> tuple[str, nn.Conv2d]:
    return "same", nn.Conv2d(width, width, 3, 1, 1)


def _spread(x: Tensor) -> Tensor:
    """Each quarter of the channels becomes one of four pixels."""
    batch, channels, height, width = x.shape
    x = x.permute(0, 2, 3, 1).reshape(batch, height, width, 2, channels // 2).transpose(2, 3)
    return x.reshape(batch, 2 * height, 2 * width, channels // 4).permute(0, 3, 1, 2)
