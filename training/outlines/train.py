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

from napari_pam.nn import Description, Network
from napari_pam.steps.outlines.inputs import OFFSETS
from napari_pam.teaching.fitting import Fitter, batch, blend
from napari_pam.teaching.unet import UNet

from .scenes import example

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
#: The last step of each round, and the rate that it starts with. It falls to 0 within the round.
ROUNDS = {28_000: 2e-3, 42_000: 9e-4}
DECAY, WARM_UP = 0.05, 100
#: One step in so many takes volumes.
VOLUME_EVERY = 5
#: Crops in a batch, and their side. The large ones show the coarse levels more than their padding.
BATCHES, VOLUME_BATCH = [(8, 80), (6, 96), (3, 128)], (8, 80)
#: How many planes and volumes are kept, and after how many steps the oldest is replaced.
POOLS, RENEWAL = (600, 90), (2, 25)


def rate(step: int) -> float:
    first = max((last for last in ROUNDS if last < step), default=0)
    last = min(last for last in ROUNDS if last >= step)
    return ROUNDS[last] * min((step - first) / WARM_UP, (last - step) / (last - first))


def train(out: Path) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    fitter = Fitter(UNet(DESCRIPTION), DECAY, memory=0.99)
    parts = [fitter.model, fitter.average, *fitter.optimisers]
    checkpoint, first = out.with_suffix(".pt"), 0
    if checkpoint.exists():
        first, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    pools = [deque(maxlen=size) for size in POOLS]
    for volume, (pool, every) in enumerate(zip(pools, RENEWAL, strict=True)):
        seeds = first // every + np.arange(pool.maxlen // 2)
        pool.extend(example(seed, bool(volume)) for seed in seeds)
    began, recent = time.process_time(), deque(maxlen=250)
    for step in range(first + 1, max(ROUNDS) + 1):
        for volume, (pool, every) in enumerate(zip(pools, RENEWAL, strict=True)):
            if step % every == 0:
                pool.append(example(step // every + pool.maxlen, bool(volume)))
        volume = step % VOLUME_EVERY == 0
        shape = VOLUME_BATCH if volume else BATCHES[step % len(BATCHES)]
        planes, conditions = batch(np.random.default_rng(step), pools[volume], *shape)
        recent.append(fitter.step(step, rate(step), planes, conditions))
        if step % recent.maxlen == 0:
            seconds = time.process_time() - began
            print(f"step {step}, {seconds:.0f} s: {np.mean(recent, 0).round(4)}", flush=True)
            torch.save((step, [part.state_dict() for part in parts]), out.with_suffix(".part"))
            out.with_suffix(".part").replace(checkpoint)
        if step in ROUNDS:
            fitter.weights().save(out.with_suffix(f".{step}.npz"))
    # The mean of the two rounds does better on real images than either.
    ends = (Network.load(out.with_suffix(f".{last}.npz")) for last in ROUNDS)
    UNet.of(blend(*ends, 0.5)).export().save(out)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    train(parser.parse_args().out)
