"""Fit the refinement's weights on generated images: python training/train.py OUT.npz

It starts from the released "unet-1". It is seeded, and needs Torch: pip install ".[train]".
Processors round differently, so another one gives weights that are as good but not the same.
"""

import argparse
import math
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from examples import Example, examples
from torch import Tensor

from napari_pam.nn import Network, shipped
from napari_pam.steps.refine.inputs import CONDITIONS, INPUT_VERSION, INPUTS
from napari_pam.teaching.muon import Muon
from napari_pam.teaching.unet import UNet

SCENES, STEPS = 2700, 26_000
BATCH, SIDE = 8, 80
RATE, DECAY, WARM_UP = 1.2e-3, 0.05, 200
#: The share of batches from volumes and movies.
DEEP = 0.2
#: After this share of the steps, `misleading` examples are left out. They teach the network to
#: take fine texture for noise.
POLISH = 0.8
#: Errors count by their logarithm, as in PSNR, from this many variances of the noise on. A lower
#: value favours smooth scenes, and the network then wipes out faint texture.
NEGLIGIBLE = 0.1
#: Without instructions for it, bfloat16 is emulated, and slower.
PRECISION = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32


def widened(network: Network) -> Network:
    """The first network, with weights of zero for the input and the condition that it lacks."""
    arrays = dict(network.arrays)
    arrays["enter.weight"] = np.insert(arrays["enter.weight"], [16] * 4, 0, axis=1)
    arrays["conditions.weight"] = np.pad(arrays["conditions.weight"], [(0, 0), (0, 1)])
    sizes = {"input_version": INPUT_VERSION, "inputs": INPUTS, "conditions": CONDITIONS}
    return Network(replace(network.description, **sizes), arrays)


def misleading(example: Example) -> bool:
    """Whether it has more noise than the network is told, and does not show the local level."""
    planes, conditions = example
    noise = planes[1].astype("f4") - planes[-2]
    return not conditions[-1] and np.average(noise**2, weights=planes[-1].astype("f4")) > 1.1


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


def losses(network: UNet, planes: Tensor, conditions: Tensor) -> Tensor:
    """The loss on a batch, and the pilot's."""
    wanted, weight = planes[:, -2].float(), planes[:, -1].float()
    with torch.autocast("cpu", enabled=PRECISION is torch.bfloat16):
        answer = network(planes[:, :-2].to(PRECISION), conditions)[:, 0]
    errors = torch.stack([answer - wanted, wanted]).square().mul(weight).mean(dim=(2, 3))
    return (errors / weight.mean(dim=(1, 2)) + NEGLIGIBLE).log().mean(dim=1)


def fit(network: UNet, found: list[Example], steps: int, out: Path) -> None:
    """Raise the mean PSNR of the crops, at a rate that falls to nothing."""
    rng = np.random.default_rng(0)
    network.to(memory_format=torch.channels_last)
    filters = [p for name, p in network.named_parameters() if p.ndim == 4 and "leave" not in name]
    others = [p for p in network.parameters() if all(p is not q for q in filters)]
    optimisers = [Muon(filters, DECAY), torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)]
    began, gains = time.perf_counter(), [[], []]
    for step in range(steps):
        if step in (0, int(POLISH * steps)):
            kept = [e for e in found if not step or not misleading(e)]
            pools = [[e for e in kept if (len(e.planes) > 7) == deep] for deep in (False, True)]
        deep = rng.random() < DEEP
        after, before = losses(network, *batch(rng, pools[deep]))
        network.zero_grad()
        after.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = RATE * min(
                step / WARM_UP, (1 - step / steps) / 0.9, 1
            )
            optimiser.step()
        gains[deep].append(10 / math.log(10) * (before - after).item())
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
    torch.set_num_threads(1)  # the maps are too small for more to pay
    fit(UNet.of(widened(shipped("unet-1"))), found, STEPS, out)
