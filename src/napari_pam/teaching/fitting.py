"""Gradient descent on the outline network, for its first training and for teaching alike."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from .. import nn
from .muon import Muon
from .targets import TARGETS, Example
from .unet import UNet

#: How much each output counts: foreground, depth, contact, fit and size.
SHARES = 1, 2, 2, 0.4, 0.4


class Fitter:
    """A model with its optimisers, and a running mean of its weights that forgets by `memory`."""

    def __init__(self, model: UNet, decay: float, memory: float) -> None:
        self.model = model.to(memory_format=torch.channels_last)
        self.average = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(memory))
        filters = [p for name, p in model.named_parameters() if p.ndim == 4 and "leave" not in name]
        others = [p for p in model.parameters() if all(p is not q for q in filters)]
        adam = torch.optim.Adam(others, betas=(0.9, 0.99), fused=True)
        self.optimisers = [Muon(filters, decay), adam]

    def step(self, number: int, rate: float, planes: Tensor, conditions: Tensor) -> np.ndarray:
        """Learn from a `batch`, and return the loss of each output."""
        errors = losses(self.model(planes[:, :-TARGETS], conditions), planes[:, -TARGETS:])
        self.model.zero_grad()
        (errors @ torch.tensor(SHARES)).backward()
        torch.nn.utils.clip_grad_norm_(self.model.parameters(), 1.0)
        for optimiser in self.optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
        if number % 4 == 0:
            self.average.update_parameters(self.model)
        return errors.detach().numpy()

    def weights(self) -> nn.Network:
        return self.average.module.export()


def blend(first: nn.Network, second: nn.Network, share: float) -> nn.Network:
    """The mean of two networks' weights, of which the second has this `share`."""
    arrays = {
        name: (1 - share) * x.astype(np.float32) + share * second.arrays[name].astype(np.float32)
        for name, x in first.arrays.items()
    }
    return nn.Network(first.description, arrays)


def batch(
    rng: np.random.Generator, pool: Sequence[Example], count: int, side: int
) -> tuple[Tensor, Tensor]:
    """Crops of some examples, turned and mirrored at random, and their conditions."""
    crops, conditions = [], []
    for k in rng.integers(len(pool), size=count):
        planes, own = pool[k]
        y, x = (rng.integers(length - side + 1) for length in planes.shape[2:])
        crop = planes[rng.integers(len(planes)), :, y : y + side, x : x + side]
        crop = np.rot90(crop[..., :: rng.choice([1, -1])], int(rng.integers(4)), (1, 2))
        if own[1] and rng.random() < 0.5:  # a volume upside down: the neighbours change places
            crop = crop[[0, 1, 2, 4, 3, 6, 5, *range(7, len(crop))]]
        crops.append(crop)
        conditions.append(own)
    return torch.from_numpy(np.array(crops)).float(), torch.from_numpy(np.array(conditions))


def losses(answer: Tensor, targets: Tensor) -> Tensor:
    """One for each output. The size counts only within objects."""
    wanted, log_size, weights = targets[:, :4], targets[:, 4], targets[:, [5, 5, 5, 6]]
    entropy = binary_cross_entropy_with_logits(answer[:, :4], wanted, weights, reduction="none")
    misfit = smooth_l1_loss(answer[:, 4], log_size, reduction="none", beta=0.2)
    misfit = misfit * wanted[:, 0] * weights[:, 3]
    return torch.cat([entropy.mean((0, 2, 3)), misfit.mean()[None]])
