"""The networks of `nn`, in Torch."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, pixel_shuffle, pixel_unshuffle, relu

from ..nn.network import Description, Network, entrance


class Blocks(nn.ModuleList):
    """Residual blocks: convolutions that each add their rectified output to their input."""

    def __init__(self, count: int, channels: int) -> None:
        super().__init__(nn.Conv2d(channels, channels, 3, padding=1) for _ in range(count))

    def forward(self, x: Tensor) -> Tensor:
        for layer in self:
            x = x + relu(layer(x))
        return x


class UNet(nn.Module):
    """A network of this description, with random weights."""

    def __init__(self, description: Description) -> None:
        super().__init__()
        self.description, widths = description, description.widths
        if description.conditions:
            self.conditions = nn.Linear(description.conditions, description.hidden)
        self.enter = nn.Conv2d(4 * description.inputs, widths[0], 3, padding=1)
        for level, width in enumerate(widths):
            if level:
                self.add_module(entrance(level), nn.Conv2d(widths[level - 1], width, 2, 2))
            if description.conditions:
                self.add_module(f"{entrance(level)}_shift", nn.Linear(description.hidden, width))
            self.add_module(f"encode{level}", Blocks(description.encoder[level], width))
        for level, blocks in enumerate(description.decoder):
            coarse, fine = widths[level + 1], widths[level]
            self.add_module(f"up{level}", nn.ConvTranspose2d(coarse, fine, 2, 2))
            self.add_module(f"decode{level}", Blocks(blocks, fine))
        self.leave = nn.Conv2d(widths[0], 4 * len(description.outputs), 1)
        with torch.no_grad():  # the outputs start near zero
            self.leave.weight *= 0.05
            self.leave.bias.zero_()

    @classmethod
    def of(cls, network: Network) -> "UNet":
        """With the weights of `network`, to train it further."""
        model = cls(network.description)
        model.load_state_dict({name: torch.tensor(x) for name, x in network.arrays.items()})
        return model

    def export(self) -> Network:
        """For the runner, and to be saved. The weights are rounded to float16."""
        arrays = {name: x.half().contiguous().numpy() for name, x in self.state_dict().items()}
        return Network(self.description, arrays)

    def forward(self, planes: Tensor, conditions: Tensor | None = None) -> Tensor:
        """(batch, outputs, Y, X) from (batch, inputs, Y, X), whose sides the stride divides.

        Inputs that are left out at the end count as zero.
        """
        layer, skips = self.get_submodule, []
        x = pixel_unshuffle(planes, 2).contiguous(memory_format=torch.channels_last)
        x = conv2d(x, self.enter.weight[:, : x.shape[1]], self.enter.bias, padding=1)
        hidden = relu(self.conditions(conditions)) if self.description.conditions else None
        for level in range(len(self.description.widths)):
            if level:
                x = layer(entrance(level))(x)
            if hidden is not None:
                x = x + layer(f"{entrance(level)}_shift")(hidden)[..., None, None]
            x = layer(f"encode{level}")(x)
            skips.append(x)
        for level in reversed(range(len(self.description.decoder))):
            x = layer(f"decode{level}")(skips[level] + layer(f"up{level}")(x))
        return pixel_shuffle(self.leave(x).float(), 2)
