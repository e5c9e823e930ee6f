"""A small residual U-Net that answers a mirror image with the mirrored answer.

Most channels come in fours that swap places when the image is mirrored in x or y, and the rest stay as they
are (a group convolution; Cohen and Welling 2016). That holds as long as the weights are symmetric, so the
network itself is an ordinary one and `symmetrise` is applied to its weights and gradients.
"""

from functools import cache

import torch
from torch import Tensor, nn
from torch.nn import functional

from neura_desktop.spines.network.interface import Estimate, Map

STACK_WIDTHS, PLANE_WIDTHS = (32, 48, 80), (48, 80, 112)
_CONDITIONS, _HIDDEN = 4, 48
_RARE = -5.0
"""The logit at which the maps start: nearly every voxel is background."""
_TYPICAL = {
    "VOLUME": -3,
    "HEAD_DIAMETER": -0.8,
    "NECK_DIAMETER": -2,
    "SHAFT_RADIUS": -1,
    "LATERAL_FWHM": -1.2,
}


class Layer(nn.Module):
    """A convolution that knows how many of its inputs and outputs come in fours. Triples are z, y, x."""

    def __init__(self, plane, inputs, outputs, size=(1, 1, 1), stride=(1, 1, 1), gain=1.0, fours=None):
        super().__init__()
        padding = tuple((side - step) // 2 for side, step in zip(size, stride, strict=True))
        self.stride, self.padding = stride[plane:], padding[plane:]
        self.fours = fours or (_in_fours(inputs), _in_fours(outputs))
        weight = self.symmetric(torch.randn(outputs, inputs, *size[plane:]))
        self.weight = nn.Parameter(weight / weight.std() * gain * (2 / weight[0].numel()) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, features: Tensor) -> Tensor:
        if features.ndim < self.weight.ndim:
            return self._slice_by_slice(features)
        convolve = functional.conv2d if len(self.stride) == 2 else functional.conv3d
        return convolve(features, self.weight, self.bias, self.stride, self.padding)

    def _slice_by_slice(self, slices: Tensor) -> Tensor:
        """The same for a stack as (z, channel, y, x). ONNX Runtime is twice as fast with 2D convolutions."""
        depth = len(self.taps)
        if depth == 3:
            zeros = slices[:1] * 0
            taps = torch.cat([zeros, slices[:-1]]), slices, torch.cat([slices[1:], zeros])
        else:
            taps = (slices[0::2], slices[1::2]) if depth == 2 else (slices,)
        parts = [
            functional.conv2d(tap, weight, None if n else self.bias, self.stride[1:], self.padding[1:])
            for n, (tap, weight) in enumerate(zip(taps, self.taps, strict=True))
        ]
        return sum(parts[1:], parts[0])

    def split_into_taps(self) -> None:
        self.taps = nn.ParameterList(tap.contiguous() for tap in self.weight.detach().unbind(2))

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
    def __init__(self, plane: bool, width: int) -> None:
        super().__init__()
        self.in_plane = Layer(plane, width, width, (1, 3, 3), gain=0.8)
        self.in_depth = Layer(plane, width, width, (3, 3, 3), gain=0.2)

    def forward(self, features: Tensor) -> Tensor:
        # No rectifier on the sum: it would close for good, and cut off the levels below.
        return self.in_depth(self.in_plane(features).relu_()) + features


class Network(nn.Module):
    """Images are (batch, 3, z, y, x), or without z for planes. For export a stack is (z, 3, y, x)."""

    def __init__(self, plane: bool) -> None:
        super().__init__()
        self.plane = plane
        fine, middle, coarse = widths = PLANE_WIDTHS if plane else STACK_WIDTHS
        self.embedding = Layer(plane, _CONDITIONS, _HIDDEN, fours=(0, 0))
        self.shifts = nn.ModuleList(
            Layer(plane, _HIDDEN, width, gain=0.2, fours=(0, _in_fours(width)))
            for width in (*widths, _HIDDEN)
        )
        self.stem = Layer(plane, 3, fine, (3, 4, 4), (1, 2, 2), gain=0.7, fours=(0, _in_fours(fine)))
        self.fine_down = Block(plane, fine) if plane else Layer(plane, fine, fine, (1, 3, 3), gain=0.7)
        self.to_middle = Layer(plane, fine, middle, (1, 4, 4), (1, 2, 2), gain=0.5)
        self.middle_down = Block(plane, middle)
        self.to_coarse = Layer(plane, middle, coarse, (2, 4, 4), (2, 2, 2), gain=0.7)
        self.coarse = nn.Sequential(*(Block(plane, coarse) for _ in range(3)))
        self.from_coarse = Layer(plane, coarse, middle, gain=0.5)
        self.middle_up = Block(plane, middle)
        self.from_middle = Layer(plane, middle, fine, gain=0.5)
        self.fine_up = Block(plane, fine)
        self.maps = Layer(
            plane, fine, 4 * len(Map), (1, 3, 3), gain=0.1, fours=(_in_fours(fine), 4 * len(Map))
        )
        self.read_fine = Layer(plane, fine, _HIDDEN, gain=0.5)
        self.read_middle = Layer(plane, middle, _HIDDEN, gain=0.5)
        self.estimates = Layer(plane, _HIDDEN, len(Estimate), gain=0.05, fours=(_in_fours(_HIDDEN), 0))
        self.maps.bias.data += _RARE
        self.estimates.bias.data += torch.tensor([_TYPICAL.get(entry.name, 0.0) for entry in Estimate])

    def forward(self, image: Tensor, conditions: Tensor) -> tuple[Tensor, Tensor]:
        """The maps as logits with each 2 x 2 pixels in four channels, and the estimates."""
        maps, fine, middle = self.features(image, conditions)
        return maps, self.estimates((self.read_fine(fine) + self._enlarged(middle, 1)).relu_())

    def features(self, image: Tensor, conditions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        embedded = self.embedding(conditions.reshape(-1, _CONDITIONS, *[1] * (image.ndim - 2))).relu_()
        shifts = [shift(embedded) for shift in self.shifts]
        fine = (self.stem(image) + shifts[0]).relu()
        fine = self.fine_down(fine) if self.plane else self.fine_down(fine).relu() + fine
        middle = self.middle_down(self.to_middle(fine) + shifts[1])
        coarse = self.coarse(self.to_coarse(middle) + shifts[2])
        middle = self.middle_up(middle + self._enlarged(self.from_coarse(coarse), 2))
        fine = self.fine_up(fine + self._enlarged(self.from_middle(middle), 1))
        return self.maps(fine), fine, self.read_middle(middle) + shifts[3]

    def estimates_at(self, fine: Tensor, middle: Tensor, voxels: Tensor) -> Tensor:
        """As `forward` gives them at these voxels (n, batch z y x), without the cost of all the others."""
        batch, z, y, x = voxels.T
        rows = (batch,) if self.plane else (batch, z)
        here = fine.movedim(1, -1)[*rows, y // 2, x // 2].float()
        around = middle.movedim(1, -1)[*rows, y // 4, x // 4].float()
        hidden = functional.linear(here, self.read_fine.weight.flatten(1), self.read_fine.bias) + around
        return functional.linear(hidden.relu(), self.estimates.weight.flatten(1), self.estimates.bias)

    @torch.no_grad()
    def symmetrise(self, gradients: bool) -> None:
        for layer in self.modules():
            for parameter in layer.parameters(recurse=False):
                values = parameter.grad if gradients else parameter
                values.copy_(layer.symmetric(values))

    def _enlarged(self, features: Tensor, along_z: int) -> Tensor:
        if features.ndim == 5:
            return functional.interpolate(features, scale_factor=(float(along_z), 2.0, 2.0))
        if along_z == 2 and not self.plane:
            features = torch.stack([features, features], dim=1).flatten(0, 1)
        return functional.interpolate(features, scale_factor=2.0)
