"""The shipped networks, and running one of them on the CPU."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.spines.network.interface import Kind, Map

FOLDER = Path(__file__).parent


def weights_file(kind: Kind) -> Path:
    return FOLDER / f"{kind}.onnx"


@cache
def weights_name(kind: Kind) -> str:
    """Such as fine-3fa91c07. It changes whenever the weights do."""
    path = weights_file(kind)
    return (
        f"{kind}-{hashlib.sha256(path.read_bytes() + path.with_suffix('.npz').read_bytes()).hexdigest()[:8]}"
    )


@cache
def readout_weights(kind: Kind) -> dict[str, np.ndarray]:
    """In double precision, so that results do not depend on how many threads share a product."""
    with np.load(weights_file(kind).with_suffix(".npz")) as stored:
        return {name: values.astype(np.float64) for name, values in stored.items()}


def predict(kind: Kind, channels: np.ndarray, conditions: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Logits (`Map`, z, y, x) and each level's features (z, channel, y, x) for channels (3, z, y, x).

    It uses one core, and may be called from several threads at once.
    """
    _, depth, height, width = channels.shape
    slices = np.ascontiguousarray(channels.swapaxes(0, 1))
    maps, *levels = _session(kind).run(None, {"image": slices, "conditions": conditions[None]})
    quads = maps.reshape(depth, len(Map), 2, 2, height // 2, width // 2).transpose(1, 0, 4, 2, 5, 3)
    return quads.reshape(len(Map), depth, height, width), levels


def release_memory() -> None:
    """ONNX Runtime keeps what its largest tiles needed for as long as a session lives."""
    _session.cache_clear()


@cache
def _session(kind: Kind) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the caller's program imported it before Neura
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # no two tiles are of one size
    return onnxruntime.InferenceSession(weights_file(kind).read_bytes(), options, ["CPUExecutionProvider"])
