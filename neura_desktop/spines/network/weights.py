"""The shipped networks, and running one of them on the CPU."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from neura_desktop.spines.network.interface import Map

FOLDER = Path(__file__).parent


def weights_file(is_plane: bool) -> Path:
    return FOLDER / ("plane.onnx" if is_plane else "stack.onnx")


@cache
def weights_name(is_plane: bool) -> str:
    """Such as stack-3fa91c07. It changes whenever the weights do."""
    path = weights_file(is_plane)
    return f"{path.stem}-{hashlib.sha256(path.read_bytes()).hexdigest()[:8]}"


def predict(channels: np.ndarray, conditions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Logits (`Map`, z, y, x) and estimates (`Estimate`, z, y / 2, x / 2) for channels (3, z, y, x).

    It uses one core, and may be called from several threads at once.
    """
    _, depth, height, width = channels.shape
    slices = np.ascontiguousarray(channels.swapaxes(0, 1))
    maps, estimates = _session(depth == 1).run(None, {"image": slices, "conditions": conditions[None]})
    quads = maps.reshape(depth, len(Map), 2, 2, height // 2, width // 2).transpose(1, 0, 4, 2, 5, 3)
    return quads.reshape(len(Map), depth, height, width), estimates.swapaxes(0, 1)


@cache
def _session(is_plane: bool) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.enable_mem_pattern = False  # no two tiles are of one size
    return onnxruntime.InferenceSession(
        weights_file(is_plane).read_bytes(), options, ["CPUExecutionProvider"]
    )
