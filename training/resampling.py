"""Moving features between slices and between levels, with gradients that are quick on a CPU."""

from functools import cache
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional


def doubled(features: Tensor) -> Tensor:
    return functional.interpolate(features, scale_factor=2.0, mode="bilinear")


def halved(features: Tensor) -> Tensor:
    """Blurred, and every second pixel."""
    return _blurred(features) if torch.onnx.is_in_onnx_export() else _Halve.apply(features)


def _blurred(features: Tensor) -> Tensor:
    channels = int(features.shape[1])
    return functional.conv2d(features, _blur(channels), stride=2, padding=1, groups=channels)


@cache
def _blur(channels: int) -> Tensor:
    line = torch.tensor([1, 3, 3, 1]) / 8
    return torch.outer(line, line).expand(channels, 1, 4, 4).contiguous()


class _Halve(torch.autograd.Function):
    """The blur's transpose is `doubled`, but for the edges."""

    @staticmethod
    def forward(context: Any, features: Tensor) -> Tensor:
        return _blurred(features)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        back = doubled(gradient / 4)
        for edge in (back[:, :, 0], back[:, :, -1], back[..., 0], back[..., -1]):
            edge *= 0.75
        return back


def handed_on(features: Tensor, depth: int, count: int, reach: int) -> Tensor:
    """Features (slice, channel, y, x) whose first `count` channels come from `reach` slices before, and the
    next `count` from as many after. Beyond a stack's ends its last slices are repeated.
    """
    if not torch.onnx.is_in_onnx_export():
        return features if depth == 1 else _HandOn.apply(features, depth, count, reach)
    channels = int(features.shape[1])
    offsets = torch.tensor([-reach] * count + [reach] * count + [0] * (channels - 2 * count))
    slices = (torch.arange(features.size(0))[:, None] + offsets).clamp(0, features.size(0) - 1)
    return features.flatten(0, 1)[slices * channels + torch.arange(channels)]


class _HandOn(torch.autograd.Function):
    """The same in a few block copies, which is several times faster than indexing and its gradient."""

    @staticmethod
    def forward(context: Any, features: Tensor, depth: int, count: int, reach: int) -> Tensor:
        context.layout = depth, count, min(reach, depth - 1)
        handed = features.clone(memory_format=torch.channels_last)
        for source, target, (early, late, edge, end) in _parts(features, handed, *context.layout):
            target[:, late] = source[:, early]
            target[:, edge] = source[:, end]
        return handed

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple:
        back = gradient.clone(memory_format=torch.channels_last)
        for source, target, (early, late, edge, end) in _parts(gradient, back, *context.layout):
            target.zero_()
            target[:, early] = source[:, late]
            target[:, end] += source[:, edge].sum(dim=1, keepdim=True)
        return back, None, None, None


def _parts(source: Tensor, target: Tensor, depth: int, count: int, reach: int) -> list[tuple]:
    """For each direction: its channels, the slices that give and take, those left over, and their source."""
    first, last = slice(0, depth - reach), slice(reach, depth)
    ways = (
        (first, last, slice(0, reach), slice(0, 1)),
        (last, first, slice(depth - reach, depth), slice(depth - 1, depth)),
    )
    return [
        (*(each[:, n * count : (n + 1) * count].unflatten(0, (-1, depth)) for each in (source, target)), way)
        for n, way in enumerate(ways)
    ]
