"""The optimiser of the networks' filters."""

import torch


class Muon(torch.optim.Optimizer):
    """Momentum, with each layer's step made nearly orthogonal (Jordan et al. 2024).

    Torch's own takes matrices only, and these are filters.
    """

    def __init__(self, filters: list[torch.nn.Parameter], decay: float) -> None:
        super().__init__(filters, {"lr": 0.0, "decay": decay})

    @torch.no_grad()
    def step(self) -> None:
        group = self.param_groups[0]
        for p in group["params"]:
            mean = self.state[p].setdefault("mean", torch.zeros_like(p)).lerp_(p.grad, 0.07)
            x = _orthogonalised(p.grad.lerp(mean, 0.93).permute(0, 2, 3, 1).flatten(1))
            step = x.view(p.permute(0, 2, 3, 1).shape).permute(0, 3, 1, 2)
            p.mul_(1 - group["decay"] * group["lr"])
            p.sub_(step, alpha=0.2 * group["lr"] * x.shape[1] ** 0.5)


def _orthogonalised(x: torch.Tensor) -> torch.Tensor:
    """Five Newton-Schulz steps, taken on the Gram matrix, which is far smaller than `x`."""
    x = x / (x.norm() + 1e-12)
    gram, identity = x @ x.T, torch.eye(len(x))
    product = identity
    for _ in range(5):
        factor = torch.addmm(3.4445 * identity - 4.775 * gram, gram, gram, alpha=2.0315)
        gram, product = factor @ gram @ factor, factor @ product
    return product @ x
