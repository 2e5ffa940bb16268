"""Fit the refinement's weights on generated images: python training/train.py OUT.npz

It is seeded, and needs Torch: pip install ".[train]". Processors round differently, so another one
gives weights that are as good but not the same.
"""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from examples import Example, examples
from torch import Tensor

from napari_pam.nn import Description
from napari_pam.steps.refine.inputs import CONDITIONS, INPUT_VERSION, INPUTS
from napari_pam.teaching.muon import Muon
from napari_pam.teaching.unet import UNet

DESCRIPTION = Description(
    INPUT_VERSION,
    INPUTS,
    outputs=("correction",),
    widths=(32, 64, 64),
    encoder=(1, 1, 4),
    decoder=(2, 1),
    halo=48,
    conditions=CONDITIONS,
    hidden=32,
)
SCENES, STEPS = 2800, 18_000
BATCH, SIDE = 16, 80
RATE, DECAY, WARM_UP = 2e-3, 0.1, 200
#: The share of batches from volumes and movies.
DEEP = 0.3
#: Errors count by their logarithm, as in PSNR, from this many variances of the noise on. A lower
#: value favours smooth scenes, and the network then wipes out faint texture.
NEGLIGIBLE = 0.1
#: Without instructions for it, bfloat16 is emulated, and slower.
PRECISION = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32


def batch(rng: np.random.Generator, pool: list[Example]) -> tuple[Tensor, Tensor]:
    """Crops of some examples, turned and mirrored at random."""
    crops, conditions = [], []
    for k in rng.integers(len(pool), size=BATCH):
        planes, own = pool[k]
        y, x = (rng.integers(length - SIDE + 1) for length in planes.shape[1:])
        crop = planes[:, y : y + SIDE, x : x + SIDE][
            :, :: rng.choice([1, -1]), :: rng.choice([1, -1])
        ]
        if rng.random() < 0.5:
            crop, own = crop.swapaxes(1, 2), np.r_[own[2:4], own[:2], own[4:]]
        crops.append(crop)
        conditions.append(own)
    return torch.from_numpy(np.array(crops)), torch.from_numpy(np.array(conditions))


def gradients(
    network: UNet, planes: Tensor, conditions: Tensor
) -> tuple[tuple[Tensor, ...], float]:
    """Of the loss on a batch, and by how many dB that lies under the pilot's."""
    wanted, weight = planes[:, -2].float(), planes[:, -1].float()
    with torch.autocast("cpu", enabled=PRECISION is torch.bfloat16):
        answer = network(planes[:, :-2].to(PRECISION), conditions)[:, 0]
    errors = torch.stack([answer - wanted, wanted]).square().mul(weight).mean(dim=(2, 3))
    after, before = (errors / weight.mean(dim=(1, 2)) + NEGLIGIBLE).log().mean(dim=1)
    slopes = torch.autograd.grad(after, list(network.parameters()))
    return slopes, 10 / math.log(10) * (before - after).item()


def fit(network: UNet, found: list[Example], steps: int, out: Path) -> None:
    """Raise the mean PSNR of the crops, at a rate that falls to nothing.

    The maps are too small for Torch's own threads to pay, so each of two takes half a batch.
    """
    rng, threads = np.random.default_rng(0), ThreadPoolExecutor(2)
    pools = [[e for e in found if (len(e.planes) > 6) == deep] for deep in (False, True)]
    network.to(memory_format=torch.channels_last)
    filters = [p for name, p in network.named_parameters() if p.ndim == 4 and "leave" not in name]
    others = [p for p in network.parameters() if all(p is not q for q in filters)]
    optimisers = [Muon(filters[::2], DECAY), Muon(filters[1::2], DECAY)]
    optimisers.append(torch.optim.Adam(others, betas=(0.9, 0.99), fused=True))
    began, gains = time.perf_counter(), [[], []]
    for step in range(steps):
        deep = rng.random() < DEEP
        halves = (part.chunk(2) for part in batch(rng, pools[deep]))
        slopes, gained = zip(*threads.map(partial(gradients, network), *halves), strict=True)
        for p, first, second in zip(network.parameters(), *slopes, strict=True):
            p.grad = torch.lerp(first, second, 0.5, out=torch.empty_like(p))
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        rate = RATE * min(step / WARM_UP, 1, (1 - step / steps) / 0.8)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
        list(threads.map(lambda optimiser: optimiser.step(), optimisers))
        gains[deep] += gained
        if (step + 1) % 500 == 0:
            flat, solid = (np.mean(own[-700:]) for own in gains)
            print(
                f"step {step + 1}, {time.perf_counter() - began:.0f} s: the loss is {flat:.2f} dB "
                f"under the pilot's in planes, {solid:.2f} in volumes and movies",
                flush=True,
            )
            network.export().save(out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    out = parser.parse_args().out
    with ProcessPoolExecutor(2) as workers:
        found = [e for own in workers.map(examples, range(SCENES), chunksize=20) for e in own]
    torch.set_num_threads(1)
    torch.manual_seed(0)
    fit(UNet(DESCRIPTION), found, STEPS, out)
