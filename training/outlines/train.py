"""Fit the outline network on generated scenes: cd training; python -m outlines.train OUT.npz

It is seeded, runs on one core, and resumes from the checkpoint OUT.pt if there is one. It needs
Torch: pip install ".[train]". Another processor rounds differently, and gives other weights.
"""

import argparse
import time
from collections import deque
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from napari_pam.nn import Description
from napari_pam.steps.outlines.inputs import OFFSETS
from napari_pam.teaching.muon import Muon
from napari_pam.teaching.unet import UNet

from .scenes import Example, example

DESCRIPTION = Description(
    input_version="outlines-1",
    inputs=3 + len(OFFSETS),
    outputs=("foreground", "depth", "contact", "fit", "size"),
    widths=(32, 64, 64, 96),
    encoder=(1, 1, 2, 3),
    decoder=(1, 1, 2),
    halo=64,
    conditions=3,
    hidden=16,
)
STEPS, RATE, DECAY, WARM_UP = 28_000, 2e-3, 0.05, 100
#: One step in so many takes volumes.
VOLUME_EVERY = 5
#: Crops in a batch, and their side. The large ones show the coarse levels more than their padding.
BATCHES, VOLUME_BATCH = [(8, 80), (6, 96), (3, 128)], (8, 80)
#: How many planes and volumes are kept, and after how many steps the oldest is replaced.
POOLS, RENEWAL = (600, 90), (2, 25)


def batch(
    rng: np.random.Generator, pool: deque[Example], count: int, side: int
) -> tuple[Tensor, Tensor]:
    """Crops of some examples, turned and mirrored at random."""
    crops, conditions = [], []
    for k in rng.integers(len(pool), size=count):
        planes, own = pool[k]
        y, x = (rng.integers(length - side + 1) for length in planes.shape[2:])
        crop = planes[rng.integers(len(planes)), :, y : y + side, x : x + side]
        crop = np.rot90(crop[..., :: rng.choice([1, -1])], rng.integers(4), (1, 2))
        if len(planes) > 1 and rng.random() < 0.5:  # upside down: the neighbours change places
            crop = crop[[0, 1, 2, 4, 3, 6, 5, *range(7, len(crop))]]
        crops.append(crop)
        conditions.append(own)
    return torch.from_numpy(np.array(crops)).float(), torch.from_numpy(np.array(conditions))


def losses(answer: Tensor, targets: Tensor) -> Tensor:
    """One for each output. The size counts only within objects."""
    wanted, log_size, weight = targets[:, :4], targets[:, 4], targets[:, 5:]
    weight = torch.cat([weight.expand(-1, 3, -1, -1), torch.ones_like(weight)], 1)
    entropy = binary_cross_entropy_with_logits(answer[:, :4], wanted, weight, reduction="none")
    misfit = smooth_l1_loss(answer[:, 4], log_size, reduction="none", beta=0.2) * wanted[:, 0]
    return torch.cat([entropy.mean((0, 2, 3)), misfit.mean()[None]])


def train(out: Path, steps: int) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    model = UNet(DESCRIPTION).to(memory_format=torch.channels_last)
    average = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(0.99))
    filters = [p for name, p in model.named_parameters() if p.ndim == 4 and "leave" not in name]
    others = [p for p in model.parameters() if all(p is not q for q in filters)]
    optimisers = [Muon(filters, DECAY), torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)]
    parts, checkpoint, first = [model, average, *optimisers], out.with_suffix(".pt"), 0
    if checkpoint.exists():
        first, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    pools = [deque(maxlen=size) for size in POOLS]
    for volume, (pool, every) in enumerate(zip(pools, RENEWAL, strict=True)):
        seeds = first // every + np.arange(pool.maxlen // 2)
        pool.extend(example(seed, bool(volume)) for seed in seeds)
    began, recent = time.process_time(), deque(maxlen=250)
    for step in range(first + 1, steps + 1):
        for volume, (pool, every) in enumerate(zip(pools, RENEWAL, strict=True)):
            if step % every == 0:
                pool.append(example(step // every + pool.maxlen, bool(volume)))
        volume = step % VOLUME_EVERY == 0
        shape = VOLUME_BATCH if volume else BATCHES[step % len(BATCHES)]
        planes, conditions = batch(np.random.default_rng(step), pools[volume], *shape)
        errors = losses(model(planes[:, :-6], conditions), planes[:, -6:])
        model.zero_grad()
        (errors @ torch.tensor([1, 2, 2, 0.4, 0.4])).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        for optimiser in optimisers:
            share = min(step / WARM_UP, 1 - step / steps)
            optimiser.param_groups[0]["lr"] = RATE * share
            optimiser.step()
        if step % 4 == 0:
            average.update_parameters(model)
        recent.append(errors.detach().numpy())
        if step % recent.maxlen == 0 or step == steps:
            seconds = time.process_time() - began
            print(f"step {step}, {seconds:.0f} s: {np.mean(recent, 0).round(4)}", flush=True)
            torch.save((step, [part.state_dict() for part in parts]), out.with_suffix(".part"))
            out.with_suffix(".part").replace(checkpoint)
            average.module.export().save(out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--steps", type=int, default=STEPS)
    train(**vars(parser.parse_args()))
