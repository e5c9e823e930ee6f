"""Muon (Jordan et al. 2024) for the hidden convolutions, and Adam for the rest.

PyTorch's own Muon takes only matrices.
"""

from concurrent.futures import Executor
from functools import partial

import torch
from torch import Tensor, nn

from .precision import FAST_TYPE

_MOMENTUM, _WEIGHT_DECAY = 0.93, 0.08
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)


class Optimiser:
    def __init__(self, network: nn.Module) -> None:
        def is_hidden(name: str, weight: Tensor) -> bool:
            return weight.ndim > 1 and not name.startswith(
                ("embedding", "shifts", "maps", "readout.estimates")
            )

        named = list(network.named_parameters())
        self.hidden = [weight for name, weight in named if is_hidden(name, weight)]
        self.momenta = [torch.zeros_like(weight) for weight in self.hidden]
        rest = [weight for name, weight in named if not is_hidden(name, weight)]
        self.adam = torch.optim.Adam(rest, betas=(0.9, 0.98))

    def step(self, rate: float, pool: Executor) -> None:
        self.adam.param_groups[0]["lr"] = rate
        updates = pool.map(partial(_update, rate), self.hidden, self.momenta)
        self.adam.step()
        list(updates)

    def state(self) -> dict:
        return {"momenta": self.momenta, "adam": self.adam.state_dict()}

    def restore(self, state: dict) -> None:
        self.momenta = state["momenta"]
        self.adam.load_state_dict(state["adam"])


@torch.no_grad()
def _update(rate: float, weight: Tensor, momentum: Tensor) -> None:
    momentum.lerp_(weight.grad, 1 - _MOMENTUM)
    update = _orthogonalised(weight.grad.lerp(momentum, _MOMENTUM).flatten(1))
    # At this scale an update is as large as Adam's, so that one rate serves both.
    weight.mul_(1 - rate * _WEIGHT_DECAY)
    weight.sub_(update.view(weight.shape), alpha=rate * 0.2 * max(update.shape) ** 0.5)


def _orthogonalised(matrix: Tensor) -> Tensor:
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T.contiguous()
    a, b, c = _NEWTON_SCHULZ
    matrix = (matrix / (matrix.norm() + 1e-12)).to(FAST_TYPE)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix.float()
