"""The training loop. Step n always sees the same examples, so an interrupted run ends as a whole one does."""

import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from neura_desktop.kernels.cpu.jit import core_count

from .examples import Example, simulated_example
from .export import export, load_weights
from .loss import batch_loss
from .model import Network
from .optimiser import Optimiser
from .real import RealImages
from .scenes import StoredScene
from .variety import Dice

_PARTS = 2
"""Of a batch, each made and judged in a thread of its own. That keeps two cores busiest."""
_PATCHES = {
    "fine": ((20, 64, 64), (16, 80, 80), (16, 80, 80), (10, 96, 96)),
    "medium": ((12, 64, 64), (16, 64, 64), (10, 80, 80), (6, 96, 96)),
    "coarse": ((8, 64, 64), (8, 80, 80), (10, 64, 64), (12, 56, 56), (8, 96, 96), (6, 64, 64)),
}
"""By the z step. The larger the voxels, the fewer of them hold a shaft with its spines.

None is shallower than `LEAST_DEPTH`: PyTorch 2.13 gets bfloat16 gradients wrong if a kernel is deeper than
its input.
"""
_SHARES = {"fine": 0.42, "medium": 0.14, "coarse": 0.44}
_PART_VOXELS, _REAL_SHARE = 200_000, 0.17
_PLANE_PATCHES = ((1, 96, 96), (1, 96, 96), (1, 128, 128))
_WARM_UP, _SAVE_EVERY = 100, 250


@dataclass(frozen=True)
class Run:
    plane: bool
    folder: Path
    scene_folder: Path
    scenes: int
    steps: int
    rate: float
    seed: int
    decay_share: float = 0.7
    """The rate is constant, and then falls to 0 over this share of the steps."""


class Library:
    """All scenes in memory, by their z step. Those in which hardly a spine can be seen come up less often."""

    def __init__(self, run: Run) -> None:
        self._scenes: dict[str, list[StoredScene]] = defaultdict(list)
        for number in range(run.scenes):
            scene = StoredScene.load(run.scene_folder, number)
            step = scene.voxel[0]
            kind = "plane" if run.plane else "fine" if step < 0.33 else "medium" if step < 0.7 else "coarse"
            self._scenes[kind].append(scene)

    def draw(self, kind: str, dice: Dice) -> StoredScene:
        while True:
            scene = self._scenes[kind][dice.rng.integers(len(self._scenes[kind]))]
            heads = np.median(scene.spines[:, 5]) if len(scene.spines) else 0.4
            if dice.chance(np.clip(2.6 - scene.fwhm[1] / heads, 0.35, 1)):
                return scene


def fit(run: Run, real: RealImages, start_from: Path | None = None) -> Network:
    torch.manual_seed(run.seed)
    torch.set_num_threads(max(core_count() // _PARTS, 1))
    network, checkpoint, first = Network(run.plane), run.folder / "checkpoint.pt", 0
    if start_from:
        load_weights(network, start_from)
    network.to(memory_format=torch.channels_last if run.plane else torch.channels_last_3d)
    optimiser = Optimiser(network)
    if checkpoint.exists():
        state = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(state["network"])
        optimiser.restore(state["optimiser"])
        first = state["step"]
    library, log, started = Library(run), Counter(), time.perf_counter()
    with ThreadPoolExecutor(_PARTS) as pool:
        for step in range(first, run.steps):
            parts = list(pool.map(partial(_gradients, network, run, library, real, step), range(_PARTS)))
            for parameter, *gradients in zip(network.parameters(), *(part[0] for part in parts), strict=True):
                parameter.grad = sum(gradients[1:], gradients[0])
            for _, sums in parts:
                log.update(sums)
            network.symmetrise(gradients=True)
            if not torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
                print(f"step {step + 1} has no finite gradient and is left out", flush=True)
                network.zero_grad(set_to_none=False)
            optimiser.step(run.rate * min((step + 1) / _WARM_UP, (1 - step / run.steps) / run.decay_share, 1))
            if (step + 1) % 10 == 0:  # rounding errors would otherwise add up
                network.symmetrise(gradients=False)
            if (step + 1) % _SAVE_EVERY == 0 or step + 1 == run.steps:
                print(f"step {step + 1} {time.perf_counter() - started:.0f} s {_described(log)}", flush=True)
                log.clear()
                state = {"network": network.state_dict(), "optimiser": optimiser.state(), "step": step + 1}
                torch.save(state, checkpoint.with_suffix(".partial"))
                checkpoint.with_suffix(".partial").replace(checkpoint)
                export(network, run.folder / "latest.onnx")
    return network


def _gradients(
    network: Network, run: Run, library: Library, real: RealImages, step: int, part: int
) -> tuple[tuple, dict]:
    torch.set_flush_denormal(True)
    dice = Dice(np.random.default_rng([run.seed, step, part]))
    examples = (_planes if run.plane else _stacks)(library, real, dice)
    loss, sums = batch_loss(network, examples)
    return torch.autograd.grad(loss / 200, list(network.parameters())), sums | {"batches": 1}


def _planes(library: Library, real: RealImages, dice: Dice) -> list[Example]:
    shape = _PLANE_PATCHES[dice.rng.integers(len(_PLANE_PATCHES))]
    examples = [real.rr30a(shape, dice), *[real.gong_plane(shape, dice) for _ in range(dice.chance(0.6))]]
    while len(examples) < 80_000 // np.prod(shape) + 1:
        tissue = real.tissue(shape, dice) if dice.chance(0.1) else None
        examples.append(simulated_example(library.draw("plane", dice), shape, dice, tissue))
    return examples


def _stacks(library: Library, real: RealImages, dice: Dice) -> list[Example]:
    kind = dice.rng.choice(list(_SHARES), p=list(_SHARES.values())).item()
    shape, examples = _PATCHES[kind][dice.rng.integers(len(_PATCHES[kind]))], []
    for _ in range(round(_PART_VOXELS / np.prod(shape))):
        if kind == "coarse" and shape[0] >= 8 and dice.chance(_REAL_SHARE):
            examples.append(real.rr30a(shape, dice))
        else:
            scene = library.draw(kind, dice)
            tissue = real.tissue(shape, dice) if scene.fwhm[0] > 1.5 and dice.chance(0.3) else None
            examples.append(simulated_example(scene, shape, dice, tissue))
    return examples


def _described(log: Counter) -> str:
    errors = [
        f"{name.lower()} {log[name] / max(log[f'{name} count'], 1):.3f}" for name in log if name.isupper()
    ]
    rates = (
        f"recall {log['hits'] / max(log['labels'], 1):.3f} precision {log['hits'] / max(log['found'], 1):.3f}"
    )
    return " ".join([f"maps {log['maps'] / log['batches']:.1f}", rates, *errors])
