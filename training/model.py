"""The network of `napari_pam.steps.refine.network`, in Torch."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, pixel_shuffle, pixel_unshuffle, relu

from napari_pam.steps.refine.inputs import CONDITIONS, NEIGHBOURS

INPUTS = 4 + len(NEIGHBOURS)
FINE, COARSE, HIDDEN = 32, 64, 32


class Blocks(nn.ModuleList):
    """Convolutions that each add their rectified output to their input."""

    def __init__(self, count: int, channels: int) -> None:
        super().__init__(nn.Conv2d(channels, channels, 3, padding=1) for _ in range(count))

    def forward(self, x: Tensor) -> Tensor:
        for layer in self:
            x = x + relu(layer(x))
        return x


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.conditions = nn.Linear(CONDITIONS, HIDDEN)
        self.enter_shift = nn.Linear(HIDDEN, FINE)
        self.down1_shift, self.down2_shift = nn.Linear(HIDDEN, COARSE), nn.Linear(HIDDEN, COARSE)
        self.enter = nn.Conv2d(4 * INPUTS, FINE, 3, padding=1)
        self.encode0, self.down1 = Blocks(1, FINE), nn.Conv2d(FINE, COARSE, 2, 2)
        self.encode1, self.down2 = Blocks(1, COARSE), nn.Conv2d(COARSE, COARSE, 2, 2)
        self.encode2 = Blocks(4, COARSE)
        self.up1, self.decode1 = nn.ConvTranspose2d(COARSE, COARSE, 2, 2), Blocks(1, COARSE)
        self.up0, self.decode0 = nn.ConvTranspose2d(COARSE, FINE, 2, 2), Blocks(2, FINE)
        self.leave = nn.Conv2d(FINE, 4, 1)
        with torch.no_grad():  # it starts from the pilot
            self.leave.weight *= 0.05
            self.leave.bias.zero_()

    def forward(self, planes: Tensor, conditions: Tensor) -> Tensor:
        """The correction (batch, Y, X) for planes (batch, inputs, Y, X), of 4 inputs or of all."""
        hidden = relu(self.conditions(conditions))

        def shift(layer: nn.Linear) -> Tensor:
            return layer(hidden)[..., None, None]

        folded = pixel_unshuffle(planes, 2).contiguous(memory_format=torch.channels_last)
        fine = conv2d(folded, self.enter.weight[:, : folded.shape[1]], self.enter.bias, padding=1)
        fine = self.encode0(fine + shift(self.enter_shift))
        middle = self.encode1(self.down1(fine) + shift(self.down1_shift))
        coarse = self.encode2(self.down2(middle) + shift(self.down2_shift))
        middle = self.decode1(middle + self.up1(coarse))
        fine = self.decode0(fine + self.up0(middle))
        return pixel_shuffle(self.leave(fine).float(), 2)[:, 0]
