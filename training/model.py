"""A small residual U-Net that answers a mirror image with the mirrored answer.

Most channels come in fours that swap places when the image is mirrored in x or y, and the rest stay as they
are (a group convolution; Cohen and Welling 2016). That holds as long as the weights are symmetric, so the
network itself is an ordinary one and `symmetrise` is applied to its weights and gradients.

Every convolution lies in the plane, which CPUs do fastest. Slices meet because some channels are handed to
the slice above and some to the slice below (as the frames of a film in Lin et al. 2019). There is no stride
along z, and features are blurred before a stride in the plane (Zhang 2019), so a crop changes little.
"""

from functools import cache

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from neura_desktop.spines.network.interface import Estimate, Map
from neura_desktop.spines.network.probes import SURROUNDINGS, corners
from neura_desktop.spines.network.readout import LEVEL_STRIDES, POOLS, described, estimated, pools

from .resampling import doubled, halved, handed_on

WIDTHS = (32, 64, 96)
_CHANNELS, _CONDITIONS, _EMBEDDED = 3, 4, 48
_ORIENTED, _HIDDEN, _TOLD = 192, 192, 32
_RARE = -5.0
"""The logit at which the maps start: nearly every voxel is background."""
_TYPICAL = {
    "VOLUME": -3,
    "VOLUME_ERROR": -0.5,
    "SHAFT_ERROR": -1.5,
    "HEAD_DIAMETER": -0.8,
    "NECK_DIAMETER": -2,
    "SHAFT_RADIUS": -1,
    "LATERAL_FWHM": -1.2,
}


