"""From recipes to a complete model folder, which is written only when all of it is there."""

import copy
import io
import json
import shutil
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.files import atomic_path
from neura_desktop.spines.network.interface import ImageKind
from neura_desktop.spines.network.model import (
    DESCRIPTION,
    NEWEST,
    SHIPPED,
    checksum,
    estimator_file,
    load_model,
    weight_files,
)
from neura_desktop.version import __version__

from .batches import Batches
from .calibration import calibrate
from .fit import Run, fit
from .real import RealImages
from .real_spines import real_spines
from .recipe import NOTHING, SHARED_PHANTOMS, SHARED_RATE, SHARED_STEPS, Recipe


def make_model(folder: Path, start: str, recipes: dict[ImageKind, Recipe], data: Path, cache: Path) -> None:
    """Networks without a recipe are taken over from the model `start`.

    So are the thresholds, except that what is made from a shipped model gets those of the newest.
    """
    base = load_model(NEWEST if start == NOTHING else start)
    description = copy.deepcopy(base.description)
    with tempfile.TemporaryDirectory() as name:
        staged = Path(shutil.copytree(base.folder, Path(name, "model")))
        for kind, recipe in recipes.items():
            entry, own_cache = (
                description["networks"][kind],
                cache / ("" if recipe.uses_public_data else "simulated"),
            )
            grafts = (
                real_spines(data / "shapes" / "single_spines.npz", cache) if recipe.uses_public_data else None
            )
            if base.folder.parent == SHIPPED:
                entry["thresholds"] = load_model(NEWEST).description["networks"][kind]["thresholds"]
            if recipe.steps:
                before = None if start == NOTHING else weight_files(base.folder, kind)[0]
                weights = _trained(kind, recipe, before, data, own_cache, grafts)
                for target in weight_files(staged, kind):
                    shutil.copyfile(weights.with_suffix(target.suffix), target)
            origin = NOTHING if start == NOTHING else base.networks[kind].name
            step = {"neura": __version__} | asdict(recipe) | {"start": origin}
            entry["recipe"] = [*([] if start == NOTHING else entry["recipe"]), step]
            entry["sha256"] = checksum(*(path.read_bytes() for path in weight_files(staged, kind)))
            entry["calibration"].pop("estimator", None)
            estimator_file(staged, kind).unlink(missing_ok=True)
            _describe(staged, description)
            found = calibrate(kind, staged, recipe, grafts)
            entry["calibration"] |= found.numbers
            entry["scores"] = found.scores
            if found.estimator_weights:
                np.savez(stored := io.BytesIO(), **found.estimator_weights)  # type: ignore[arg-type]
                estimator_file(staged, kind).write_bytes(stored.getvalue())
                entry["calibration"]["estimator"]["sha256"] = checksum(stored.getvalue())
            _describe(staged, description)
        load_model(str(staged))
        folder.mkdir(parents=True, exist_ok=True)
        for path in sorted(staged.iterdir(), key=lambda path: path.name == DESCRIPTION):
            with atomic_path(folder / path.name) as target:
                shutil.copyfile(path, target)
    print(f"Wrote {folder}")


def _describe(folder: Path, description: dict[str, Any]) -> None:
    (folder / DESCRIPTION).write_text(json.dumps(description, indent=2) + "\n", "utf-8")


def _trained(
    kind: ImageKind | None, recipe: Recipe, start: Path | None, data: Path, cache: Path, grafts: Path | None
) -> Path:
    """Without a kind, the lessons that all networks share."""
    if kind is not None and start is None:
        steps, phantoms = min(SHARED_STEPS, recipe.steps), min(SHARED_PHANTOMS, 3 * recipe.phantoms)
        shared = recipe.with_any(steps=steps, phantoms=phantoms, rate=SHARED_RATE, decay_share=0)
        start = _trained(None, shared, None, data, cache, grafts)
    seed = recipe.seed + (0 if kind is None else 1 + list(ImageKind).index(kind))
    lessons = recipe.steps, recipe.phantoms, recipe.rate, seed
    key = checksum(repr(lessons).encode(), start.read_bytes() if start else b"")[:8]
    run = Run(cache / f"{kind or 'shared'}-{key}", recipe.steps, recipe.rate, seed, recipe.decay_share)
    if not run.is_finished:
        real = RealImages(data / "spines", cache) if recipe.uses_public_data else None
        batches = Batches(kind, cache, recipe.phantoms, real, grafts)
        print(f"Training {run.folder.name}", flush=True)
        fit(run, batches, start)
    return run.weights
