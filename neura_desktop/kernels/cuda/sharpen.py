"""The response of the multiscale sharpener, on the current GPU."""

from __future__ import annotations

import numpy as np

from neura_desktop.kernels.cuda.launch import download, launch, load_cupy, upload, upload_floats
from neura_desktop.kernels.cuda.separable import filter_on_device
from neura_desktop.kernels.sharpening import LEAST_CURVATURE, Sharpening
from neura_desktop.progress import SILENT, Progress

CONSTANTS = {"LEAST_CURVATURE": f"{LEAST_CURVATURE:e}f"}


def tubeness(array: np.ndarray, settings: Sharpening, progress: Progress = SILENT) -> np.ndarray:
    """As `kernels.cpu.sharpen.tubeness`."""
    values = upload_floats(array, settings.darkest, 1 / settings.span)
    response = load_cupy().zeros(array.shape, np.float32)
    for number, (taps, factors) in enumerate(settings.scales()):
        stage = progress.part(number / len(settings.sigmas), (number + 1) / len(settings.sigmas))
        arguments = (
            filter_on_device(values, taps, stage),
            upload(factors),
            *settings.sensitivities(),
            response,
        )
        launch("sharpen", "raise_response", array.shape, *arguments, constants=CONSTANTS)
        del arguments  # this scale's smooth copy, before the next is made
    return download(response)