class Layer(nn.Module):
    """A convolution that knows how many of its inputs and outputs come in fours."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        size: int = 1,
        stride: int = 1,
        gain: float = 1.0,
        fours: tuple[int, int] | None = None,
    ) -> None:
        super().__init__()
        self.stride, self.padding = stride, (size - stride) // 2
        self.fours = fours or (_in_fours(inputs), _in_fours(outputs))
        weight = self.symmetric(torch.randn(outputs, inputs, size, size))
        self.weight = nn.Parameter(weight / weight.std() * gain * (2 / weight[0].numel()) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, features: Tensor) -> Tensor:
        return functional.conv2d(features, self.weight, self.bias, self.stride, self.padding)

    def symmetric(self, values: Tensor) -> Tensor:
        for axis in (1, 2):
            mirrored = values[_partners(len(values), self.fours[1], axis)]
            if values.ndim > 1:
                mirrored = mirrored[:, _partners(values.shape[1], self.fours[0], axis)].flip(-axis)
            values = (values + mirrored) / 2
        return values


def _in_fours(channels: int) -> int:
    return channels * 3 // 16 * 4


@cache
def _partners(channels: int, fours: int, axis: int) -> Tensor:
    order = torch.arange(channels)
    return torch.where(order < fours, order ^ axis, order)


class Block(nn.Module):
    """`reach` is how many slices away its channels are handed."""

    def __init__(self, width: int, reach: int = 1) -> None:
        super().__init__()
        self.first, self.second = Layer(width, width, 3, gain=0.8), Layer(width, width, 3, gain=0.2)
        self.handed, self.reach = width // 12 * 4, reach

    def forward(self, features: Tensor, depth: int) -> Tensor:
        hidden = handed_on(self.first(features).relu_(), depth, self.handed, self.reach)
        # No rectifier on the sum: it would close for good, and cut off the levels below.
        return self.second(hidden) + features


class Readout(nn.Module):
    """The weights of `network.readout`."""

    def __init__(self) -> None:
        super().__init__()

        def plain(inputs: int, outputs: int, gain: float) -> Layer:
            return Layer(inputs, outputs, gain=gain, fours=(0, 0))

        self.levels = nn.ModuleList(
            Layer(width, _ORIENTED, gain=0.25, fours=(_in_fours(width), _ORIENTED)) for width in WIDTHS
        )
        self.features = Layer(_ORIENTED, _HIDDEN, gain=0.4, fours=(_ORIENTED, 0))
        self.surroundings, self.own = plain(SURROUNDINGS, _HIDDEN, 1), plain(_HIDDEN, _HIDDEN, 0.8)
        self.told = nn.ModuleList(plain(_HIDDEN, _TOLD, 0.7) for _ in POOLS)
        self.heard = nn.ModuleList(plain(_TOLD, _HIDDEN, 0.3) for _ in POOLS)
        self.middle, self.last = plain(_HIDDEN, _HIDDEN, 0.3), plain(_HIDDEN, _HIDDEN, 0.3)
        self.estimates = plain(_HIDDEN, len(Estimate), 0.03)
        self.estimates.bias.data += torch.tensor([_TYPICAL.get(entry.name, 0.0) for entry in Estimate])

    def matrices(self) -> dict[str, Tensor]:
        return {name: values.squeeze() for name, values in self.named_parameters()}

    def forward(
        self,
        levels: list[Tensor],
        probes: list[np.ndarray],
        surroundings: np.ndarray,
        voxels: list[np.ndarray],
    ) -> Tensor:
        """The estimates at the probes of all examples, whose voxels have these sizes."""
        depth, sampled = len(levels[0]) // len(probes), []
        numbers = np.repeat(np.arange(len(probes)), [len(each) for each in probes])
        together = np.vstack(probes)
        for level, stride in zip(levels, LEVEL_STRIDES, strict=True):
            (z, y, x), shares = corners(together[:, :3], (depth, *level.shape[2:]), stride)
            rows = torch.from_numpy(
                ((numbers[:, None] * depth + z) * level.shape[2] + y) * level.shape[3] + x
            )
            cells = (
                level.movedim(1, -1).flatten(0, 2).index_select(0, rows.flatten()).unflatten(0, rows.shape)
            )
            sampled.append((cells * torch.from_numpy(shares)[..., None]).sum(dim=1))
        together[:, :3] *= np.array(voxels)[numbers]
        # Out of each other's hearing, and away from 0, where a KDTree needs the denormals that are off.
        together[:, :3] += 1000 * (1 + numbers[:, None])
        heard = [torch.from_numpy(pool.toarray()) for pool in pools(together, together)]
        weights = self.matrices()
        descriptions = described(weights, sampled, torch.from_numpy(surroundings))
        return estimated(weights, descriptions, descriptions, heard)


class Network(nn.Module):
    """Images are (slice, 3, y, x): stacks of `depth` slices, one after the other; once exported, one."""

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.embedding = Layer(_CONDITIONS, _EMBEDDED, fours=(0, 0))
        self.shifts = nn.ModuleList(
            Layer(_EMBEDDED, width, gain=0.2, fours=(0, _in_fours(width))) for width in WIDTHS
        )
        self.stem = Layer(3 * _CHANNELS, fine, 4, 2, gain=0.7, fours=(0, _in_fours(fine)))
        self.fine_down = Layer(fine, fine, 3, gain=0.7)
        self.to_middle = Layer(fine, middle, 3, gain=0.6)
        self.middle_down = Block(middle)
        self.to_coarse = Layer(middle, coarse, gain=0.8)
        self.coarse = nn.ModuleList(Block(coarse, reach) for reach in (2, 1, 2))
        self.from_coarse = Layer(coarse, middle, gain=0.5)
        self.middle_up = Block(middle)
        self.from_middle = Layer(middle, fine, gain=0.5)
        self.fine_up = Block(fine)
        self.maps = Layer(fine, 4 * len(Map), 3, gain=0.1, fours=(_in_fours(fine), 4 * len(Map)))
        self.maps.bias.data += _RARE
        self.readout = Readout()

    def forward(self, image: Tensor, conditions: Tensor, depth: int = 0) -> tuple[Tensor, ...]:
        """The maps as logits with each 2 x 2 pixels in four channels, and the features of the three levels.

        `conditions` has one row, or one for each slice.
        """
        embedded = self.embedding(conditions.reshape(-1, _CONDITIONS, 1, 1)).relu_()
        shifts = [shift(embedded) for shift in self.shifts]
        fine = self.stem(handed_on(torch.cat([image] * 3, dim=1), depth, _CHANNELS, 1))
        fine = (fine + shifts[0]).relu()
        fine = self.fine_down(fine).relu() + fine
        middle = self.middle_down(self.to_middle(halved(fine)) + shifts[1], depth)
        coarse = self.to_coarse(halved(middle)) + shifts[2]
        for block in self.coarse:
            coarse = block(coarse, depth)
        middle = self.middle_up(middle + doubled(self.from_coarse(coarse)), depth)
        fine = self.fine_up(fine + doubled(self.from_middle(middle)), depth)
        return self.maps(fine), fine, middle, coarse

    @torch.no_grad()
    def symmetrise(self, gradients: bool) -> None:
        for layer in self.modules():
            for parameter in layer.parameters(recurse=False):
                values = parameter.grad if gradients else parameter
                values.copy_(layer.symmetric(values))
