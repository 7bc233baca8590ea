"""Train the guide or the detector. Run it again with the same arguments to resume.

python -m training.guide FOLDER [--detector]
"""

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from benchmarks.reference import load_cases
from napari_adaptive_snake.core.guide.network import QUALITY_HEAD, WEIGHTS
from napari_adaptive_snake.core.learning import detector
from napari_adaptive_snake.core.learning.targets import MAPS

from .crowds import CrowdSampler
from .model import Guide
from .optimiser import Muon
from .sampler import EpisodeSampler
from .scenes import REAL, Scenes

_STEPS = 15_000
_CHECKPOINT_STEPS = 500  # steps between checkpoints
_RATE, _DECAY = 1.5e-3, 0.08
_WARM_UP = 100
_COOLING = 0.85  # the last share of the steps, over which the rate falls to zero
_REPORTED = ("click fitted", "box first", "lasso first", "corrected", "followed", "foreground")
_MEMORY = 0.995  # of the running mean of the weights, which is what ships


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cases.py and data/train")
    parser.add_argument("--detector", action="store_true", help="train that, and not the guide")
    parser.add_argument("--out", type=Path, help="default: the package's weights")
    parser.add_argument("--checkpoint", type=Path, help="default: in build/")
    parser.add_argument("--steps", type=int, default=_STEPS)
    parser.add_argument("--start", type=Path, help="weights to go on from")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--without", nargs="*", default=[], choices=REAL, help="kinds to leave out")
    parser.add_argument("--rate", type=float, default=_RATE, help="the highest learning rate")
    parser.add_argument(
        "--shares",
        nargs="*",
        default=[],
        metavar="KIND=SHARE",
        help="of all scenes, if not the usual",
    )
    arguments = parser.parse_args()
    arguments.out = arguments.out or (detector.WEIGHTS if arguments.detector else WEIGHTS)
    arguments.checkpoint = arguments.checkpoint or Path("build", f"{arguments.out.stem}.pt")
    return arguments


def schedule(step: int, steps: int) -> float:
    """The share of the learning rate at a step, counted from 1. It rises, holds and falls."""
    return min(step / _WARM_UP, 1, (1 - (step - 1) / steps) / _COOLING)


def main() -> None:
    arguments = parse()
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    shares = REAL | {k: float(share) for k, share in (one.split("=") for one in arguments.shares)}
    kinds = {kind: shares[kind] for kind in shares if kind not in arguments.without}
    scenes = Scenes(load_cases(arguments.folder), kinds, np.random.default_rng(arguments.seed))

    sampler = CrowdSampler if arguments.detector else EpisodeSampler
    guide = Guide(MAPS if arguments.detector else 1).to(memory_format=torch.channels_last)
    if arguments.start:
        batch = sampler(scenes, np.random.default_rng(arguments.seed)).batch()
        guide.start_from(dict(np.load(arguments.start)), batch)
    mean = AveragedModel(guide, multi_avg_fn=get_ema_multi_avg_fn(_MEMORY), use_buffers=True)
    inner = [layer.weight for layer in guide.layers.values()][:-1]
    rest = [p for p in guide.parameters() if not any(p is weight for weight in inner)]
    optimisers = [Muon(inner, _RATE, _DECAY), torch.optim.AdamW(rest, _RATE, (0.9, 0.99))]
    parts, done = [guide, mean, *optimisers], 0
    if arguments.checkpoint.exists():
        done, *states = torch.load(arguments.checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    while done < arguments.steps:
        began = time.perf_counter()
        batches = sampler(scenes, np.random.default_rng([arguments.seed, done]))
        for _ in range(min(_CHECKPOINT_STEPS, arguments.steps - done)):
            guide.zero_grad()
            batches.loss(guide).backward()
            torch.nn.utils.clip_grad_norm_(guide.parameters(), 2.0)
            done += 1
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = arguments.rate * schedule(done, arguments.steps)
                optimiser.step()
            mean.update_parameters(guide)

        arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
        draft = arguments.checkpoint.with_suffix(".part")
        torch.save([done, *(part.state_dict() for part in parts)], draft)
        draft.replace(arguments.checkpoint)
        arrays = mean.module.arrays()
        if arguments.detector:  # It needs no quality head.
            arrays = {name: a for name, a in arrays.items() if not name.startswith(QUALITY_HEAD)}
        np.savez_compressed(arguments.out, **arrays)
        print(f"{done} steps, {time.perf_counter() - began:.0f} s. Mean IoU of the examples:")
        for kind in [*kinds, "drawn"]:
            seen = {step: batches.ious[f"{kind} {step}"] for step in _REPORTED}
            scores = (f"{step} {np.mean(s):.3f} ({len(s)})" for step, s in seen.items() if s)
            print(f"  {kind}: {', '.join(scores)}", flush=True)


if __name__ == "__main__":
    main()
